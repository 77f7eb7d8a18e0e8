//! One run of jobs, with their estimated costs and the time that each really took.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::breakdown::{Breakdown, Preparation};
use super::clock;
use super::slow_motion::SlowMotion;
use crate::cluster::schedule::{Jobs, Task};

/// Times the tasks of a rank's threads, if there is a trace.
pub struct Timings(Option<Mutex<Run>>);

/// The measured times of one run of jobs.
pub(super) struct Run {
    pub jobs: Jobs,
    pub times: Vec<JobTime>,
    /// The time of the coordinator's deferred work before its first job.
    pub deferred: Duration,
    /// The time that all threads spent on setting up their accumulators and scratch memory.
    pub opening: Duration,
    pub portable: Duration,
    /// The time of all threads' work since the last call of [`Timings::take_busy`].
    busy: Duration,
    pace: Option<SlowMotion>,
}

#[derive(Clone, Default)]
pub(super) struct JobTime {
    /// The job's time, without its `preparations`.
    pub own: Duration,
    pub preparations: Vec<Preparation>,
}

impl Timings {
    pub(super) const NONE: Self = Self(None);

    pub(super) fn new(jobs: &Jobs, pace: Option<SlowMotion>) -> Self {
        Self(Some(Mutex::new(Run { pace, ..Run::new(jobs) })))
    }

    /// Runs and times `start`, which sets up a thread's accumulator.
    pub fn opening<T>(&self, start: impl FnOnce() -> T) -> T {
        let Some(run) = &self.0 else { return start() };
        let (result, time) = clock::timed(start);
        let mut run = lock(run);
        run.opening += time;
        run.busy += time;
        result
    }

    /// Runs `perform`, and records its time as that of `task`.
    pub fn of<T>(&self, task: Task, perform: impl FnOnce() -> T) -> T {
        let Some(run) = &self.0 else { return perform() };
        let ((result, time), breakdown) = Breakdown::of(|| clock::timed(perform));
        lock(run).record(task, time, breakdown);
        let rest = lock(run).pace.as_mut().map(|pace| pace.rest_after(time));
        rest.into_iter().for_each(std::thread::sleep);
        result
    }

    pub(super) fn take_busy(&self) -> Duration {
        self.0.as_ref().map_or(Duration::ZERO, |run| std::mem::take(&mut lock(run).busy))
    }

    pub(super) fn finish(self) -> Option<Run> {
        self.0.map(|run| run.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Run {
    pub fn new(jobs: &Jobs) -> Self {
        let (times, none) = (vec![JobTime::default(); jobs.costs.len()], Duration::ZERO);
        Self {
            jobs: jobs.clone(),
            times,
            deferred: none,
            opening: none,
            portable: none,
            busy: none,
            pace: None,
        }
    }

    /// Divides a batch's `time` among its jobs in proportion to their estimated costs.
    fn record(&mut self, task: Task, time: Duration, breakdown: Breakdown) {
        self.busy += time;
        let Task::Batch(batch) = task else { return self.deferred += time };
        self.opening += breakdown.growing;
        self.portable += breakdown.portable;
        let own = time.saturating_sub(breakdown.preparing + breakdown.growing);
        let total = self.jobs.cost_of(batch) as f64;
        for &job in batch {
            let own = own.mul_f64(self.jobs.cost(job) as f64 / total);
            self.times[job] = JobTime { own, preparations: breakdown.used.clone() };
        }
    }
}

fn lock(run: &Mutex<Run>) -> MutexGuard<'_, Run> {
    run.lock().unwrap_or_else(PoisonError::into_inner)
}

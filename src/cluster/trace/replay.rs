//! Simulating a single rank's trace on more ranks.
//!
//! Each run of jobs is shared out or queued as it really would be, and ends with its slowest rank.
//! A rank pays for a preparation with the first of its jobs that needs it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::record::{Event, Trace};
use super::timings::Run;
use crate::cluster::schedule::{Paces, WorkQueue};

/// The simulated time of one phase, without its messages and its serial work.
#[derive(Debug, Clone, Copy, Default)]
pub struct Replayed {
    pub elapsed: Duration,
    /// The part of `elapsed` that the average thread spends on scratch memory and preparations.
    pub preparing: Duration,
}

/// The state of the simulated ranks.
struct SimulatedRanks {
    threads: usize,
    /// For each rank, the preparations that it has made.
    prepared: Vec<FxHashSet<u64>>,
    /// The time of all ranks' preparations in the present run of jobs.
    preparing: Duration,
    /// The CPU time that background tasks still need on the coordinator. They take one thread's
    /// share of its cores.
    owed: Duration,
}

impl Trace {
    /// The simulated time of each phase on `ranks` ranks of `threads` threads.
    pub fn replay(&self, ranks: usize, threads: usize) -> BTreeMap<&'static str, Replayed> {
        let (mut layout, mut phases) = (SimulatedRanks::new(ranks, threads), BTreeMap::new());
        let (mut now, mut background_end) = (Duration::ZERO, Duration::ZERO);
        for (name, event) in &self.events {
            let Replayed { elapsed, preparing } = match event {
                Event::Jobs(run) => layout.run(run),
                Event::Serial(time) => {
                    now += *time;
                    Replayed { elapsed: layout.delay(*time), ..Replayed::default() }
                }
                Event::BackgroundTask(time) => {
                    let time = time.get().copied().unwrap_or_default();
                    layout.owed += time.on_core;
                    background_end = background_end.max(now + time.whole + time.on_core);
                    Replayed::default()
                }
                Event::Await => {
                    let elapsed =
                        background_end.saturating_sub(now).max(std::mem::take(&mut layout.owed));
                    Replayed { elapsed, ..Replayed::default() }
                }
            };
            let phase: &mut Replayed = phases.entry(*name).or_default();
            phase.elapsed += elapsed;
            phase.preparing += preparing;
            now += elapsed;
        }
        phases
    }
}

impl SimulatedRanks {
    fn new(ranks: usize, threads: usize) -> Self {
        let prepared = vec![FxHashSet::default(); ranks];
        Self { threads, prepared, preparing: Duration::ZERO, owed: Duration::ZERO }
    }

    fn ranks(&self) -> usize {
        self.prepared.len()
    }

    fn run(&mut self, run: &Run) -> Replayed {
        let opening = run.opening / self.threads as u32;
        let jobs = match run.jobs.are_queued() && self.ranks() > 1 {
            true => self.draw_all(run),
            false => self.share(run),
        };
        let preparing = std::mem::take(&mut self.preparing) / (self.ranks() * self.threads) as u32;
        Replayed { elapsed: opening + jobs, preparing: opening + preparing }
    }

    /// The time of `run` if ranks draw from a queue. Each draw waits for a whole polling interval.
    fn draw_all(&mut self, run: &Run) -> Duration {
        let ranks = self.ranks();
        let queue = WorkQueue::new(&run.jobs, (0..run.times.len()).collect(), ranks);
        let first = |rank| {
            WorkQueue::first(rank).and_then(|bundle| queue.bundle(bundle)).unwrap_or_default()
        };
        let mut bundles = Vec::from_iter((0..ranks).map(first));
        let all_threads =
            (0..ranks * self.threads).map(|thread| Reverse((start(run, thread), thread % ranks)));
        let (mut free_at, mut next, mut end) =
            (BinaryHeap::from_iter(all_threads), ranks - 1, Duration::ZERO);
        while let Some(Reverse((mut time, rank))) = free_at.pop() {
            if bundles[rank].is_empty() {
                bundles[rank] = queue.bundle(next).unwrap_or_default();
                next += 1;
                time += WorkQueue::pause(time);
            }
            if let Some(&job) = bundles[rank].split_off_first() {
                time += self.time_of(run, job, rank);
                free_at.push(Reverse((time, rank)));
            }
            end = end.max(time);
        }
        end
    }

    fn share(&mut self, run: &Run) -> Duration {
        let mut end = run.deferred;
        for (rank, share) in run.jobs.shares(&Paces::even(self.ranks())).into_iter().enumerate() {
            let own_threads = rank * self.threads..(rank + 1) * self.threads;
            let mut busy_until =
                BinaryHeap::from_iter(own_threads.map(|it| Reverse(start(run, it))));
            for job in share {
                let Reverse(time) = &mut *busy_until.peek_mut().expect("a rank has a thread");
                *time += self.time_of(run, job, rank);
                end = end.max(*time);
            }
        }
        end
    }

    fn time_of(&mut self, run: &Run, job: usize, rank: usize) -> Duration {
        let new = run.times[job].preparations.iter().filter(|it| self.prepared[rank].insert(it.id));
        let preparing: Duration = new.map(|preparation| preparation.time).sum();
        self.preparing += preparing;
        let time = run.times[job].own + preparing;
        time + if rank == 0 { self.delay(time) } else { Duration::ZERO }
    }

    /// How much background tasks delay `time` of the coordinator's work. Deducts that from `owed`.
    fn delay(&mut self, time: Duration) -> Duration {
        let delay = self.owed.min(time / self.threads as u32);
        self.owed -= delay;
        delay
    }
}

/// When `thread` is free for its first job. Thread 0 first runs the coordinator's deferred work.
fn start(run: &Run, thread: usize) -> Duration {
    if thread == 0 { run.deferred } else { Duration::ZERO }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::record::BackgroundTime;
    use super::*;
    use crate::cluster::{Jobs, Preparation};

    fn run(jobs: Jobs, seconds: &[u64]) -> Run {
        let mut run = Run::new(&jobs);
        run.times.iter_mut().zip(seconds).for_each(|(job, &it)| job.own = Duration::from_secs(it));
        run
    }

    fn seconds<const N: usize>(events: Vec<Event>, layouts: [(usize, usize); N]) -> [u64; N] {
        let mut trace = Trace::start();
        events.into_iter().for_each(|event| trace.push(event));
        layouts.map(|(ranks, threads)| trace.replay(ranks, threads)["prepare"].elapsed.as_secs())
    }

    fn jobs(run: Run) -> Event {
        Event::Jobs(Box::new(run))
    }

    #[test]
    fn ranks_go_by_estimates_and_threads_by_what_jobs_really_take() {
        let events = Vec::from([(); 2].map(|()| jobs(run(Jobs::alike(4), &[5, 1, 3, 1]))));
        assert_eq!(seconds(events, [(1, 1), (2, 1), (1, 2), (64, 1)]), [20, 16, 10, 10]);
    }

    #[test]
    fn ranks_that_draw_from_a_queue_make_up_for_wrong_estimates() {
        let events = vec![jobs(run(Jobs::alike(4).long(), &[5, 1, 3, 1]))];
        assert_eq!(seconds(events, [(1, 1), (2, 1), (64, 1)]), [10, 5, 5]);
    }

    #[test]
    fn other_ranks_take_the_jobs_while_the_coordinator_runs_deferred_work() {
        let mut run = run(Jobs::alike(6).long(), &[1; 6]);
        run.deferred = Duration::from_secs(2);
        assert_eq!(seconds(vec![jobs(run)], [(1, 1), (4, 1), (64, 1)]), [8, 2, 2]);
    }

    #[test]
    fn each_rank_pays_once_for_what_its_jobs_need_prepared() {
        let needing = |()| {
            let (mut run, time) = (run(Jobs::alike(4), &[1; 4]), Duration::from_secs(10));
            run.times.iter_mut().for_each(|job| job.preparations.push(Preparation { id: 7, time }));
            jobs(run)
        };
        assert_eq!(seconds([(); 2].map(needing).into(), [(1, 1), (4, 1)]), [18, 12]);
    }

    #[test]
    fn a_task_slows_the_coordinator_and_is_waited_for_if_the_jobs_end_first() {
        let [on_core, whole] = [2, 10].map(Duration::from_secs);
        let task = Event::BackgroundTask(Arc::new(BackgroundTime { on_core, whole }.into()));
        let events = vec![task, jobs(run(Jobs::alike(40), &[1; 40])), Event::Await];
        assert_eq!(seconds(events, [(1, 1), (2, 1), (40, 1)]), [42, 22, 12]);
    }
}

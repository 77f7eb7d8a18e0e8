//! Where a rank's time goes. A [`Ledger`] is always kept, and a [`Trace`] only on request.

mod breakdown;
mod clock;
mod ledger;
mod record;
mod replay;
mod slow_motion;
mod timings;

pub use breakdown::{Lazy, Preparation, grow, portable};
pub use clock::thread_time;
pub use ledger::Ledger;
pub use record::{PhaseTrace, Trace};
pub use replay::Replayed;
pub use timings::Timings;

use std::cell::{Cell, RefCell};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::schedule::{Jobs, WorkQueue};
use record::{BackgroundTime, Event};
use slow_motion::SlowMotion;

/// Keeps one rank's ledger and trace. A method that takes a closure runs it and records its time.
#[derive(Default)]
pub struct Recorder {
    pub ledger: Cell<Ledger>,
    trace: RefCell<Option<Trace>>,
    /// During a trace, the largest number of threads per core on any rank.
    load: Cell<f64>,
}

impl Recorder {
    pub fn tracing<T>(&self, load: f64, work: impl FnOnce() -> T) -> (T, Trace) {
        self.load.set(load);
        self.trace.replace(Some(Trace::start()));
        (work(), self.trace.take().expect("the trace was started above"))
    }

    /// Switches the trace to `phase`, except during a timed save, which has its own phase.
    pub fn enter(&self, phase: &'static str) {
        if self.note(|trace| trace.phase != Trace::SAVES) == Some(true) {
            self.swap_phase(phase);
        }
    }

    pub fn by_the_clock<T>(&self, save: impl FnOnce() -> T) -> T {
        let (outer, result) = (self.swap_phase(Trace::SAVES), save());
        self.note(|trace| trace.saves += 1);
        outer.and_then(|outer| self.swap_phase(outer));
        result
    }

    fn swap_phase(&self, phase: &'static str) -> Option<&'static str> {
        self.settle();
        self.note(|trace| std::mem::replace(&mut trace.phase, phase))
    }

    pub fn timings(&self, jobs: &Jobs, threads: usize) -> Timings {
        let timings = |_: &mut _| Timings::new(jobs, SlowMotion::under(self.load.get(), threads));
        self.note(timings).unwrap_or(Timings::NONE)
    }

    /// Runs `work`, in which `threads` threads run jobs and record them in `timings`.
    pub fn working<T>(&self, timings: &Timings, threads: usize, work: impl FnOnce() -> T) -> T {
        let result = self.unbooked(|ledger| &mut ledger.working, work);
        self.note(|trace| trace.unreported += timings.take_busy() / threads as u32);
        result
    }

    /// Adds a finished run of jobs to the trace.
    pub fn ran(&self, timings: Timings) {
        let Some(run) = timings.finish() else { return };
        self.settle();
        let bundles =
            || WorkQueue::new(&run.jobs, (0..run.times.len()).collect(), 1).bundles() as u64;
        let draws = if run.jobs.are_queued() { bundles() } else { 0 };
        self.note(|trace| {
            trace.current().draws += draws;
            trace.current().portable += run.portable;
            trace.push(Event::Jobs(Box::new(run)));
            trace.skip();
        });
    }

    pub fn coordinating<T>(&self, work: impl FnOnce() -> T) -> T {
        self.settle();
        let result = self.in_ledger(|ledger| &mut ledger.coordinating, work);
        self.note(|trace| trace.book(|phase| &mut phase.coordinator));
        result
    }

    /// Runs `meet`, and passes it how long this rank has worked since the last meeting.
    pub fn meeting<T>(&self, meet: impl FnOnce(Duration) -> T) -> T {
        let worked = || self.note(|trace| std::mem::take(&mut trace.unreported));
        self.unbooked(|ledger| &mut ledger.waiting, || meet(worked().unwrap_or_default()))
    }

    /// Extends the critical path by `seconds`, the longest working time reported to a meeting.
    pub fn met(&self, seconds: f64) {
        self.note(|trace| trace.critical_seconds += seconds);
    }

    pub fn exchanging<T>(&self, transfer: impl FnOnce() -> T) -> T {
        self.unbooked(|ledger| &mut ledger.exchanging, transfer)
    }

    /// Counts one collective in the trace. `bytes` gives the size of its result.
    pub fn message(&self, bytes: impl FnOnce() -> usize) {
        self.note(|trace| {
            trace.current().messages += 1;
            trace.current().bytes += bytes() as u64;
        });
    }

    /// Wraps `work`, which a background thread is about to run, so that the trace gets its times.
    pub fn task<T, F: FnOnce() -> T>(&self, work: F) -> impl FnOnce() -> T + use<T, F> {
        let time = Arc::new(OnceLock::new());
        self.settle();
        self.note(|trace| trace.push(Event::BackgroundTask(time.clone())));
        move || {
            let (result, whole) = clock::timed(work);
            time.get_or_init(|| BackgroundTime { on_core: thread_time(), whole });
            result
        }
    }

    pub fn awaiting_background<T>(&self, wait: impl FnOnce() -> T) -> T {
        let result = self.unbooked(|ledger| &mut ledger.coordinating, wait);
        self.note(|trace| trace.push(Event::Await));
        result
    }

    /// Runs an `activity` that counts in the ledger but not in the trace, because the main thread's
    /// time is meaningless meanwhile, as when MPI busy-waits.
    fn unbooked<T>(&self, account: fn(&mut Ledger) -> &mut f64, activity: impl FnOnce() -> T) -> T {
        self.settle();
        let result = self.in_ledger(account, activity);
        self.note(Trace::skip);
        result
    }

    fn in_ledger<T>(
        &self,
        account: fn(&mut Ledger) -> &mut f64,
        activity: impl FnOnce() -> T,
    ) -> T {
        let started = Instant::now();
        let result = activity();
        let mut ledger = self.ledger.get();
        *account(&mut ledger) += started.elapsed().as_secs_f64();
        self.ledger.set(ledger);
        result
    }

    /// Books the main thread's time since the last booking as work that every rank repeats.
    fn settle(&self) {
        self.note(|trace| trace.book(|phase| &mut phase.repeated));
    }

    fn note<T>(&self, write: impl FnOnce(&mut Trace) -> T) -> Option<T> {
        self.trace.borrow_mut().as_mut().map(write)
    }
}

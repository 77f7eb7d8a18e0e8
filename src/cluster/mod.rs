//! Ranks and threads. Work goes in as numbered jobs, and every rank gets the same result back,
//! bit for bit, however many ranks and threads shared it.
//!
//! Floating-point addition is not associative, so a sum would depend on who added what. Each job's
//! terms are therefore rounded to 64-bit fixed point, and `sum = sum over jobs j of round(g_j)` is
//! an addition of integers, which is the same in any order.
//!
//! A [`Cluster`] has four parts, none of which knows of it: `schedule` says who does what, `transport`
//! reaches the other ranks, `journal` keeps what is finished, and `trace` notes where the time goes.
//! The files beside them are its collectives. `sharing` runs jobs, `stretches` takes a long list a
//! part at a time, and `messages` only moves data. All long work passes through a `section`, so that
//! is where a [`Stop`] takes effect.

mod coordinator;
mod exact;
mod journal;
mod launch;
mod memory;
mod messages;
mod schedule;
mod section;
mod sharing;
mod stretches;
#[cfg(all(test, feature = "mpi"))]
mod tests;
mod trace;
mod transport;

pub use exact::{ExactSum, has_diverged};
pub use journal::{Journal, QueryJournal, Rounding};
pub use launch::OnSignal;
pub use schedule::{BackgroundTask, Jobs, Pool};
pub use stretches::Gathering;
pub use trace::{
    Ledger, PhaseTrace, Preparation, Prepared, Replayed, Trace, grow, portable, thread_time,
};
pub use transport::{News, Placement, Stop, is_launched, mpi_version, warn_alone};

use std::cell::{Cell, RefCell};
use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::setting::{Auto, Count};
use crate::store::{Access, Keeping};
use memory::Memory;
use schedule::Scheduler;
use trace::Recorder;
use transport::Link;

/// The `cluster` section of the configuration. It says how to compute, not what.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub timeout_seconds: Count,
    pub shards: Access,
    pub memory_megabytes: Auto<Count>,
    pub tensor_megabytes: Count,
    pub shortlists: Keeping,
}

/// The makings of a job of one process. Threads may share them, as they cannot a [`Cluster`].
#[derive(Debug, Clone, Default)]
pub struct Local {
    pub threads: Option<NonZeroUsize>,
    pub stop: Stop,
}

impl Local {
    pub fn cluster(&self) -> Cluster {
        Cluster::solo(self.threads).stopping_on(&self.stop)
    }
}

/// This process's view of the job. Its methods are collective: all ranks call them in step.
pub struct Cluster {
    link: Link,
    scheduler: Scheduler,
    journal: RefCell<Option<Journal>>,
    query_journal: RefCell<Option<QueryJournal>>,
    recorder: Recorder,
    memory: Cell<Memory>,
}

impl Cluster {
    /// A job of this process alone. Without a number of `threads` it takes all that it may use.
    pub fn solo(threads: Option<NonZeroUsize>) -> Self {
        Self::new(Link::solo(), threads)
    }

    fn new(link: Link, threads: Option<NonZeroUsize>) -> Self {
        let threads = threads.or_else(|| std::thread::available_parallelism().ok());
        Self {
            scheduler: Scheduler::new(link.ranks(), threads.map_or(1, NonZeroUsize::get)),
            journal: RefCell::default(),
            query_journal: RefCell::default(),
            recorder: Recorder::default(),
            memory: Cell::default(),
            link,
        }
    }

    /// Makes every run of jobs fail with [`Error::Interrupted`] soon after `stop` is requested.
    pub fn stopping_on(mut self, stop: &Stop) -> Self {
        self.link.stop = stop.clone();
        self
    }

    /// This rank's request to stop. The others hear of it within a job.
    pub fn stop(&self) -> &Stop {
        &self.link.stop
    }

    pub fn configure(&self, config: &Config) {
        let tensors = config.tensor_megabytes.get() << 20;
        self.memory.set(Memory { tensors, ..self.memory.get() });
        self.link.wait_at_most(config.timeout_seconds.get());
    }

    /// From now on, long runs of jobs keep what they finish in `journal`, and resume from it.
    pub fn keep(&self, journal: Option<Journal>) {
        self.journal.replace(journal);
    }

    pub fn rank(&self) -> usize {
        self.link.rank()
    }

    pub fn ranks(&self) -> usize {
        self.link.ranks()
    }

    pub fn rank_on_node(&self) -> usize {
        self.link.rank_on_node()
    }

    pub fn threads(&self) -> usize {
        self.scheduler.threads
    }

    pub fn is_coordinator(&self) -> bool {
        self.rank() == 0
    }

    pub fn ledger(&self) -> Ledger {
        self.recorder.ledger.get()
    }

    /// The ledger so far, which then starts again from zero.
    pub fn take_ledger(&self) -> Ledger {
        self.recorder.ledger.take()
    }

    /// Runs `work`, and records its jobs, its messages and its time. The ranks have these `placements`.
    pub fn traced<T>(&self, placements: &[Placement], work: impl FnOnce() -> T) -> (T, Trace) {
        let loads = placements.iter().map(|rank| rank.load(self.threads(), placements));
        let load = if self.ranks() > 1 { loads.fold(0.0, f64::max) } else { 0.0 };
        self.recorder.tracing(load, || {
            let result = work();
            self.any([]);
            result
        })
    }

    /// Books what a trace records from now on to the phase `name`.
    pub fn enter(&self, name: &'static str) {
        self.recorder.enter(name);
    }

    /// Runs `save`, which the clock has called for. A faster job would have fewer of those.
    pub fn by_the_clock<T>(&self, save: impl FnOnce() -> T) -> T {
        self.recorder.by_the_clock(save)
    }

    /// Notes that every rank is returning `error`, so that the job can end in order.
    pub fn shared(&self, error: Error) -> Error {
        self.link.shared(error)
    }
}

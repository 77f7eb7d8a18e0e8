//! Ranks and threads. Work goes in as numbered jobs, and every rank gets the same result back, bit
//! for bit, however many ranks and threads shared it. Rank 0 is the *coordinator*.
//!
//! Floating-point addition is not associative, so a sum would depend on who added what. Each job's
//! terms are therefore rounded to 64-bit fixed point, and `sum = sum over jobs j of round(g_j)` is
//! an addition of integers, which is the same in any order.
//!
//! A [`Cluster`] has four parts, none of which depends on it: `schedule` assigns jobs, `transport`
//! reaches the other ranks, `journal` stores finished work, and `trace` records where the time
//! goes. The other files hold its collectives: `sharing` runs jobs, `stretches` processes a long
//! list in chunks, and `messages` only moves data. All long work passes through `section`, so that
//! is where a [`Stop`] takes effect.

mod coordinator;
mod exact;
mod job_result;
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
    Lazy, Ledger, PhaseTrace, Preparation, Replayed, Trace, grow, portable, thread_time,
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
use transport::Connection;

/// The `cluster` section of the configuration. It affects speed and memory, never results.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub timeout_seconds: Count,
    pub shards: Access,
    pub memory_megabytes: Auto<Count>,
    pub tensor_megabytes: Count,
    pub shortlists: Keeping,
}

/// The settings for a single-process [`Cluster`]. Unlike a cluster, they can be shared by threads.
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

/// This process's view of the MPI job. Its methods are collective: all ranks call them in order.
pub struct Cluster {
    link: Connection,
    scheduler: Scheduler,
    journal: RefCell<Option<Journal>>,
    query_journal: RefCell<Option<QueryJournal>>,
    recorder: Recorder,
    memory: Cell<Memory>,
}

impl Cluster {
    /// A cluster of this process alone. If `threads` is `None`, it uses all available cores.
    pub fn solo(threads: Option<NonZeroUsize>) -> Self {
        Self::new(Connection::solo(), threads)
    }

    fn new(link: Connection, threads: Option<NonZeroUsize>) -> Self {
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

    /// This rank's stop handle. A request on it reaches the other ranks between two of their jobs.
    pub fn stop(&self) -> &Stop {
        &self.link.stop
    }

    pub fn configure(&self, config: &Config) {
        let tensors = config.tensor_megabytes.get() << 20;
        self.memory.set(Memory { tensors, ..self.memory.get() });
        self.link.wait_at_most(config.timeout_seconds.get());
    }

    /// From now on, long jobs save their results in `journal` and resume from it.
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

    /// Returns the ledger so far, and resets it to zero.
    pub fn take_ledger(&self) -> Ledger {
        self.recorder.ledger.take()
    }

    /// Runs `work`, and returns its result with a trace of its jobs, messages and time.
    /// `placements` says where each rank runs, which shows whether the cores are oversubscribed.
    pub fn traced<T>(&self, placements: &[Placement], work: impl FnOnce() -> T) -> (T, Trace) {
        let loads = placements.iter().map(|rank| rank.load(self.threads(), placements));
        let load = if self.ranks() > 1 { loads.fold(0.0, f64::max) } else { 0.0 };
        self.recorder.tracing(load, || {
            let result = work();
            self.any([]);
            result
        })
    }

    /// From now on, a trace attributes what it records to the phase `name`.
    pub fn enter(&self, name: &'static str) {
        self.recorder.enter(name);
    }

    /// Runs a `save` that a timer triggered. A trace counts these apart, as a faster run has fewer.
    pub fn by_the_clock<T>(&self, save: impl FnOnce() -> T) -> T {
        self.recorder.by_the_clock(save)
    }

    /// Returns `error`, and notes that every rank is returning it, so that none need be aborted.
    pub fn shared(&self, error: Error) -> Error {
        self.link.shared(error)
    }
}

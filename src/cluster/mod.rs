//! Ranks and threads. Work goes in as numbered jobs, and every rank gets the same result back,
//! bit for bit, however many ranks and threads shared it.
//!
//! Floating-point addition is not associative, so a sum would depend on who added what. Each job's
//! terms are therefore rounded to 64-bit fixed point, and `sum = sum over jobs j of round(g_j)` is
//! an addition of integers, which is the same in any order.
//!
//! `sharing` runs jobs, and `messages` has the collectives that only move data. Since all long work
//! passes through the first, that is where a [`Stop`] takes effect, and where the `journal` keeps
//! what a long run of jobs has finished. The coordinator runs its `errands` during those.

mod clock;
mod communicator;
mod errands;
mod exact;
mod jobs;
mod journal;
mod launch;
mod launcher;
mod ledger;
mod meeting;
mod memory;
mod messages;
mod pace;
mod pile;
mod placement;
mod section;
mod sharing;
pub mod signals;
mod stop;
#[cfg(all(test, feature = "mpi"))]
mod tests;
mod threads;
mod trace;
mod watchdog;
#[cfg(feature = "mpi")]
mod world;
#[cfg(not(feature = "mpi"))]
#[path = "without_mpi.rs"]
mod world;

pub use clock::thread_time;
pub use exact::{ExactSum, has_diverged};
pub use jobs::Jobs;
pub use journal::Journal;
pub use launcher::is_launched;
pub use ledger::Ledger;
pub use meeting::News;
pub use placement::Placement;
pub use stop::Stop;
pub use threads::Pool;
pub use trace::{PhaseTrace, Trace};
pub use world::mpi_version;

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::num::NonZeroUsize;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::setting::{Auto, Count};
use crate::store::Access;
use clock::Stopwatch;
use communicator::{Communicator, Solo};
use errands::Errands;
use meeting::Status;
use pace::{Lap, Paces};
use watchdog::Watchdog;

/// Writes a `line` to standard error in one piece. `eprintln!` writes each of its parts alone, and the
/// launcher would mix those with other ranks'.
fn print_line(line: &str) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// The `cluster` section of the configuration. It says how to compute, not what.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub timeout_seconds: Count,
    pub shards: Access,
    pub memory_megabytes: Auto<Count>,
    pub tensor_megabytes: Count,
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
    communicator: Box<dyn Communicator>,
    threads: usize,
    cache_bytes: Cell<usize>,
    tensor_bytes: Cell<usize>,
    stop: Stop,
    /// Only a job of several ranks has one.
    watchdog: Option<Watchdog>,
    journal: RefCell<Option<Journal>>,
    errands: Errands,
    /// From this moment on, the rank tells every meeting that the time is up.
    alarm: Cell<Option<Instant>>,
    /// The outcome of the latest meeting, until it has been asked for.
    heard: Cell<Option<Status>>,
    ledger: Cell<Ledger>,
    paces: RefCell<Paces>,
    /// This rank's latest lap, until the others have heard of it.
    lap: Cell<Lap>,
    /// Times the work since the last meeting.
    stopwatch: Stopwatch,
    /// How many piles of jobs have been dealt.
    deals: Cell<u64>,
    trace: RefCell<Option<Trace>>,
    /// The error, if any, that every rank is known to be returning.
    shared_error: Cell<Option<Error>>,
}

impl Cluster {
    /// A job of this process alone. Without a number of `threads` it takes all that it may use.
    pub fn solo(threads: Option<NonZeroUsize>) -> Self {
        Self::new(Box::new(Solo), threads)
    }

    fn new(communicator: Box<dyn Communicator>, threads: Option<NonZeroUsize>) -> Self {
        let threads = threads.or_else(|| std::thread::available_parallelism().ok());
        Self {
            threads: threads.map_or(1, NonZeroUsize::get),
            cache_bytes: Cell::new(0),
            tensor_bytes: Cell::new(usize::MAX),
            stop: Stop::default(),
            watchdog: None,
            journal: RefCell::default(),
            errands: Errands::default(),
            alarm: Cell::default(),
            heard: Cell::default(),
            ledger: Cell::default(),
            paces: RefCell::new(Paces::even(communicator.ranks())),
            lap: Cell::default(),
            stopwatch: Stopwatch::default(),
            deals: Cell::default(),
            trace: RefCell::default(),
            shared_error: Cell::default(),
            communicator,
        }
    }

    /// Makes every run of jobs fail with [`Error::Interrupted`] soon after `stop` is requested.
    pub fn stopping_on(self, stop: &Stop) -> Self {
        Self { stop: stop.clone(), ..self }
    }

    /// This rank's request to stop. The others hear of it within a job.
    pub fn stop(&self) -> &Stop {
        &self.stop
    }

    pub fn configure(&self, config: &Config) {
        self.tensor_bytes.set(config.tensor_megabytes.get() << 20);
        if let Some(watchdog) = &self.watchdog {
            watchdog.allow(config.timeout_seconds.get());
        }
    }

    /// From now on, long runs of jobs keep what they finish in `journal`, and resume from it.
    pub fn keep(&self, journal: Option<Journal>) {
        self.journal.replace(journal);
    }

    pub fn rank(&self) -> usize {
        self.communicator.rank()
    }

    pub fn ranks(&self) -> usize {
        self.communicator.ranks()
    }

    pub fn rank_on_node(&self) -> usize {
        self.communicator.rank_on_node()
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The most memory that this rank's tensor back end may use for its batches.
    pub fn tensor_bytes(&self) -> usize {
        self.tensor_bytes.get()
    }

    pub fn is_coordinator(&self) -> bool {
        self.rank() == 0
    }

    pub fn ledger(&self) -> Ledger {
        self.ledger.get()
    }

    /// The ledger so far, which then starts again from zero.
    pub fn take_ledger(&self) -> Ledger {
        self.ledger.take()
    }

    /// Runs `work`, and records its jobs, its messages and its CPU time.
    pub fn traced<T>(&self, work: impl FnOnce() -> T) -> (T, Trace) {
        self.stopwatch.restart();
        self.trace.replace(Some(Trace::start()));
        let result = work();
        self.any([]);
        (result, self.trace.take().expect("the trace was started above"))
    }

    /// Books what a trace records from now on to the phase `name`.
    pub fn enter(&self, name: &'static str) {
        self.note(|trace| trace.enter(name));
    }

    /// Notes that every rank is returning `error`, so that the job can end in order.
    pub fn shared(&self, error: Error) -> Error {
        self.shared_error.set(Some(error.clone()));
        error
    }

    fn note(&self, write: impl FnOnce(&mut Trace)) {
        if let Some(trace) = &mut *self.trace.borrow_mut() {
            write(trace);
        }
    }

    fn book<T>(&self, account: fn(&mut Ledger) -> &mut f64, activity: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = activity();
        let mut ledger = self.ledger.get();
        *account(&mut ledger) += started.elapsed().as_secs_f64();
        self.ledger.set(ledger);
        result
    }
}

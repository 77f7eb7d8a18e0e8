//! Ranks and threads. Work goes in as numbered jobs, and every rank gets the same result back,
//! bit for bit, however many ranks and threads shared it.

mod communicator;
mod exact;
mod jobs;
mod launch;
mod ledger;
mod pace;
mod placement;
pub mod signals;
#[cfg(test)]
mod tests;
mod threads;
mod trace;
mod watchdog;
mod world;

pub use exact::ExactSum;
pub use jobs::Jobs;
pub use ledger::Ledger;
pub use placement::Placement;
pub use threads::Pool;
pub use trace::Trace;
pub use world::{is_launched, mpi_version};

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::setting::Count;
use crate::store::{self, Access};
use communicator::{Communicator, Solo};
use pace::{Lap, Paces};
use trace::Section;
use watchdog::Watchdog;

/// The `cluster` section of the configuration. None of it changes the model.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub timeout_seconds: Count,
    pub shards: Access,
}

/// This process's view of the job. Its methods are collective: all ranks call them in step.
pub struct Cluster {
    communicator: Box<dyn Communicator>,
    threads: usize,
    watchdog: Option<Watchdog>,
    ledger: Cell<Ledger>,
    paces: RefCell<Paces>,
    /// This rank's latest lap, until the others have heard of it.
    lap: Cell<Lap>,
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
        Self {
            threads: threads
                .or_else(|| std::thread::available_parallelism().ok())
                .map_or(1, NonZeroUsize::get),
            watchdog: (communicator.ranks() > 1).then(|| Watchdog::start(communicator.rank())),
            paces: RefCell::new(Paces::even(communicator.ranks())),
            lap: Cell::default(),
            communicator,
            ledger: Cell::default(),
            trace: RefCell::default(),
            shared_error: Cell::default(),
        }
    }

    pub fn configure(&self, config: &Config) {
        if let Some(watchdog) = &self.watchdog {
            watchdog.allow(config.timeout_seconds.get());
        }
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

    /// Runs `work`, and records what more ranks would have had to share out and to send. Only a job
    /// of one rank sees every job run, so only that gives a trace.
    pub fn traced<T>(&self, work: impl FnOnce() -> T) -> (T, Option<Trace>) {
        self.trace.replace((self.ranks() == 1).then(Trace::default));
        (work(), self.trace.take())
    }

    /// Runs this rank's share of `jobs`, and returns those results with their job numbers.
    pub fn map_share<T: Send>(
        &self,
        jobs: &Jobs,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<(usize, T)>> {
        let keep = |job, results: &mut Vec<_>| work(job).map(|result| results.push((job, result)));
        Ok(self.fold_share(jobs, Vec::new, keep)?.into_iter().flatten().collect())
    }

    /// The results of all `jobs`, in their order, on every rank.
    pub fn map<T>(&self, jobs: &Jobs, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned + Send,
    {
        let mut results: Vec<_> =
            self.all_gather(self.map_share(jobs, work)?)?.into_iter().flatten().collect();
        results.sort_unstable_by_key(|&(job, _)| job);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// The allreduce: what all `jobs` add to a vector of `length` sums, on every rank. If a term
    /// is not finite, every rank fails together.
    pub fn sum(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(usize, &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<ExactSum> {
        let mut sum = self.sum_share(jobs, length, work)?;
        self.note_message(|| size_of_val(&*sum.cells));
        self.exchange(|ranks| ranks.sum(&mut sum.cells));
        sum.checked().map_err(|error| self.shared(error))
    }

    /// The gather: like [`Cluster::sum`], but only the coordinator receives the sums.
    pub fn gather(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(usize, &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<Option<ExactSum>> {
        let mut sum = self.sum_share(jobs, length, work)?;
        self.note_message(|| size_of_val(&*sum.cells));
        self.exchange(|ranks| ranks.sum_at_coordinator(&mut sum.cells));
        self.is_coordinator().then(|| sum.checked()).transpose()
    }

    /// Runs `work` on the coordinator's threads alone, and gives its outcome to every rank.
    pub fn on_coordinator<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let alone = Self::solo(NonZeroUsize::new(self.threads));
        let outcome = self
            .is_coordinator()
            .then(|| self.book(|ledger| &mut ledger.coordinating, || work(&alone)));
        let mut bytes =
            outcome.as_ref().filter(|_| self.ranks() > 1).map(store::encode).unwrap_or_default();
        self.note_message(|| store::encode(&outcome).len());
        self.exchange(|ranks| ranks.broadcast(0, &mut bytes));
        outcome.map_or_else(|| store::decode(&bytes), Ok)?.map_err(|error| self.shared(error))
    }

    /// Every rank's `value`, by rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        self.note_message(|| store::encode(&value).len());
        if self.ranks() == 1 {
            return Ok(vec![value]);
        }
        let bytes = store::encode(&value);
        self.exchange(|ranks| ranks.all_gather(bytes))
            .iter()
            .map(|bytes| store::decode(bytes))
            .collect()
    }

    /// For each flag, whether it is set on any rank.
    pub fn any<const N: usize>(&self, flags: [bool; N]) -> [bool; N] {
        let mut counts = flags.map(i64::from);
        self.note_message(|| size_of_val(&counts));
        self.exchange(|ranks| ranks.sum(&mut counts));
        counts.map(|count| count > 0)
    }

    /// Fails on every rank if `outcome` is an error on any.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        let errors = self.all_gather(outcome.as_ref().err().cloned())?;
        let Some((rank, error)) =
            errors.iter().enumerate().find_map(|(rank, error)| Some((rank, error.clone()?)))
        else {
            return outcome;
        };
        Err(self.shared(match error {
            Error::Input(cause) if errors.contains(&None) => {
                Error::input(format!("on rank {rank}: {cause}"))
            }
            Error::Failed(cause) if errors.contains(&None) => {
                Error::failed(format!("on rank {rank}: {cause}"))
            }
            everywhere => everywhere,
        }))
    }

    /// Fails on every rank unless all see the same `value`.
    pub fn ensure_same<T>(&self, what: &str, value: T) -> Result<()>
    where
        T: Serialize + DeserializeOwned + PartialEq + Debug,
    {
        let values = self.all_gather(value)?;
        values.iter().position(|value| *value != values[0]).map_or(Ok(()), |rank| {
            Err(self.shared(Error::input(format!(
                "ranks 0 and {rank} see different {what}; give every rank the same command and files"
            ))))
        })
    }

    /// Notes that every rank is returning `error`, so that the job can end in order.
    pub fn shared(&self, error: Error) -> Error {
        self.shared_error.set(Some(error.clone()));
        error
    }

    fn sum_share(
        &self,
        jobs: &Jobs,
        length: usize,
        work: impl Fn(usize, &mut ExactSum) -> Result<()> + Sync,
    ) -> Result<ExactSum> {
        let sums = self.fold_share(jobs, || ExactSum::new(length), work)?;
        Ok(sums.into_iter().reduce(ExactSum::merge).expect("the calling thread always takes part"))
    }

    fn fold_share<A: Send>(
        &self,
        jobs: &Jobs,
        start: impl Fn() -> A + Sync,
        work: impl Fn(usize, &mut A) -> Result<()> + Sync,
    ) -> Result<Vec<A>> {
        let share = jobs.shares(&self.paces.borrow()).swap_remove(self.rank());
        let total = share.iter().map(|&job| jobs.cost(job)).sum();
        let progress = jobs.label.as_ref().map(|label| Progress::new(label, total));
        let section = self.trace.borrow().is_some().then(|| Section::new(jobs));
        let busy = AtomicU64::new(0);
        let work = |job, accumulator: &mut A| {
            let started = Instant::now();
            work(job, accumulator)?;
            let nanoseconds = started.elapsed().as_nanos() as u64;
            busy.fetch_add(nanoseconds, Relaxed);
            section.iter().for_each(|section| section.record(job, nanoseconds));
            progress.iter().for_each(|progress| progress.advance(jobs.cost(job)));
            Ok(())
        };
        let fold = || threads::fold(self.threads, &share, start, work);
        let accumulators = self.book(|ledger| &mut ledger.working, fold);
        let seconds = busy.into_inner() as f64 / 1e9 / self.threads as f64;
        self.lap.set(Lap { cost: total as f64, seconds });
        if let Some(trace) = &mut *self.trace.borrow_mut() {
            trace.sections.extend(section);
        }
        accumulators
    }

    fn note_message(&self, bytes: impl FnOnce() -> usize) {
        if let Some(trace) = &mut *self.trace.borrow_mut() {
            trace.messages += 1;
            trace.bytes += bytes() as u64;
        }
    }

    /// Meeting first separates the wait for slower ranks from the cost of moving data.
    fn exchange<T>(&self, transfer: impl FnOnce(&dyn Communicator) -> T) -> T {
        let Some(watchdog) = &self.watchdog else { return transfer(&*self.communicator) };
        watchdog.guard(|| {
            let meet = || self.communicator.meet(self.lap.take());
            let laps = self.book(|ledger| &mut ledger.waiting, meet);
            self.paces.borrow_mut().observe(&laps);
            self.book(|ledger| &mut ledger.exchanging, || transfer(&*self.communicator))
        })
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

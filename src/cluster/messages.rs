//! The collectives that move data and run no jobs.
//!
//! Ranks first meet and then transfer, which separates the wait for slower ranks from the cost of
//! moving data.

use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::communicator::Communicator;
use super::meeting::{News, Report, Status};
use super::{Cluster, clock};
use crate::error::{Error, Result};
use crate::store;

impl Cluster {
    /// Runs `work` on the coordinator's threads alone, after its errands, and gives the outcome to
    /// every rank.
    pub fn on_coordinator<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let outcome = self.is_coordinator().then(|| self.coordinate(work));
        let mut bytes =
            outcome.as_ref().filter(|_| self.ranks() > 1).map(store::encode).unwrap_or_default();
        self.meet(Status::default());
        self.note(|trace| trace.message(store::encode(&outcome).len()));
        self.transfer(|ranks| ranks.broadcast(0, &mut bytes));
        outcome.map_or_else(|| store::decode(&bytes), Ok)?.map_err(|error| self.shared(error))
    }

    fn coordinate<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let alone = Self::solo(NonZeroUsize::new(self.threads)).stopping_on(&self.stop);
        let started = clock::thread_time();
        let work = || self.errands.run().and_then(|()| work(&alone));
        let outcome = self.book(|ledger| &mut ledger.coordinating, work);
        self.note(|trace| trace.coordinated(clock::thread_time() - started));
        outcome
    }

    /// Every rank's `value`, by rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        self.meet(Status::default());
        self.transfer_to_all(value)
    }

    /// For each flag, whether it is set on any rank.
    pub fn any<const N: usize>(&self, flags: [bool; N]) -> [bool; N] {
        let mut counts = flags.map(i64::from);
        self.meet(Status::default());
        self.note(|trace| trace.message(size_of_val(&counts)));
        self.transfer(|ranks| ranks.sum(&mut counts));
        counts.map(|count| count > 0)
    }

    /// Sets this rank's alarm to go off `after` so long.
    pub fn set_alarm(&self, after: Duration) {
        self.alarm.set(Instant::now().checked_add(after));
        self.heard.take();
    }

    /// The news of the ranks' latest meeting. That costs no message, unless it has been told before.
    pub fn news(&self) -> News {
        if self.heard.get().is_none() {
            self.note(|trace| trace.message(0));
            self.meet(Status::default());
        }
        let Status { stopping, is_time, .. } = self.heard.take().unwrap_or_default();
        News { stopping, is_time }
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

    /// Waits for every rank, and returns what holds for any of them.
    pub(super) fn meet(&self, mine: Status) -> Status {
        let cpu_time = self.stopwatch.read();
        let is_time = self.alarm.get().is_some_and(|alarm| alarm <= Instant::now());
        let mine = Status { stopping: self.stop.is_requested(), is_time, ..mine };
        let report = Report::new(self.lap.take(), cpu_time.as_secs_f64(), mine);
        let wait = || self.communicator.meet(report, &self.stop);
        let reports = self.guarded(|| self.book(|ledger| &mut ledger.waiting, wait));
        self.stopwatch.restart();

        let laps: Vec<_> = reports.iter().map(|report| report.lap).collect();
        self.paces.borrow_mut().observe(&laps);
        let longest = reports.iter().map(|report| report.cpu_seconds).fold(0.0, f64::max);
        self.note(|trace| trace.met(longest));
        let status = Status::of_any(&reports);
        if status.stopping {
            self.stop.request();
        }
        self.heard.set(Some(status));
        status
    }

    /// Moves data between ranks that have just met.
    pub(super) fn transfer<T>(&self, transfer: impl FnOnce(&dyn Communicator) -> T) -> T {
        let started = clock::thread_time();
        let transfer = || transfer(&*self.communicator);
        let result = self.guarded(|| self.book(|ledger| &mut ledger.exchanging, transfer));
        // MPI spins while it waits, which is no work of this rank's.
        self.stopwatch.exchange(clock::thread_time() - started, Duration::ZERO);
        result
    }

    /// [`Cluster::all_gather`], for ranks that have just met.
    pub(super) fn transfer_to_all<T>(&self, value: T) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        if self.ranks() == 1 {
            // Encoding takes about as long as each of several ranks would spend on decoding.
            self.note(|trace| trace.message(store::encode(&value).len()));
            return Ok(vec![value]);
        }
        let bytes = store::encode(&value);
        let all = self.transfer(|ranks| ranks.all_gather(bytes));
        self.note(|trace| trace.message(all.iter().map(Vec::len).sum()));
        all.iter().map(|bytes| store::decode(bytes)).collect()
    }

    pub(super) fn guarded<T>(&self, wait: impl FnOnce() -> T) -> T {
        match &self.watchdog {
            Some(watchdog) => watchdog.guard(wait),
            None => wait(),
        }
    }
}

//! The collectives that move data and run no jobs.
//!
//! Ranks first *meet*, at a barrier where they exchange status flags, and then transfer their data.
//! This separates the time spent waiting for slower ranks from the cost of moving data.

use std::fmt::Debug;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Cluster;
use super::transport::{Communicator, News, Status};
use crate::error::{Error, Result};
use crate::store;

impl Cluster {
    /// Every rank's `value`, by rank.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, value: T) -> Result<Vec<T>> {
        self.meet(Status::default());
        self.transfer_to_all(value)
    }

    /// For each flag, whether it is set on any rank.
    pub fn any<const N: usize>(&self, flags: [bool; N]) -> [bool; N] {
        let mut counts = flags.map(i64::from);
        self.meet(Status::default());
        self.recorder.message(|| size_of_val(&counts));
        self.transfer(|ranks| ranks.sum(&mut counts));
        counts.map(|count| count > 0)
    }

    /// Sets this rank's alarm to go off once `after` has passed. [`Cluster::news`] reports it.
    pub fn set_alarm(&self, after: Duration) {
        self.link.set_alarm(after);
    }

    /// Whether, at the latest meeting, any rank was asked to stop or had its alarm go off. This
    /// sends no message unless that result has been returned before, in which case the ranks meet
    /// again.
    pub fn news(&self) -> News {
        self.link.take_news().unwrap_or_else(|| {
            self.recorder.message(|| 0);
            self.meet(Status::default());
            self.link.take_news().expect("the ranks have just met")
        })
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

    /// Waits for every rank. Returns a status in which each flag is set if any rank set it.
    pub(super) fn meet(&self, mine: Status) -> Status {
        let lap = self.scheduler.lap.take();
        let reports = self.recorder.meeting(|time| self.link.meet(lap, time, mine));
        let laps: Vec<_> = reports.iter().map(|report| report.lap).collect();
        self.scheduler.paces.borrow_mut().observe(&laps);
        self.recorder.met(reports.iter().map(|report| report.seconds).fold(0.0, f64::max));
        Status::of_any(&reports)
    }

    /// Moves data between ranks that have just met.
    pub(super) fn transfer<T>(&self, transfer: impl FnOnce(&dyn Communicator) -> T) -> T {
        self.recorder.exchanging(|| self.link.exchange(transfer))
    }

    /// [`Cluster::all_gather`], for ranks that have just met.
    pub(super) fn transfer_to_all<T>(&self, value: T) -> Result<Vec<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        if self.ranks() == 1 {
            // Under a trace, this encoding stands in for the time that each of several ranks would
            // spend on decoding, which is about the same.
            self.recorder.message(|| store::encode(&value).len());
            return Ok(vec![value]);
        }
        let bytes = store::encode(&value);
        let all = self.transfer(|ranks| ranks.all_gather(bytes));
        self.recorder.message(|| all.iter().map(Vec::len).sum());
        all.iter().map(|bytes| store::decode(bytes)).collect()
    }
}

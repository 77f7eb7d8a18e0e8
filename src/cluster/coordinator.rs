//! What rank 0 does alone: at once, as an errand, or as a chore.

use std::num::NonZeroUsize;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transport::Status;
use super::{Chore, Cluster};
use crate::error::Result;
use crate::store;

impl Cluster {
    /// Runs `work` on the coordinator's threads alone, after its errands, and gives the outcome to
    /// every rank.
    pub fn on_coordinator<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let outcome = self.is_coordinator().then(|| {
            let alone = Self::solo(NonZeroUsize::new(self.threads())).stopping_on(self.stop());
            self.recorder.coordinating(|| self.run_errands().and_then(|()| work(&alone)))
        });
        let mut bytes =
            outcome.as_ref().filter(|_| self.ranks() > 1).map(store::encode).unwrap_or_default();
        self.meet(Status::default());
        self.recorder.message(|| store::encode(&outcome).len());
        self.transfer(|ranks| ranks.broadcast(0, &mut bytes));
        outcome.map_or_else(|| store::decode(&bytes), Ok)?.map_err(|error| self.shared(error))
    }

    /// Leaves `errand` to the coordinator; on other ranks this does nothing. It is run during the
    /// next long jobs, and at the latest by [`Cluster::on_coordinator`] or [`Cluster::run_errands`].
    pub fn defer(&self, errand: impl FnOnce() -> Result<()> + Send + 'static) {
        if self.is_coordinator() {
            self.scheduler.errands.add(Box::new(errand));
        }
    }

    /// Runs the errands that still wait. It need not be called in step, so it also serves work
    /// that has failed.
    pub fn run_errands(&self) -> Result<()> {
        self.scheduler.errands.run()
    }

    /// Starts `work` on another thread of the coordinator's; on other ranks this does nothing.
    pub fn start_chore(&self, work: impl FnOnce() -> Result<()> + Send + 'static) -> Chore {
        match self.is_coordinator() {
            true => Chore::start(self.recorder.chore(work)),
            false => Chore::default(),
        }
    }

    /// Waits for the end of a `chore`, and fails on every rank if that has failed.
    pub fn finish_chore(&self, chore: &mut Chore) -> Result<()> {
        let outcome = self.recorder.awaiting_chores(|| chore.finish());
        self.on_coordinator(|_| outcome)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::cluster::Jobs;
    use crate::error::Error;

    #[test]
    fn errands_wait_for_long_jobs_or_the_coordinator_and_end_at_a_failure() {
        let (cluster, (done, heard)) = (Cluster::solo(NonZeroUsize::new(2)), mpsc::channel());
        let defer = |number: u8| {
            let done = done.clone();
            cluster.defer(move || done.send(number).map_err(|_| Error::Interrupted));
        };
        [1, 2].into_iter().for_each(defer);
        cluster.map(&Jobs::alike(3), Ok).unwrap();
        assert_eq!(heard.try_iter().count(), 0);
        assert_eq!(cluster.map(&Jobs::alike(3).long(), Ok).unwrap(), [0, 1, 2]);
        assert_eq!(Vec::from_iter(heard.try_iter()), [1, 2]);

        defer(3);
        assert_eq!(cluster.on_coordinator(|_| Ok(heard.try_recv().ok())), Ok(Some(3)));
        cluster.defer(|| Err(Error::failed("full")));
        defer(4);
        assert_eq!(cluster.map(&Jobs::alike(3).long(), Ok), Err(Error::failed("full")));
        assert_eq!((cluster.run_errands(), heard.try_iter().count()), (Ok(()), 0));
    }
}

//! Work that only the coordinator (rank 0) does: at once, deferred, or in the background.

use std::num::NonZeroUsize;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::transport::Status;
use super::{BackgroundTask, Cluster};
use crate::error::Result;
use crate::store;

impl Cluster {
    /// Runs deferred work and then `work` on the coordinator, and gives every rank the outcome.
    pub fn on_coordinator<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        let outcome = self.is_coordinator().then(|| {
            let alone = Self::solo(NonZeroUsize::new(self.threads())).stopping_on(self.stop());
            self.recorder.coordinating(|| self.run_deferred().and_then(|()| work(&alone)))
        });
        let mut bytes =
            outcome.as_ref().filter(|_| self.ranks() > 1).map(store::encode).unwrap_or_default();
        self.meet(Status::default());
        self.recorder.message(|| store::encode(&outcome).len());
        self.transfer(|ranks| ranks.broadcast(0, &mut bytes));
        outcome.map_or_else(|| store::decode(&bytes), Ok)?.map_err(|error| self.shared(error))
    }

    /// Queues `work` on the coordinator; on other ranks this does nothing. It runs during the next
    /// [long](super::Jobs::long) jobs, or at the latest in [`Cluster::on_coordinator`] or
    /// [`Cluster::run_deferred`].
    pub fn defer(&self, work: impl FnOnce() -> Result<()> + Send + 'static) {
        if self.is_coordinator() {
            self.scheduler.deferred.add(Box::new(work));
        }
    }

    /// Runs any deferred work that is still queued. Not collective, so it is safe after a failure.
    pub fn run_deferred(&self) -> Result<()> {
        self.scheduler.deferred.run()
    }

    /// Starts `work` on a new thread of the coordinator; on other ranks this does nothing.
    pub fn start_in_background(
        &self,
        work: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> BackgroundTask {
        match self.is_coordinator() {
            true => BackgroundTask::start(self.recorder.task(work)),
            false => BackgroundTask::default(),
        }
    }

    /// Waits for a background `task` to end. If it failed, every rank returns its error.
    pub fn finish_background(&self, task: &mut BackgroundTask) -> Result<()> {
        let outcome = self.recorder.awaiting_background(|| task.finish());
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
    fn deferred_work_waits_for_long_jobs_or_the_coordinator_and_ends_at_a_failure() {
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
        assert_eq!((cluster.run_deferred(), heard.try_iter().count()), (Ok(()), 0));
    }
}

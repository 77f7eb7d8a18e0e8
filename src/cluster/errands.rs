//! What the coordinator does while the other ranks work, such as writing a file.
//!
//! An errand waits for the next jobs that are dealt from a pile. The coordinator runs it before it
//! draws, and the other ranks take the hands that it would have had. No thread is started, so a rank
//! never wants more cores than it has.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Cluster;
use crate::error::Result;

type Errand = Box<dyn FnOnce() -> Result<()> + Send>;

/// The errands that wait, oldest first.
#[derive(Default)]
pub(super) struct Errands(Mutex<Vec<Errand>>);

impl Errands {
    pub fn is_empty(&self) -> bool {
        self.waiting().is_empty()
    }

    /// Runs them in order. Those after one that fails are dropped, since they may count on it.
    pub fn run(&self) -> Result<()> {
        let waiting = std::mem::take(&mut *self.waiting());
        waiting.into_iter().try_for_each(|errand| errand())
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<Errand>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Cluster {
    /// Leaves `errand` to the coordinator; on other ranks this does nothing. It is run during the
    /// next long jobs, and at the latest by [`Cluster::on_coordinator`] or [`Cluster::run_errands`].
    pub fn defer(&self, errand: impl FnOnce() -> Result<()> + Send + 'static) {
        if self.is_coordinator() {
            self.errands.waiting().push(Box::new(errand));
        }
    }

    /// Runs the errands that still wait. It need not be called in step, so it also serves work
    /// that has failed.
    pub fn run_errands(&self) -> Result<()> {
        self.errands.run()
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroUsize;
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

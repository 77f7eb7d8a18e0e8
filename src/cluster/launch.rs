//! The start and the end of a job.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::world::World;
use super::{Cluster, Placement};
use crate::error::{Error, Result};

impl Cluster {
    /// Runs `job` as one rank of the MPI job that started this process, or alone if none did.
    /// Without a number of `threads`, ranks that may use the same cores divide them.
    ///
    /// If this rank alone fails or panics, it prints why and ends all ranks, which would otherwise
    /// wait for it for ever.
    pub fn launch<T>(
        threads: Option<NonZeroUsize>,
        job: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let mut cluster = World::join()?
            .map_or_else(|| Self::solo(threads), |world| Self::new(Box::new(world), threads));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let placements = cluster.all_gather(Placement::here())?;
            if threads.is_none() {
                let sharers = placements[cluster.rank()].sharers(&placements);
                cluster.threads = (cluster.threads / sharers).max(1);
            }
            job(&cluster)
        }));
        let outcome = outcome.unwrap_or_else(|_| {
            Err(Error::failed("the panic above is a bug in hornmill; please report it"))
        });
        cluster.finish(outcome.as_ref().err());
        outcome
    }

    fn finish(self, error: Option<&Error>) {
        let Some(watchdog) = &self.watchdog else { return };
        match error {
            Some(error) if self.shared_error.take().as_ref() != Some(error) => {
                eprintln!("error on rank {}: {error}", self.rank());
                self.communicator.abort(error.exit_status());
            }
            // Once one rank has exited with an error, a launcher may kill the rest unheard.
            Some(error) if *error != Error::Interrupted && self.is_coordinator() => {
                tracing::error!("{error}");
            }
            _ => {}
        }
        // Finalising MPI waits for every rank.
        watchdog.guard(|| drop(self.communicator));
    }
}

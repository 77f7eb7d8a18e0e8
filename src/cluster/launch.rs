//! The start and the end of a job.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::watchdog::Watchdog;
use super::{Cluster, Placement, is_launched, launcher, print_line, signals, world};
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
        let mut cluster = Self::join(threads)?.stopping_on(&signals::STOP);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let placements = cluster.all_gather(Placement::here())?;
            if threads.is_none() {
                let here = &placements[cluster.rank()];
                cluster.threads = (cluster.threads / here.sharers(&placements)).max(1);
                let idle = placements.iter().find_map(|rank| rank.idleness(&placements));
                if let Some(idle) = idle.filter(|_| is_launched() && cluster.is_coordinator()) {
                    tracing::warn!("{idle}");
                }
            }
            job(&cluster)
        }));
        let outcome = outcome.unwrap_or_else(|_| {
            Err(Error::failed("the panic above is a bug in hornmill; please report it"))
        });
        cluster.finish(outcome.as_ref().err());
        outcome
    }

    fn join(threads: Option<NonZeroUsize>) -> Result<Self> {
        if !is_launched() {
            launcher::check_alone()?;
            return Ok(Self::solo(threads));
        }
        let watchdog = Watchdog::start();
        let cluster = Self::new(Box::new(watchdog.guard(world::join)?), threads);
        if cluster.ranks() == 1 {
            launcher::check_alone()?;
            return Ok(cluster);
        }
        watchdog.started_as(cluster.rank());
        Ok(Self { watchdog: Some(watchdog), ..cluster })
    }

    fn finish(self, error: Option<&Error>) {
        let Some(watchdog) = &self.watchdog else { return };
        match error {
            Some(error) if self.shared_error.take().as_ref() != Some(error) => {
                print_line(&format!("error on rank {}: {error}", self.rank()));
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

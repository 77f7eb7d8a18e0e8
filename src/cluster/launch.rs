//! Starting and ending this process's part in an MPI job.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::transport::{Connection, signals};
use super::{Cluster, Placement, Stop, is_launched};
use crate::error::{Error, Result};

/// What SIGUSR1, SIGTERM and Ctrl-C do to a job.
#[derive(Debug, Clone, Copy)]
pub enum OnSignal {
    /// End the process at once.
    End,
    /// Request an orderly [`Stop`].
    Stop,
}

impl Cluster {
    /// Runs `job` as one rank of the MPI job that started this process, or alone if none did. If
    /// `threads` is `None`, ranks that are bound to the same cores divide those among them.
    ///
    /// If only this rank fails or panics, it prints why and aborts all ranks, which would otherwise
    /// wait for it for ever.
    pub fn launch<T>(
        threads: Option<NonZeroUsize>,
        on_signal: OnSignal,
        job: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let stop = Stop::default();
        let link = match on_signal {
            OnSignal::End => Connection::join()?,
            OnSignal::Stop => signals::listen(&stop, Connection::join)??,
        };
        let mut cluster = Self::new(link, threads).stopping_on(&stop);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let placements = cluster.all_gather(Placement::here())?;
            if threads.is_none() {
                cluster.divide_cores(&placements);
            }
            cluster.scheduler.cores = cluster.all_gather(cluster.threads())?.iter().sum();
            job(&cluster)
        }));
        let outcome = outcome.unwrap_or_else(|_| {
            Err(Error::failed("the panic above is a bug in hornmill; please report it"))
        });
        cluster.link.finish(outcome.as_ref().err());
        outcome
    }

    fn divide_cores(&mut self, placements: &[Placement]) {
        let sharers = placements[self.rank()].sharers(placements);
        self.scheduler.threads = (self.threads() / sharers).max(1);
        let idle = placements.iter().find_map(|rank| rank.idleness(placements));
        if let Some(idle) = idle.filter(|_| is_launched() && self.is_coordinator()) {
            tracing::warn!("{idle}");
        }
    }
}

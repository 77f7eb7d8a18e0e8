//! The request that work stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long work continues after a stop request. A short training step ends within this time and is
/// checkpointed whole; anything longer is interrupted between two of its jobs.
const GRACE: Duration = Duration::from_millis(500);

/// Asks work to stop, from any thread. Clones share one request.
///
/// The work then fails with [`Error::Interrupted`](crate::Error::Interrupted). Training first saves
/// what it has done, and resumes from there when it is next started.
#[derive(Debug, Clone, Default)]
pub struct Stop {
    pub(super) requested: Arc<AtomicBool>,
    /// When work first saw the request. A signal handler can set no more than a flag.
    noticed: Arc<Mutex<Option<Instant>>>,
}

impl Stop {
    /// Asks for a stop, and returns at once.
    pub fn request(&self) {
        self.requested.store(true, Relaxed);
    }

    /// Takes the request back, so that later work runs to its end.
    pub fn withdraw(&self) {
        self.requested.store(false, Relaxed);
        *self.noticed.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// Whether a stop has been requested.
    pub fn is_requested(&self) -> bool {
        self.requested.load(Relaxed)
    }

    /// Whether the grace period after a request is over, so that no further job may start.
    pub(in crate::cluster) fn is_overdue(&self) -> bool {
        if !self.is_requested() {
            return false;
        }
        let mut noticed = self.noticed.lock().unwrap_or_else(PoisonError::into_inner);
        noticed.get_or_insert_with(Instant::now).elapsed() >= GRACE
    }

    /// Requests a stop with no grace period.
    #[cfg(test)]
    pub(crate) fn request_at_once(&self) {
        *self.noticed.lock().unwrap() = Instant::now().checked_sub(GRACE);
        self.request();
    }
}

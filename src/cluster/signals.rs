//! The signals that ask training to stop. A handler only sets a flag.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use crate::error::{Error, Result};

static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on SIGUSR1, SIGTERM and Ctrl-C ask for a checkpoint; a second Ctrl-C ends the process.
pub fn listen() -> Result<()> {
    flag::register_conditional_default(SIGINT, STOP.clone())
        .and_then(|_| {
            [SIGINT, SIGTERM, SIGUSR1]
                .into_iter()
                .try_for_each(|signal| flag::register(signal, STOP.clone()).map(drop))
        })
        // Unhandled, a limit on the size of files kills the process; handled, the write fails.
        .and_then(|()| flag::register(SIGXFSZ, Arc::default()).map(drop))
        .map_err(|cause| Error::failed(format!("cannot handle signals: {cause}")))
}

/// Whether this process has been asked to stop.
pub fn stop_requested() -> bool {
    STOP.load(Ordering::Relaxed)
}

//! The signals that ask training to stop. A handler only sets a flag.

use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;

use super::Stop;
use crate::error::{Error, Result};

/// The request that signals make, and that [`super::Cluster::launch`] heeds.
pub(super) static STOP: LazyLock<Stop> = LazyLock::new(Stop::default);

/// From now on SIGUSR1, SIGTERM and Ctrl-C ask for a checkpoint; a second Ctrl-C ends the process.
pub fn listen() -> Result<()> {
    // Not the request itself, which another rank may have made before this one's first Ctrl-C.
    let interrupted = Arc::default();
    let register = || {
        flag::register_conditional_default(SIGINT, Arc::clone(&interrupted))?;
        flag::register(SIGINT, Arc::clone(&interrupted))?;
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            flag::register(signal, STOP.requested.clone())?;
        }
        // Unhandled, a limit on the size of files kills the process; handled, the write fails.
        flag::register(SIGXFSZ, Arc::default()).map(drop)
    };
    register().map_err(|cause| Error::failed(format!("cannot handle signals: {cause}")))
}

//! The signals that ask work to stop. A handler only sets a flag.

use std::io;
use std::sync::Arc;

use nix::sys::signal::{SigSet, Signal};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::flag;

use super::Stop;
use crate::error::{Error, Result};

/// From now on SIGUSR1, SIGTERM and Ctrl-C request `stop`; a second Ctrl-C ends the process.
/// Returns the result of `start_mpi`.
///
/// MPICH replaces the SIGUSR1 handler as it starts, so ours is installed after `start_mpi`, and the
/// signal is blocked until then.
pub fn listen<T>(stop: &Stop, start_mpi: impl FnOnce() -> T) -> Result<T> {
    // A separate flag, since another rank may have set `stop` before this one's first Ctrl-C.
    let interrupted = Arc::default();
    let register = || -> io::Result<T> {
        let held = SigSet::from(Signal::SIGUSR1);
        held.thread_block()?;
        flag::register_conditional_default(SIGINT, Arc::clone(&interrupted))?;
        flag::register(SIGINT, Arc::clone(&interrupted))?;
        for signal in [SIGINT, SIGTERM] {
            flag::register(signal, stop.requested.clone())?;
        }
        let started = start_mpi();
        flag::register(SIGUSR1, stop.requested.clone())?;
        held.thread_unblock()?;
        Ok(started)
    };
    register().map_err(|cause| Error::failed(format!("cannot handle signals: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_handled(signal: i32) -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
        u64::from_str_radix(caught.trim(), 16).unwrap() >> (signal - 1) & 1 == 1
    }

    #[test]
    fn sigusr1_gets_its_handler_after_mpi_has_started_and_is_not_lost_meanwhile() {
        let stop = Stop::default();
        let start = || {
            signal_hook::low_level::raise(SIGUSR1).unwrap();
            (is_handled(SIGUSR1), stop.is_requested())
        };
        assert_eq!(listen(&stop, start), Ok((false, false)));
        assert!(is_handled(SIGUSR1) && stop.is_requested());
    }
}

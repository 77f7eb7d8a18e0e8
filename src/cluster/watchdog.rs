//! Ends a rank that has waited too long for the others.

use std::time::Duration;

use crossbeam::channel::{RecvTimeoutError, Sender, unbounded};

/// A thread that times the waits of its rank.
pub struct Watchdog {
    /// A limit when a wait starts, and `None` when it ends.
    waits: Sender<Option<Duration>>,
}

impl Watchdog {
    pub fn start(rank: usize) -> Self {
        let (waits, events) = unbounded();
        std::thread::spawn(move || {
            for limit in events.iter().flatten() {
                if events.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                    eprintln!(
                        "error: rank {rank} waited {} s for another rank; run the same command to resume, \
                         and raise cluster.timeout_seconds if that rank was only slow",
                        limit.as_secs()
                    );
                    // Only the main thread may call MPI. An exit without it makes the launcher end the job.
                    signal_hook::low_level::exit(1);
                }
            }
        });
        Self { waits }
    }

    pub fn guard<T>(&self, limit: Duration, wait: impl FnOnce() -> T) -> T {
        // The thread lives as long as the sender, so sending cannot fail.
        let _ = self.waits.send(Some(limit));
        let result = wait();
        let _ = self.waits.send(None);
        result
    }
}

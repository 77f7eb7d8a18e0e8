//! Ends a rank that has waited too long for the others.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// The limit until the configuration has been read.
const FIRST_LIMIT_SECONDS: usize = 600;

/// A thread that times the waits of its rank. It counts the seconds that it lives through and
/// reads no clock, so a job that a scheduler has suspended as a whole does not time out on waking.
pub struct Watchdog(Arc<Timer>);

struct Timer {
    limit_seconds: AtomicUsize,
    /// Goes up as each wait starts and ends, so it is odd during one.
    turns: AtomicUsize,
}

impl Watchdog {
    pub fn start(rank: usize) -> Self {
        let timer = Arc::new(Timer { limit_seconds: FIRST_LIMIT_SECONDS.into(), turns: 0.into() });
        let watched = Arc::downgrade(&timer);
        std::thread::spawn(move || {
            let (mut last_turn, mut waited) = (0, 0);
            while let Some(timer) = watched.upgrade() {
                let turn = timer.turns.load(Relaxed);
                waited = if turn == last_turn && turn % 2 == 1 { waited + 1 } else { 0 };
                last_turn = turn;
                if waited >= timer.limit_seconds.load(Relaxed) {
                    give_up(rank, waited);
                }
                std::thread::sleep(Duration::from_secs(1));
            }
        });
        Self(timer)
    }

    pub fn allow(&self, seconds: usize) {
        self.0.limit_seconds.store(seconds, Relaxed);
    }

    pub fn guard<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.0.turns.fetch_add(1, Relaxed);
        let result = wait();
        self.0.turns.fetch_add(1, Relaxed);
        result
    }
}

fn give_up(rank: usize, seconds: usize) -> ! {
    eprintln!(
        "error: rank {rank} waited {seconds} s for another rank; run the same command to resume, \
         and raise cluster.timeout_seconds if that rank was only slow"
    );
    // Only the main thread may call MPI. An exit without it makes the launcher end the job.
    signal_hook::low_level::exit(1)
}

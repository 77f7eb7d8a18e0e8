//! Ends a rank that has waited too long for the others.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// The time limit until the configuration is read, and the environment variable that overrides it.
const START_SECONDS: usize = 600;
const START_VARIABLE: &str = "HORNMILL_START_SECONDS";

/// A thread that times this rank's waits for the others. It counts one-second sleeps and reads no
/// clock, so a job that the scheduler has suspended as a whole does not time out on waking.
pub struct Watchdog(Arc<Timer>);

struct Timer {
    limit_seconds: AtomicUsize,
    /// Known once MPI has started.
    rank: OnceLock<usize>,
    /// Incremented at the start and at the end of each wait, so it is odd during a wait.
    turns: AtomicUsize,
}

impl Watchdog {
    pub fn start() -> Self {
        let given = std::env::var(START_VARIABLE).ok().and_then(|seconds| seconds.parse().ok());
        let limit_seconds = given.unwrap_or(START_SECONDS).max(1).into();
        let timer = Arc::new(Timer { limit_seconds, rank: OnceLock::new(), turns: 0.into() });
        let watched = Arc::downgrade(&timer);
        std::thread::spawn(move || {
            let (mut last_turn, mut waited) = (0, 0);
            while let Some(timer) = watched.upgrade() {
                let turn = timer.turns.load(Relaxed);
                waited = if turn == last_turn && turn % 2 == 1 { waited + 1 } else { 0 };
                last_turn = turn;
                if waited >= timer.limit_seconds.load(Relaxed) {
                    give_up(timer.rank.get().copied(), waited);
                }
                std::thread::sleep(Duration::from_secs(1));
            }
        });
        Self(timer)
    }

    /// Notes that MPI has started, with this process as `rank`.
    pub fn started_as(&self, rank: usize) {
        self.0.rank.get_or_init(|| rank);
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

fn give_up(rank: Option<usize>, seconds: usize) -> ! {
    super::print_line(&match rank {
        Some(rank) => format!(
            "error: rank {rank} waited {seconds} s for another rank; run the same command to \
             resume, and raise cluster.timeout_seconds if that rank was only slow"
        ),
        None => format!(
            "error: waited {seconds} s for the other ranks to start; check that every node can run \
             this binary, and raise {START_VARIABLE} if they were only slow"
        ),
    });
    // Only the main thread may call MPI. Exiting without finalising makes the launcher end the job.
    signal_hook::low_level::exit(1)
}

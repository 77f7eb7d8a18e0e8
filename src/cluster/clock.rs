//! A thread's CPU time, which other work on the machine does not lengthen.

use std::cell::Cell;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// The CPU time that the calling thread has used.
pub fn thread_time() -> Duration {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The CPU time that the main thread has spent on work since some moment.
#[derive(Default)]
pub struct Stopwatch {
    /// The thread's time at that moment, and what it has spent since on anything else.
    excluded: Cell<Duration>,
    /// What another thread has spent in its place.
    included: Cell<Duration>,
}

impl Stopwatch {
    pub fn restart(&self) {
        self.excluded.set(thread_time());
        self.included.take();
    }

    /// Notes that the main thread was `idle` for some of its time, while another `worked` for it.
    pub fn exchange(&self, idle: Duration, worked: Duration) {
        self.excluded.set(self.excluded.get() + idle);
        self.included.set(self.included.get() + worked);
    }

    pub fn read(&self) -> Duration {
        (thread_time() + self.included.get()).saturating_sub(self.excluded.get())
    }
}

//! Two per-thread clocks that other work on the machine does not advance.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

thread_local! {
    static STATISTICS: Option<File> = File::open("/proc/thread-self/schedstat").ok();
}

/// The CPU time that the calling thread has used.
pub fn thread_time() -> Duration {
    read(ClockId::ThreadCPUTime)
}

/// Wall-clock time, less the time that the calling thread has waited for a core. A wait for a disk
/// thus counts. If the kernel has no scheduler statistics, this is plain wall-clock time.
pub fn own_time() -> Duration {
    loop {
        let (before, now) = (queued(), read(ClockId::Monotonic));
        if queued() == before {
            return now.saturating_sub(before.unwrap_or_default());
        }
    }
}

/// What `work` returns, and the [`own_time`] that it takes.
#[inline(always)]
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let started = own_time();
    (work(), own_time().saturating_sub(started))
}

/// The total time that the calling thread has been runnable but waiting for a core.
fn queued() -> Option<Duration> {
    let mut text = [0; 64];
    let length = STATISTICS.with(|file| file.as_ref()?.read_at(&mut text, 0).ok())?;
    let nanoseconds = str::from_utf8(&text[..length]).ok()?.split(' ').nth(1)?;
    nanoseconds.parse().ok().map(Duration::from_nanos)
}

fn read(clock: ClockId) -> Duration {
    let time = clock_gettime(clock);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_s_own_time_includes_what_it_sleeps() {
        let ((), time) = timed(|| std::thread::sleep(Duration::from_millis(30)));
        assert!(time >= Duration::from_millis(29), "{time:?}");
    }
}

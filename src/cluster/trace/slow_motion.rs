//! Tracing more ranks than there are cores.
//!
//! Ranks draw jobs as they become free, so a rank that the kernel favours would do more of the
//! work, and would seem to hold up the others. All ranks are therefore slowed to a speed that each
//! can sustain. They then draw in the same order as they would on cores of their own.

use std::time::{Duration, Instant};

/// Ranks are slowed by this factor beyond what oversubscription needs, as the kernel is not fair.
const MARGIN: f64 = 1.5;

/// Throttles one rank during one run of jobs.
pub struct SlowMotion {
    /// Wall-clock seconds allowed for each second of the rank's work.
    factor: f64,
    /// When the work done so far should end at the throttled speed.
    due: Instant,
}

impl SlowMotion {
    /// The throttle for a rank's `threads`, or `None` if `load` (threads per core) is at most 1.
    pub fn under(load: f64, threads: usize) -> Option<Self> {
        (load > 1.0).then(|| Self { factor: MARGIN * load / threads as f64, due: Instant::now() })
    }

    /// How long a thread should sleep after a task that would take `work` on a core of its own.
    pub fn rest_after(&mut self, work: Duration) -> Duration {
        self.due += work.mul_f64(self.factor);
        self.due.saturating_duration_since(Instant::now())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ranks_that_share_cores_rest_and_their_rests_add_up() {
        assert!(SlowMotion::under(1.0, 1).is_none());
        let (mut pace, hour) = (SlowMotion::under(4.0, 2).unwrap(), Duration::from_secs(3600));
        let hours = [(); 2].map(|()| pace.rest_after(hour).div_duration_f64(hour).round());
        assert_eq!(hours, [3.0, 6.0]);
    }
}

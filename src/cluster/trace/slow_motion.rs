//! Tracing more ranks than there are cores.
//!
//! Ranks draw jobs as they become free, so one to which the kernel gives more of a core would do more
//! of the work, and seem to hold up the others. So all of them are slowed to a pace that each can keep.
//! They then draw in the order in which they would on cores of their own.

use std::time::{Duration, Instant};

/// Ranks go this much slower than their share of the cores demands, since no share is exact.
const MARGIN: f64 = 1.5;

/// One rank's pace in one run of jobs.
pub struct SlowMotion {
    /// The time that may pass for each second of the rank's work.
    factor: f64,
    /// When the work so far is to end.
    due: Instant,
}

impl SlowMotion {
    /// That of a rank of so many `threads`, if there is more than one for each core in that `load`.
    pub fn under(load: f64, threads: usize) -> Option<Self> {
        (load > 1.0).then(|| Self { factor: MARGIN * load / threads as f64, due: Instant::now() })
    }

    /// How long a thread should rest after `work` that would take so long on a core of its own.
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

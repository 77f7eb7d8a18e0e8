//! The queue from which ranks take long jobs as they become free.
//!
//! Cost estimates are rough, so with fixed shares the unluckiest rank keeps all the others waiting.
//! Instead the jobs are cut into numbered *bundles*, large and costly ones first. All ranks cut
//! them alike, so a free rank only *draws* (requests) the next bundle's number from the
//! coordinator.

use std::cmp::Reverse;
use std::time::Duration;

use super::Jobs;

/// A round of bundles, one for each rank, takes `1 / PARTS_OF_REST` of the remaining cost.
const PARTS_OF_REST: u64 = 3;
/// A round takes at least `1 / PARTS_OF_WHOLE` of the total cost.
const PARTS_OF_WHOLE: u64 = 48;
/// The coordinator polls for draws at intervals of `1 / LOOKS` of the time that the jobs have run,
/// clamped to the two bounds below. Polling slows its own jobs, and pausing delays the other ranks.
const LOOKS: u32 = 400;
const SHORTEST_PAUSE: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// Jobs cut into bundles. Rank `r > 0` starts with bundle `r - 1`. The coordinator may have
/// deferred work to run first, so it draws even its first bundle.
pub struct WorkQueue {
    bundles: Vec<Vec<usize>>,
}

impl WorkQueue {
    /// The queue of the jobs whose numbers are in `left`.
    pub fn new(jobs: &Jobs, mut left: Vec<usize>, ranks: usize) -> Self {
        left.sort_by_key(|&job| Reverse(jobs.cost(job)));
        let whole = jobs.cost_of(&left);
        let (mut bundles, mut rest, mut rest_cost) = (Vec::new(), &left[..], whole);
        while !rest.is_empty() {
            let wanted = (rest_cost / PARTS_OF_REST).max(whole / PARTS_OF_WHOLE);
            let (mut length, mut cost) = (0, 0);
            for one_each in rest.chunks(ranks) {
                length += one_each.len();
                cost += jobs.cost_of(one_each);
                if cost >= wanted {
                    break;
                }
            }
            // Consecutive jobs have the same estimate and often the same error in it, so they go to
            // different bundles unless they are clustered.
            let run = if jobs.is_clustered { (length / ranks).max(1) } else { 1 };
            let runs = Vec::from_iter(rest[..length].chunks(run));
            let bundle =
                |first| runs[first..].iter().step_by(ranks).copied().flatten().copied().collect();
            bundles.extend((0..ranks.min(runs.len())).map(bundle));
            (rest, rest_cost) = (&rest[length..], rest_cost - cost);
        }
        Self { bundles }
    }

    pub fn bundle(&self, number: usize) -> Option<&[usize]> {
        self.bundles.get(number).map(Vec::as_slice)
    }

    /// The number of the bundle that `rank` starts with, or `None` for the coordinator.
    pub fn first(rank: usize) -> Option<usize> {
        rank.checked_sub(1)
    }

    pub fn bundles(&self) -> usize {
        self.bundles.len()
    }

    /// How long the coordinator pauses between two polls for draws, once jobs have run for `time`.
    pub fn pause(time: Duration) -> Duration {
        (time / LOOKS).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_job_is_in_one_bundle_and_the_bundles_shrink() {
        let jobs = Jobs::costing((0..1000).map(|job| 1 + job % 7));
        for ranks in [1, 2, 32, 5000] {
            let queue = WorkQueue::new(&jobs, (10..1000).collect(), ranks);
            let mut all = queue.bundles.concat();
            all.sort_unstable();
            assert_eq!(all, Vec::from_iter(10..1000));
            assert!(
                queue.bundles() <= 12 * ranks
                    && queue.bundles.iter().all(|bundle| !bundle.is_empty())
            );
            let [first, last] =
                [0, queue.bundles() - 1].map(|bundle| jobs.cost_of(&queue.bundles[bundle]));
            assert!(first > 5 * last);
        }
        assert_eq!(WorkQueue::new(&jobs, Vec::new(), 2).bundle(0), None);
    }

    #[test]
    fn neighbours_are_parted_unless_they_are_clustered() {
        let first = |jobs| WorkQueue::new(&jobs, (0..18).collect(), 2).bundles.remove(0);
        assert_eq!(
            [Jobs::alike(18), Jobs::alike(18).clustered()].map(first),
            [[0, 2, 4], [0, 1, 2]]
        );
    }
}

//! Each rank's recent *pace*, or time per unit of cost. An older or busier node is given less work.

use bytemuck::{Pod, Zeroable};

/// A lap of this many seconds has the same weight as all earlier laps together.
const MEMORY_SECONDS: f64 = 0.25;
/// One lap's pace is clamped to within this factor of the mean pace.
const WIDEST: f64 = 2.0;

/// One rank's timing of a run of jobs: their estimated cost, and the busy seconds per thread.
#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Lap {
    pub cost: f64,
    pub seconds: f64,
}

/// Each rank's time for a unit of cost, relative to the others'. Ranks must agree on these to the
/// bit, or they would disagree on who runs a job, so only exactly rounded arithmetic is used.
#[derive(Debug, Clone)]
pub struct Paces(Vec<f64>);

impl Paces {
    pub fn even(ranks: usize) -> Self {
        Self(vec![1.0; ranks])
    }

    pub fn ranks(&self) -> usize {
        self.0.len()
    }

    /// The time that `rank` is expected to need for `cost`, in a unit that all ranks share.
    pub fn time(&self, rank: usize, cost: u64) -> u128 {
        u128::from(cost) * (self.0[rank] * 1024.0) as u128
    }

    /// Updates the paces from every rank's lap over the same jobs. Does nothing if a rank was idle.
    pub fn observe(&mut self, laps: &[Lap]) {
        if laps.iter().any(|lap| lap.cost == 0.0 || lap.seconds == 0.0) {
            return;
        }
        let mean = |of: fn(&Lap) -> f64| laps.iter().map(of).sum::<f64>() / laps.len() as f64;
        let (cost, seconds) = (mean(|lap| lap.cost), mean(|lap| lap.seconds));
        let weight = seconds / (seconds + MEMORY_SECONDS);
        for (pace, lap) in self.0.iter_mut().zip(laps) {
            let seen = (lap.seconds / seconds * cost / lap.cost).clamp(1.0 / WIDEST, WIDEST);
            *pace += weight * (seen - *pace);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::Jobs;

    fn sizes(jobs: &Jobs, paces: &Paces) -> Vec<usize> {
        jobs.shares(paces).iter().map(Vec::len).collect()
    }

    #[test]
    fn a_rank_of_half_the_speed_comes_to_take_half_as_many_jobs_unless_they_are_pinned() {
        let (jobs, mut paces) = (Jobs::alike(90), Paces::even(2));
        for _ in 0..20 {
            let costs = sizes(&jobs, &paces).into_iter().map(|size| size as f64);
            let lap = |(cost, each): (f64, f64)| Lap { cost, seconds: cost * each };
            paces.observe(&costs.zip([0.01, 0.02]).map(lap).collect::<Vec<_>>());
        }
        assert_eq!(sizes(&jobs, &paces), [60, 30]);
        assert_eq!(sizes(&jobs.owned_by((0..90).collect()), &paces), [45, 45]);
    }

    #[test]
    fn an_idle_rank_teaches_nothing_and_a_stalled_one_still_gets_work() {
        let (jobs, mut paces) = (Jobs::alike(100), Paces::even(2));
        let busy = Lap { cost: 1.0, seconds: 1.0 };
        paces.observe(&[busy, Lap::default()]);
        assert_eq!(sizes(&jobs, &paces), [50, 50]);
        paces.observe(&[busy, Lap { cost: 1.0, seconds: 1e6 }]);
        assert_eq!(sizes(&jobs, &paces), [80, 20]);
    }
}

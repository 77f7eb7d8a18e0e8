//! Independent pieces of work, and which rank takes which.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pace::Paces;

/// Jobs numbered from 0, each with an estimated cost. Estimates steer speed, never results.
#[derive(Debug, Clone)]
pub struct Jobs {
    pub(in crate::cluster) costs: Vec<u64>,
    pub(in crate::cluster) label: Option<String>,
    /// Whether the jobs may take long; see [`Jobs::long`].
    pub(in crate::cluster) is_long: bool,
    /// Whether consecutive jobs should go into the same bundle of the [`super::WorkQueue`].
    pub(super) is_clustered: bool,
    /// If given, job `j` always goes to rank `keys[j] % ranks`.
    keys: Option<Vec<usize>>,
    /// The most that the jobs of one batch may cost together.
    batch_cost: u64,
}

/// The unit of work that a thread takes.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    /// All of the coordinator's pending deferred work.
    Deferred,
    Batch(&'a [usize]),
}

impl Jobs {
    /// `count` jobs of equal cost.
    pub fn alike(count: usize) -> Self {
        Self::costing(vec![1; count])
    }

    pub fn costing(costs: impl IntoIterator<Item = u64>) -> Self {
        let costs = costs.into_iter().map(|cost| cost.max(1)).collect();
        Self { costs, label: None, is_long: false, is_clustered: false, keys: None, batch_cost: 0 }
    }

    /// Marks the jobs as long: ranks take them from a queue as they become free, and in training
    /// the finished ones are saved, so that they survive a stop or a kill.
    pub fn long(self) -> Self {
        Self { is_long: true, ..self }
    }

    /// Like [`Jobs::long`], and also shows progress under `label` while the jobs run.
    pub fn shown_as(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self.long() }
    }

    /// Keeps consecutive jobs of equal cost on one rank, because they need the same preparations.
    pub fn clustered(self) -> Self {
        Self { is_clustered: true, ..self }
    }

    /// Gives each job a key that alone decides its rank, so a job finds what an earlier one with
    /// that key has cached. Consecutive keys go to consecutive ranks.
    pub fn owned_by(self, keys: Vec<usize>) -> Self {
        Self { keys: Some(keys), ..self }
    }

    /// Lets a thread take a batch of jobs whose total cost is at most `cost`. A costlier job is a
    /// batch by itself. No job's result may depend on the others in its batch.
    pub fn in_batches_of(self, cost: u64) -> Self {
        Self { batch_cost: cost, ..self }
    }

    /// Whether ranks take the jobs from a queue, instead of each getting a share fixed in advance.
    pub(in crate::cluster) fn are_queued(&self) -> bool {
        self.is_long && self.keys.is_none()
    }

    pub fn cost(&self, job: usize) -> u64 {
        self.costs[job]
    }

    pub(in crate::cluster) fn cost_of(&self, jobs: &[usize]) -> u64 {
        jobs.iter().map(|&job| self.costs[job]).sum()
    }

    /// Cuts a rank's `share` of the jobs into batches: if possible, at least one for each thread.
    pub(in crate::cluster) fn batches<'a>(
        &self,
        mut share: &'a [usize],
        threads: usize,
    ) -> Vec<&'a [usize]> {
        let total = self.cost_of(share);
        let count = total.div_ceil(self.batch_cost.max(1)).max(threads as u64);
        let even_cost = total.div_ceil(count);
        let mut batches = Vec::new();
        while let Some(&first) = share.first() {
            let (mut length, mut cost) = (1, self.costs[first]);
            while let Some(&next) = share.get(length)
                && cost < even_cost
                && cost + self.costs[next] <= self.batch_cost
            {
                cost += self.costs[next];
                length += 1;
            }
            batches.push(&share[..length]);
            share = &share[length..];
        }
        batches
    }

    /// Each rank's jobs, costliest first. Unless the jobs have keys, each in turn goes to the rank
    /// that would be free first.
    pub(in crate::cluster) fn shares(&self, paces: &Paces) -> Vec<Vec<usize>> {
        let ranks = paces.ranks();
        let mut order: Vec<usize> = (0..self.costs.len()).collect();
        order.sort_by_key(|&job| Reverse(self.costs[job]));
        let mut loads: BinaryHeap<_> = (0..ranks).map(|rank| Reverse((0, rank))).collect();
        let mut shares = vec![Vec::new(); ranks];
        if let Some(keys) = &self.keys {
            order.into_iter().for_each(|job| shares[keys[job] % ranks].push(job));
            return shares;
        }
        for job in order {
            let Reverse((load, rank)) = &mut *loads.peek_mut().expect("there is at least one rank");
            shares[*rank].push(job);
            *load += paces.time(*rank, self.costs[job]);
        }
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_costly_job_is_balanced_by_many_cheap_ones() {
        assert_eq!(Jobs::costing([1, 4, 1, 2]).shares(&Paces::even(2)), [vec![1], vec![3, 0, 2]]);
        assert_eq!(Jobs::alike(1).shares(&Paces::even(3)), [vec![0], vec![], vec![]]);
    }

    #[test]
    fn batches_keep_to_their_cost_and_leave_no_thread_idle() {
        let (jobs, share) = (Jobs::costing([9, 2, 2, 1, 1]), [0, 1, 2, 3, 4]);
        let sizes = |cost, threads| {
            let batches = jobs.clone().in_batches_of(cost).batches(&share, threads);
            batches.iter().map(|batch| batch.len()).collect::<Vec<_>>()
        };
        assert_eq!(sizes(0, 1), [1; 5]);
        assert_eq!(sizes(4, 1), [1, 2, 2]);
        assert_eq!(sizes(99, 1), [5]);
        assert_eq!(sizes(99, 2), [1, 4]);
    }
}

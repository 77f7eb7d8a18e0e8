//! Independent pieces of work, and which rank takes which.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pace::Paces;

/// Jobs numbered from 0, each with an estimated cost. Estimates steer speed, never results.
#[derive(Debug, Clone)]
pub struct Jobs {
    pub(super) costs: Vec<u64>,
    pub(super) label: Option<String>,
    pinned: bool,
}

impl Jobs {
    /// `count` jobs of equal cost.
    pub fn alike(count: usize) -> Self {
        Self::costing(vec![1; count])
    }

    pub fn costing(costs: impl IntoIterator<Item = u64>) -> Self {
        let costs = costs.into_iter().map(|cost| cost.max(1)).collect();
        Self { costs, label: None, pinned: false }
    }

    /// Shows progress under `label` while the jobs run.
    pub fn shown_as(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// The same costs then always give the same shares, so a job finds what its rank has cached.
    pub fn pinned(self) -> Self {
        Self { pinned: true, ..self }
    }

    pub fn cost(&self, job: usize) -> u64 {
        self.costs[job]
    }

    /// Each rank's jobs, dearest first. Every job in turn goes to the rank that would be free first.
    pub(super) fn shares(&self, paces: &Paces) -> Vec<Vec<usize>> {
        let ranks = paces.ranks();
        let paces = if self.pinned { &Paces::even(ranks) } else { paces };
        let mut order: Vec<usize> = (0..self.costs.len()).collect();
        order.sort_by_key(|&job| Reverse(self.costs[job]));
        let mut loads: BinaryHeap<_> = (0..ranks).map(|rank| Reverse((0, rank))).collect();
        let mut shares = vec![Vec::new(); ranks];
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
    fn a_dear_job_is_balanced_by_many_cheap_ones() {
        assert_eq!(Jobs::costing([1, 4, 1, 2]).shares(&Paces::even(2)), [vec![1], vec![3, 0, 2]]);
        assert_eq!(Jobs::alike(1).shares(&Paces::even(3)), [vec![0], vec![], vec![]]);
    }
}

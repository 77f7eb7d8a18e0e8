//! Where a run's time goes.

use std::iter::Sum;

use serde::{Deserialize, Serialize};

use crate::cluster::Ledger;

/// Seconds of a run by activity, as means over its ranks. They add up to the whole run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeSplit {
    /// Work that ranks share: grounding, gradients and ranking.
    pub grounding: f64,
    /// Allreduce, gather and broadcast.
    pub allreduce: f64,
    /// Idle because another rank's share took longer.
    pub waiting: f64,
    /// What the coordinator does while the rest wait, such as reading and writing files.
    pub coordinator: f64,
    /// What every rank does for itself, such as planning a step and applying its gradient.
    pub repeated: f64,
}

impl TimeSplit {
    /// The split of a run of `seconds`, from the ledger of each rank.
    pub fn of(seconds: f64, ledgers: &[Ledger]) -> Self {
        let mean = |account: fn(&Ledger) -> f64| {
            ledgers.iter().map(account).sum::<f64>() / ledgers.len() as f64
        };
        let coordinator = ledgers[0].coordinating;
        let idle = mean(|ledger| ledger.waiting + ledger.coordinating);
        let booked = Self {
            grounding: mean(|ledger| ledger.working),
            allreduce: mean(|ledger| ledger.exchanging),
            waiting: (idle - coordinator).max(0.0),
            coordinator,
            repeated: 0.0,
        };
        Self { repeated: (seconds - booked.total()).max(0.0), ..booked }
    }

    pub fn parts(&self) -> [f64; 5] {
        [self.grounding, self.allreduce, self.waiting, self.coordinator, self.repeated]
    }

    /// Each part, times `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        let [grounding, allreduce, waiting, coordinator, repeated] =
            self.parts().map(|it| it * factor);
        Self { grounding, allreduce, waiting, coordinator, repeated }
    }

    pub fn total(&self) -> f64 {
        self.parts().iter().sum()
    }
}

impl Sum for TimeSplit {
    fn sum<I: Iterator<Item = Self>>(splits: I) -> Self {
        splits.fold(Self::default(), |sum, split| Self {
            grounding: sum.grounding + split.grounding,
            allreduce: sum.allreduce + split.allreduce,
            waiting: sum.waiting + split.waiting,
            coordinator: sum.coordinator + split.coordinator,
            repeated: sum.repeated + split.repeated,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_for_the_coordinator_is_not_counted_twice() {
        let ledgers = [
            Ledger { working: 6.0, exchanging: 1.0, waiting: 0.0, coordinating: 2.0 },
            Ledger { working: 4.0, exchanging: 1.0, waiting: 4.0, coordinating: 0.0 },
        ];
        assert_eq!(TimeSplit::of(12.0, &ledgers).parts(), [5.0, 1.0, 1.0, 2.0, 3.0]);
    }
}

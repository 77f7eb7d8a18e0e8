//! Where one step's loss and gradients stand among the sums that the ranks allreduce.

use super::SummedLoss;
use crate::cluster::ExactSum;
use crate::graph::RelationId;
use crate::predictor::plan::SumLayout;

/// The loss and the number of answers come before the gradients.
const TOTALS: usize = 2;

pub struct StepSums {
    /// The index of this step's first sum.
    pub start: usize,
    /// The layout of the relations' gradients, which follow the totals.
    pub layout: SumLayout,
}

impl StepSums {
    pub fn end(&self) -> usize {
        self.start + TOTALS + self.layout.length
    }

    /// Adds the loss, the answer count and the gradient of one tile of `relation`.
    pub fn add(
        &self,
        sums: &mut ExactSum,
        relation: RelationId,
        seen: SummedLoss,
        gradient: &[f32],
    ) {
        sums.add(self.start, &[seen.loss, seen.answers as f32]);
        sums.add(self.start + TOTALS + self.layout.start(relation), gradient);
    }

    pub fn seen(&self, sums: &ExactSum) -> SummedLoss {
        SummedLoss { loss: sums.value(self.start), answers: sums.value(self.start + 1) as usize }
    }

    /// The gradient of each relation that has a tile in the step.
    pub fn gradients(&self, sums: &ExactSum) -> impl Iterator<Item = (RelationId, Vec<f32>)> {
        let first = self.start + TOTALS;
        self.layout.blocks.iter().map(move |(&relation, block)| {
            (relation, sums.values(first + block.range.start..first + block.range.end))
        })
    }
}

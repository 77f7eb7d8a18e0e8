//! Many steps of each relation as one job.
//!
//! No weight is shared between relations, so they need not take their steps together. Where a step
//! has only a tile or two of each, its ranks would mostly wait for the costliest tile. So one
//! thread takes a relation through a *stretch* of steps instead, and only the weights at its end
//! are sent. The result is the same bit for bit.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Config, Fit, SummedLoss};
use crate::cluster::{Cluster, ExactSum, Jobs};
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::CHANNELS;
use crate::learn::Adagrad;
use crate::predictor::plan::{COSTLIEST_JOB, Plan, tiles_in};
use crate::predictor::prior::PRIORS;
use crate::predictor::{Handicap, RuleSet, TrainingData};

/// The costliest tile of a step takes about this many times its relation's mean.
const SPREAD: u64 = 2;

/// One relation at the end of a stretch.
#[derive(Serialize, Deserialize)]
struct FittedRelation {
    priors: [f32; PRIORS],
    handicap: Handicap,
    weights: Vec<[f32; CHANNELS]>,
    optimizer: Adagrad,
    /// The loss and the answer count of each step.
    seen: Vec<SummedLoss>,
}

impl Fit {
    /// The number of steps in a stretch, or `None` if the relations should step together. It
    /// compares the critical paths: together, the costliest tile of each step; apart, all tiles of
    /// the costliest relation. The number of ranks plays no part, so that the trace of a run on one
    /// rank also holds for more.
    pub(super) fn stretch(&self, sets: &[RuleSet]) -> Option<usize> {
        let relations = || self.tiles.iter().zip(sets).map(|(&tiles, set)| (set.cost, tiles));
        let apart = relations().map(|(cost, tiles)| cost * tiles as u64).max()?;
        let mut costliest: Vec<_> = relations().collect();
        costliest.sort_unstable();
        let tiles =
            costliest.iter().rev().flat_map(|&(cost, tiles)| std::iter::repeat_n(cost, tiles));
        let together = SPREAD * tiles.take(self.steps).sum::<u64>();
        let stretches = apart.div_ceil(COSTLIEST_JOB).max(1) as usize;
        (apart <= together).then_some(self.steps.div_ceil(stretches))
    }

    /// Takes these `steps`, each relation by itself.
    pub(super) fn advance_apart(
        &mut self,
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
        steps: Range<usize>,
    ) -> Result<Vec<SummedLoss>> {
        let tiles = |relation| tiles_in(&self.tiles, relation, steps.clone(), self.steps).len();
        let relations: Vec<_> =
            data.graph.trained_relation_ids().filter(|&relation| tiles(relation) > 0).collect();
        let costs = relations.iter().map(|&id| sets[id.index()].cost * tiles(id) as u64);
        let label = format!("Steps {} to {}", steps.start + 1, steps.end);
        let jobs = Jobs::costing(costs).shown_as(label);
        let jobs = data.backends.batched(jobs, steps.len());
        let outcomes = cluster.map_batches(&jobs, |batch| {
            let batch: Vec<_> = batch.iter().map(|&job| relations[job]).collect();
            self.take_through(data, sets, config, &batch, steps.clone())
        })?;
        let mut seen = vec![SummedLoss::default(); steps.len()];
        for (relation, outcome) in relations.into_iter().zip(outcomes) {
            let set = &mut sets[relation.index()];
            (set.priors, set.handicap) = (outcome.priors, outcome.handicap);
            set.set_all_weights(outcome.weights);
            self.optimizers[relation.index()] = outcome.optimizer;
            for (total, own) in seen.iter_mut().zip(outcome.seen) {
                total.loss += own.loss;
                total.answers += own.answers;
            }
        }
        Ok(seen)
    }

    /// Takes copies of some `relations` through `steps`. A device gets each step's tiles at once.
    fn take_through(
        &self,
        data: &TrainingData,
        sets: &[RuleSet],
        config: &Config,
        relations: &[RelationId],
        steps: Range<usize>,
    ) -> Result<Vec<FittedRelation>> {
        let place = |relation| relations.iter().position(|&own| own == relation);
        let place = |relation| place(relation).expect("only these relations have tiles");
        let mut sets: Vec<_> = relations.iter().map(|id| sets[id.index()].clone()).collect();
        let mut optimizers: Vec<_> =
            relations.iter().map(|id| self.optimizers[id.index()].clone()).collect();
        let mut seen = vec![vec![SummedLoss::default(); steps.len()]; relations.len()];
        for step in steps.clone() {
            let tiles =
                |&id: &RelationId| (id, tiles_in(&self.tiles, id, step..step + 1, self.steps));
            let plan = Plan::new(relations.iter().map(tiles));
            let layout = plan.layout(|relation| sets[place(relation)].parameters());
            let mut sums = ExactSum::new(layout.length);
            let rules = |relation| &sets[place(relation)];
            for (relation, of_tile, gradient) in self.gradients(data, &plan.tiles, rules) {
                sums.add(layout.start(relation), &gradient);
                let total = &mut seen[place(relation)][step - steps.start];
                total.loss += of_tile.loss;
                total.answers += of_tile.answers;
            }
            let sums = sums.checked()?;
            for (relation, block) in layout.blocks {
                let (own, rates) = (place(relation), self.rates(data, config, relation, step));
                let gradient = sums.values(block.range);
                rates.descend(&mut sets[own], &mut optimizers[own], &gradient, config);
            }
        }
        let outcome = |((set, optimizer), seen): ((RuleSet, _), _)| FittedRelation {
            priors: set.priors,
            handicap: set.handicap,
            weights: set.all_weights(),
            optimizer,
            seen,
        };
        Ok(sets.into_iter().zip(optimizers).zip(seen).map(outcome).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;
    use crate::graph::Graph;
    use crate::predictor::tests::{DEFAULT, rules, training_data};
    use crate::store::encode;

    #[test]
    fn relations_get_the_same_bits_apart_as_together() {
        let graph = Graph::new(&family(40, 1).unwrap());
        let (data, cluster) = (training_data(&graph, DEFAULT), Cluster::solo(None));
        let config = crate::Config::with("rnnlogic.predictor", &[("steps", "5"), ("epochs", "2")]);
        let config = &config.rnnlogic.predictor;
        let mut sets = vec![rules(&graph); graph.trained_relations()];
        let mut fit = Fit::new(&cluster, &data, &mut sets, config, 0, 1.0, 10.0).unwrap();
        let (mut other, mut other_sets, mut seen) = (fit.clone(), sets.clone(), Vec::new());
        for steps in [0..2, 2..fit.steps] {
            seen.extend(fit.advance_apart(&cluster, &data, &mut sets, config, steps).unwrap());
        }
        for (step, apart) in seen.into_iter().enumerate() {
            let together = other
                .advance_together(&cluster, &data, &mut other_sets, config, step..step + 1)
                .unwrap()[0];
            assert!(apart.answers == together.answers && (apart.loss - together.loss).abs() < 0.1);
        }
        assert!(encode(&(fit, &sets)) == encode(&(other, other_sets)));
        assert_ne!(sets[0].priors, rules(&graph).priors);
    }

    #[test]
    fn steps_at_once_see_the_same_tiles_at_the_first_one_s_weights() {
        let graph = Graph::new(&family(40, 1).unwrap());
        let (data, cluster) = (training_data(&graph, DEFAULT), Cluster::solo(None));
        let seen = |at_once: usize, rate| {
            let keys = [("steps", "5"), ("rate", rate)];
            let config = &crate::Config::with("rnnlogic.predictor", &keys).rnnlogic.predictor;
            let mut sets = vec![rules(&graph); graph.trained_relations()];
            let mut fit = Fit::new(&cluster, &data, &mut sets, config, 0, 1.0, 10.0).unwrap();
            let mut take = |first: usize| {
                let steps = first..first + at_once;
                fit.advance_together(&cluster, &data, &mut sets, config, steps).unwrap()
            };
            let seen = Vec::from_iter((0..3).step_by(at_once).flat_map(&mut take));
            (seen, sets[0].priors != rules(&graph).priors)
        };
        let ((at_once, has_moved), (unmoved, _)) = (seen(3, "0.3"), seen(1, "1e-12"));
        assert!(at_once.len() == 3 && has_moved);
        for (one, other) in at_once.iter().zip(&unmoved) {
            assert!(one.answers == other.answers && (one.loss - other.loss).abs() < 0.1);
        }
    }

    #[test]
    fn only_relations_with_few_tiles_in_a_step_are_taken_apart() {
        let stretch = |tiles: usize, cost: u64| {
            let (speeds, optimizers) = (Vec::new(), Vec::new());
            let tiles = vec![tiles; 3];
            let fit = Fit {
                series: 0,
                tiles,
                speeds,
                weight_decay: 0.0,
                optimizers,
                step: 0,
                steps: 100,
            };
            let mut set = RuleSet::default();
            set.cost = cost;
            fit.stretch(&vec![set; 3])
        };
        assert_eq!([stretch(100, 10), stretch(100, COSTLIEST_JOB / 25)], [Some(100), Some(25)]);
        assert_eq!(stretch(1000, 10), None);
    }
}

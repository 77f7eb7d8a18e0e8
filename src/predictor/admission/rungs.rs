//! Running the successive halving of every relation, on all ranks.
//!
//! Where a few relations have all the work, they run *together*: ranks share each rung's tiles and
//! allreduce its stats. Where many have a little each, the stats would take longer to send than to
//! compute, so they run *apart*: one thread takes a relation through all its rungs, and sends only
//! what it admits. Both ways give identical results.

use super::halving::{RUNGS, SuccessiveHalving};
use super::stats::{KILO, Projection, ProposalStats, STATS};
use super::{Admitted, Config, Criterion};
use crate::cluster::{Cluster, ExactSum, Jobs};
use crate::error::Result;
use crate::graph::Graph;
use crate::ground::Tile;
use crate::predictor::groundings::HIT_COST;
use crate::predictor::plan::{COSTLIEST_JOB, Plan};
use crate::predictor::trial::Trial;
use crate::predictor::{RuleSet, Series, TrainingData};
use crate::random::stream;
use crate::rule::Trie;

/// Relations run as separate jobs only if those jobs can keep at least this many threads busy.
const FEWEST_THREADS: u64 = 64;

/// One round of admission.
pub struct Admission<'a> {
    data: &'a TrainingData<'a>,
    sets: &'a [RuleSet],
    config: &'a Config,
    round: usize,
    /// The model that predicts uniformly.
    blank: RuleSet,
}

/// One tile of a halving's rung.
struct Attempt<'a> {
    halving: &'a SuccessiveHalving<'a>,
    proposals: &'a Trie,
    tile: usize,
    /// Where the halving's sums start.
    offset: usize,
}

impl<'a> Admission<'a> {
    pub fn new(
        data: &'a TrainingData<'a>,
        sets: &'a [RuleSet],
        config: &'a Config,
        round: usize,
    ) -> Self {
        Self { data, sets, config, round, blank: RuleSet::default() }
    }

    /// The estimated work of each of `halvings` in edges, or `None` if any is too large for one
    /// job.
    pub fn costs_apart(&self, halvings: &[SuccessiveHalving]) -> Option<Vec<u64>> {
        let cost = |halving: &SuccessiveHalving| {
            let tiles = |rung| halving.tiles(rung, &self.data.instances, self.config).len();
            halving.cost * (0..RUNGS).map(tiles).sum::<usize>() as u64
        };
        let costs: Vec<_> = halvings.iter().map(cost).collect();
        let allowed = COSTLIEST_JOB.min(costs.iter().sum::<u64>() / FEWEST_THREADS);
        costs.iter().all(|&cost| cost <= allowed).then_some(costs)
    }

    /// Makes a job of each of the `halvings`.
    pub fn run_apart(
        &self,
        cluster: &Cluster,
        halvings: &[SuccessiveHalving],
        costs: Vec<u64>,
    ) -> Result<Vec<Admitted>> {
        cluster.map(&Jobs::costing(costs).shown_as("Trying proposals"), |job| {
            let mut halving = halvings[job].clone();
            for rung in 0..RUNGS {
                let tiles = halving.tiles(rung, &self.data.instances, self.config);
                let (proposals, mut sums) = (&halving.trie(), ExactSum::new(halving.sums()));
                for tile in tiles.clone() {
                    self.add(
                        &[Attempt { halving: &halving, proposals, tile, offset: 0 }],
                        &mut sums,
                    );
                }
                if !tiles.is_empty() {
                    halving.record(&sums.checked()?.values(0..halving.sums()), tiles.len());
                }
                match rung {
                    0 => self.after_first_rung(&mut halving),
                    _ => halving.keep(&halving.survivors(rung, self.config)),
                }
            }
            Ok(halving.result())
        })
    }

    /// Makes a job of each tile of each rung. `halvings` has one entry for each relation.
    pub fn run_together(
        &self,
        cluster: &Cluster,
        mut halvings: Vec<SuccessiveHalving>,
    ) -> Result<Vec<Admitted>> {
        for rung in 0..RUNGS {
            self.share_rung(cluster, &mut halvings, rung)?;
            if rung == 0 {
                halvings.iter_mut().for_each(|halving| self.after_first_rung(halving));
                continue;
            }
            let orders = cluster.map(&Jobs::alike(halvings.len()), |relation| {
                Ok(halvings[relation].survivors(rung, self.config))
            })?;
            halvings.iter_mut().zip(orders).for_each(|(halving, order)| halving.keep(&order));
        }
        Ok(halvings.into_iter().map(SuccessiveHalving::result).collect())
    }

    fn share_rung(
        &self,
        cluster: &Cluster,
        halvings: &mut [SuccessiveHalving],
        rung: usize,
    ) -> Result<()> {
        let TrainingData { instances, backends, .. } = self.data;
        let tiles = |halving: &SuccessiveHalving| {
            (halving.relation, halving.tiles(rung, instances, self.config))
        };
        let plan = Plan::new(halvings.iter().map(tiles));
        let tries: Vec<_> = halvings.iter().map(SuccessiveHalving::trie).collect();
        let layout = plan.layout(|relation| halvings[relation.index()].sums());
        let costs = plan.tiles.iter().map(|(relation, _)| halvings[relation.index()].cost);
        let label = format!("Trying proposals, rung {} of {RUNGS}", rung + 1);
        let jobs = backends.batched(Jobs::costing(costs).shown_as(label), 1);
        let attempt = |&job: &usize| {
            let (relation, tile) = plan.tiles[job];
            let (halving, proposals) = (&halvings[relation.index()], &tries[relation.index()]);
            Attempt { halving, proposals, tile, offset: layout.start(relation) }
        };
        let sums = cluster.sum_batches(&jobs, layout.length, |batch, sums| {
            self.add(&Vec::from_iter(batch.iter().map(attempt)), sums);
            Ok(())
        })?;
        for (relation, block) in layout.blocks {
            halvings[relation.index()].record(&sums.values(block.range), block.tiles);
        }
        Ok(())
    }

    /// Adds to `sums` the cost and the stats of each of the `attempts`.
    fn add(&self, attempts: &[Attempt], sums: &mut ExactSum) {
        let (TrainingData { graph, instances, .. }, round) = (self.data, self.round);
        let series = Series { purpose: "admit", number: round };
        let mut trials = Vec::new();
        for &Attempt { halving: &SuccessiveHalving { relation, .. }, proposals, tile, .. } in
            attempts
        {
            let is_uniform = self.config.by == Criterion::Uniform;
            trials.push(Trial {
                tile: instances.tile(graph, relation, series, tile),
                model: if is_uniform { &self.blank } else { &self.sets[relation.index()] },
                proposals,
            });
        }
        for ((attempt, trial), tried) in
            attempts.iter().zip(&trials).zip(self.data.try_all(&trials))
        {
            let Attempt { halving, tile, offset, .. } = *attempt;
            let key = [round, halving.relation.index(), tile];
            let projection = Projection::new(stream(instances.seed(), "sketch", &key));
            let stats = ProposalStats::all(halving.sums() / STATS, &tried, &projection);
            let cost = (trial.model.cost + tried.cost).max(least_cost(graph, &trial.tile));
            sums.add(offset, &[cost as f32 / KILO]);
            sums.add(offset + 1, bytemuck::cast_slice(&stats));
        }
    }

    /// The first rung has measured the cost, so cheap proposals can now be admitted at once.
    fn after_first_rung(&self, halving: &mut SuccessiveHalving) {
        halving.waive_if_cheap(&self.data.instances, self.config);
    }
}

/// The least work for `tile`, in edges. Even with no rule, every neighbour of a head is a
/// candidate, and at a hub that is most of the work.
fn least_cost(graph: &Graph, tile: &Tile) -> u64 {
    let heads = tile.queries().chunk_by(|a, b| a.head == b.head);
    HIT_COST * heads.map(|queries| graph.links(queries[0].head).len() as u64).sum::<u64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;
    use crate::predictor::budgets::LeastBudgets;
    use crate::predictor::tests::{DEFAULT, rules, training_data};
    use crate::rule::Budget;

    #[test]
    fn relations_get_the_same_results_apart_as_together() {
        let graph = Graph::new(&family(60, 1).unwrap());
        let (data, cluster) = (training_data(&graph, DEFAULT), Cluster::solo(None));
        let config =
            crate::Config::with("rnnlogic.admission", &[("affordable", "0"), ("rules", "5")]);
        let sets = vec![RuleSet::default(); graph.trained_relations()];
        let budgets = LeastBudgets { graph: &graph, base: Budget::of(4), attributes: 1.0 };
        let halving =
            |relation| SuccessiveHalving::new(relation, rules(&graph).bodies(), budgets, 0);
        let halvings: Vec<_> = graph.trained_relation_ids().map(halving).collect();
        let admission = Admission::new(&data, &sets, &config.rnnlogic.admission, 0);
        assert_eq!(admission.costs_apart(&halvings), None);
        let apart = admission.run_apart(&cluster, &halvings, vec![1; halvings.len()]).unwrap();
        assert!(apart.iter().any(|result| result.bodies.len() == 5));
        assert_eq!(apart, admission.run_together(&cluster, halvings).unwrap());
    }
}

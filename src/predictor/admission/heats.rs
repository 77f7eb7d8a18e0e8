//! Holding the heats of all relations' contests, on all ranks.
//!
//! Where a few relations have all the work, ranks share each heat's tiles and allreduce its tallies.
//! Where many have a little each, those tallies would take longer to send than to find. One thread
//! then takes a relation through all its heats, and sends the verdict. The bits are the same.

use super::contest::{Contest, HEATS};
use super::tally::{KILO, Projection, TALLY, Tally};
use super::{Config, Criterion, Verdict};
use crate::cluster::{Cluster, ExactSum, Jobs};
use crate::error::Result;
use crate::graph::Graph;
use crate::ground::Tile;
use crate::predictor::evidence::HIT_COST;
use crate::predictor::plan::{DEAREST_JOB, Plan};
use crate::predictor::trial::Trial;
use crate::predictor::{RuleSet, Series, TrainingData};
use crate::random::stream;
use crate::rule::Trie;

/// Relations are taken apart only if that can keep so many threads busy.
const FEWEST_THREADS: u64 = 64;

/// One round of admission.
pub struct Heats<'a> {
    data: &'a TrainingData<'a>,
    sets: &'a [RuleSet],
    config: &'a Config,
    round: usize,
    /// The model that predicts uniformly.
    blank: RuleSet,
}

/// One tile of a contest's heat.
struct Attempt<'a> {
    contest: &'a Contest,
    proposals: &'a Trie,
    tile: usize,
    /// Where the contest's sums start.
    offset: usize,
}

impl<'a> Heats<'a> {
    pub fn new(
        data: &'a TrainingData<'a>,
        sets: &'a [RuleSet],
        config: &'a Config,
        round: usize,
    ) -> Self {
        Self { data, sets, config, round, blank: RuleSet::default() }
    }

    /// About the work of each of the `contests`, if each is a good size for one job.
    pub fn costs_apart(&self, contests: &[Contest]) -> Option<Vec<u64>> {
        let cost = |contest: &Contest| {
            let tiles = |heat| contest.tiles(heat, &self.data.instances, self.config).len();
            contest.cost * (0..HEATS).map(tiles).sum::<usize>() as u64
        };
        let costs: Vec<_> = contests.iter().map(cost).collect();
        let allowed = DEAREST_JOB.min(costs.iter().sum::<u64>() / FEWEST_THREADS);
        costs.iter().all(|&cost| cost <= allowed).then_some(costs)
    }

    /// Makes a job of each of the `contests`.
    pub fn hold_apart(
        &self,
        cluster: &Cluster,
        contests: &[Contest],
        costs: Vec<u64>,
    ) -> Result<Vec<Verdict>> {
        cluster.map(&Jobs::costing(costs).shown_as("Trying proposals"), |job| {
            let mut contest = contests[job].clone();
            for heat in 0..HEATS {
                let tiles = contest.tiles(heat, &self.data.instances, self.config);
                let (proposals, mut sums) = (&contest.trie(), ExactSum::new(contest.sums()));
                for tile in tiles.clone() {
                    self.add(
                        &[Attempt { contest: &contest, proposals, tile, offset: 0 }],
                        &mut sums,
                    );
                }
                if !tiles.is_empty() {
                    contest.record(&sums.checked()?.values(0..contest.sums()), tiles.len());
                }
                match heat {
                    0 => self.qualify(&mut contest),
                    _ => contest.keep(&contest.survivors(heat, self.config)),
                }
            }
            Ok(contest.verdict())
        })
    }

    /// Makes a job of each tile of each heat. There is one of the `contests` for each relation.
    pub fn hold_together(
        &self,
        cluster: &Cluster,
        mut contests: Vec<Contest>,
    ) -> Result<Vec<Verdict>> {
        for heat in 0..HEATS {
            self.share_heat(cluster, &mut contests, heat)?;
            if heat == 0 {
                contests.iter_mut().for_each(|contest| self.qualify(contest));
                continue;
            }
            let orders = cluster.map(&Jobs::alike(contests.len()), |relation| {
                Ok(contests[relation].survivors(heat, self.config))
            })?;
            contests.iter_mut().zip(orders).for_each(|(contest, order)| contest.keep(&order));
        }
        Ok(contests.into_iter().map(Contest::verdict).collect())
    }

    fn share_heat(&self, cluster: &Cluster, contests: &mut [Contest], heat: usize) -> Result<()> {
        let TrainingData { instances, backends, .. } = self.data;
        let tiles =
            |contest: &Contest| (contest.relation, contest.tiles(heat, instances, self.config));
        let plan = Plan::new(contests.iter().map(tiles));
        let tries: Vec<_> = contests.iter().map(Contest::trie).collect();
        let layout = plan.layout(|relation| contests[relation.index()].sums());
        let costs = plan.tiles.iter().map(|(relation, _)| contests[relation.index()].cost);
        let label = format!("Trying proposals, heat {} of {HEATS}", heat + 1);
        let jobs = backends.batched(Jobs::costing(costs).shown_as(label), 1);
        let attempt = |&job: &usize| {
            let (relation, tile) = plan.tiles[job];
            let (contest, proposals) = (&contests[relation.index()], &tries[relation.index()]);
            Attempt { contest, proposals, tile, offset: layout.start(relation) }
        };
        let sums = cluster.sum_batches(&jobs, layout.length, |batch, sums| {
            self.add(&Vec::from_iter(batch.iter().map(attempt)), sums);
            Ok(())
        })?;
        for (relation, block) in layout.blocks {
            contests[relation.index()].record(&sums.values(block.range), block.tiles);
        }
        Ok(())
    }

    /// Adds to `sums` the cost and the tallies of each of the `attempts`.
    fn add(&self, attempts: &[Attempt], sums: &mut ExactSum) {
        let (TrainingData { graph, instances, .. }, round) = (self.data, self.round);
        let series = Series { purpose: "admit", number: round };
        let mut trials = Vec::new();
        for &Attempt { contest: &Contest { relation, .. }, proposals, tile, .. } in attempts {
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
            let Attempt { contest, tile, offset, .. } = *attempt;
            let key = [round, contest.relation.index(), tile];
            let projection = Projection::new(stream(instances.seed(), "sketch", &key));
            let tallies = Tally::all(contest.sums() / TALLY, &tried, &projection);
            let cost = (trial.model.cost + tried.cost).max(least_cost(graph, &trial.tile));
            sums.add(offset, &[cost as f32 / KILO]);
            sums.add(offset + 1, bytemuck::cast_slice(&tallies));
        }
    }

    /// Ends the first heat, which tells the cost.
    fn qualify(&self, contest: &mut Contest) {
        contest.waive_if_cheap(&self.data.instances, self.config);
    }
}

/// Even with no rule, every neighbour of a head is a candidate. At a hub that is most of the work.
fn least_cost(graph: &Graph, tile: &Tile) -> u64 {
    let heads = tile.queries().chunk_by(|a, b| a.head == b.head);
    HIT_COST * heads.map(|queries| graph.links(queries[0].head).len() as u64).sum::<u64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;
    use crate::predictor::tests::{DEFAULT, rules, training_data};
    use crate::rule::Budget;

    #[test]
    fn relations_get_the_same_verdicts_apart_as_together() {
        let graph = Graph::new(&family(60, 1).unwrap());
        let (data, cluster) = (training_data(&graph, DEFAULT), Cluster::solo(None));
        let config =
            crate::Config::with("rnnlogic.admission", &[("affordable", "0"), ("rules", "5")]);
        let sets = vec![RuleSet::default(); graph.trained_relations()];
        let contest = |relation| Contest::new(relation, rules(&graph).bodies(), Budget::of(4), 0);
        let contests: Vec<_> = graph.trained_relation_ids().map(contest).collect();
        let heats = Heats::new(&data, &sets, &config.rnnlogic.admission, 0);
        assert_eq!(heats.costs_apart(&contests), None);
        let apart = heats.hold_apart(&cluster, &contests, vec![1; contests.len()]).unwrap();
        assert!(apart.iter().any(|verdict| verdict.admitted.len() == 5));
        assert_eq!(apart, heats.hold_together(&cluster, contests).unwrap());
    }
}

//! Admission: which proposed rules would most help the model as it stands.
//!
//! With `f` a rule's feature and `p` the model's prediction, an instance has the advantage
//! `g = f(t) - sum over e of p(e) f(e)`. This is the first term of the paper's H (eq. 7) with `p`
//! in place of the uniform mean, so a rule that repeats what is known has none. The gain
//! `max(sum g, 0)^2 / (sum g^2 + 1)` estimates how far the loss would fall if the rule were added.
//!
//! Proposals are tried by successive halving: all on a few tiles, the better ones on more.
//! Admission is there to save time, and choosing on few facts overfits them. So on a small
//! graph, a relation that can afford all its proposals takes all.

mod contest;
mod tally;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::trial::Trial;
use super::{RuleSet, TrainingData};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::predictor::Series;
use crate::random::stream;
use crate::rule::{Body, Trie};
use crate::setting::{Count, Positive};
use contest::{Contest, HEATS};
use tally::{KILO, Projection, TALLY, Tally};

/// On a single tile, a proposal is given up at this multiple of the budget for an average one.
const PATIENCE: u64 = 2;

/// The `rnnlogic.admission` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub by: Criterion,
    pub rules: Count,
    pub effort: Positive,
    pub edge_budget: Count,
    pub affordable: u64,
}

/// What a proposal is judged against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    /// The current model's prediction.
    Gain,
    /// A uniform prediction, as in eq. 7.
    Uniform,
    /// Nothing: as in the paper, each round's proposals replace the rules.
    All,
}

/// What became of one relation's proposals.
#[derive(Debug, Serialize, Deserialize)]
pub struct Verdict {
    pub admitted: Vec<Body>,
    /// Whether all were, because the relation can afford them.
    pub waived: bool,
    /// The best of the others.
    pub runners_up: Vec<Body>,
}

/// Judges each relation's `proposals` against its rule set.
pub fn judge(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &[RuleSet],
    proposals: Vec<Vec<Body>>,
    config: &Config,
    round: usize,
) -> Result<Vec<Verdict>> {
    let mut contests: Vec<_> = proposals
        .into_iter()
        .zip(sets)
        .map(|(bodies, set)| Contest::new(bodies, set.cost))
        .collect();
    let blank = RuleSet::default();
    for heat in 0..HEATS {
        let relations = data.graph.trained_relation_ids().zip(&contests);
        let plan = Plan::new(relations.map(|(relation, contest)| {
            (relation, contest.tiles(heat, &data.instances, relation, config))
        }));
        let tries: Vec<_> = contests.iter().map(|contest| Trie::new(&contest.running())).collect();
        let layout = plan.layout(|relation| 1 + TALLY * contests[relation.index()].running().len());
        let jobs =
            Jobs::costing(plan.tiles.iter().map(|(relation, _)| contests[relation.index()].cost));
        let jobs = jobs.shown_as(format!("Trying proposals, heat {} of {HEATS}", heat + 1));
        let jobs = data.backends.batched(&data.backends.admission, jobs, 1);
        let trial = |&job: &usize| {
            let (relation, index) = plan.tiles[job];
            let series = Series { purpose: "admit", number: round };
            let is_uniform = config.by == Criterion::Uniform;
            Trial {
                tile: data.instances.tile(data.graph, relation, series, index),
                model: if is_uniform { &blank } else { &sets[relation.index()] },
                proposals: &tries[relation.index()],
                limit: PATIENCE * config.edge_budget.get() as u64,
            }
        };
        let sums = cluster.sum_batches(&jobs, layout.length, |batch, sums| {
            let trials: Vec<_> = batch.iter().map(trial).collect();
            for ((&job, trial), tried) in batch.iter().zip(&trials).zip(data.try_all(&trials)) {
                let (relation, index) = plan.tiles[job];
                let key = [round, relation.index(), index];
                let projection = Projection::new(stream(data.instances.seed(), "sketch", &key));
                let block = &layout.blocks[&relation].range;
                let tallies = Tally::all(block.len() / TALLY, &tried, trial.limit, &projection);
                sums.add(block.start, &[(trial.model.cost + tried.cost) as f32 / KILO]);
                sums.add(block.start + 1, bytemuck::cast_slice(&tallies));
            }
            Ok(())
        })?;
        for (relation, block) in layout.blocks {
            contests[relation.index()].record(&sums.values(block.range), block.tiles);
        }
        if heat == 0 {
            for (relation, contest) in data.graph.trained_relation_ids().zip(&mut contests) {
                if data.is_small() {
                    contest.waive_if_cheap(data.instances.tiles(relation), config);
                }
                contest.drop_dear(config);
            }
        } else {
            let orders = cluster.map(&Jobs::alike(contests.len()), |relation| {
                Ok(contests[relation].survivors(heat, config))
            })?;
            contests.iter_mut().zip(orders).for_each(|(contest, order)| contest.keep(&order));
        }
    }
    Ok(contests.into_iter().map(Contest::verdict).collect())
}

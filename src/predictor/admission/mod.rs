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

use super::evidence::HIT_COST;
use super::hits::Places;
use super::plan::Plan;
use super::{RuleSet, Scope, Scratch, TrainingData};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::ground::{BACKWARD, CHANNELS, COUNT, FORWARD, Frontier, Lanes, Tile};
use crate::predictor::Series;
use crate::random::stream;
use crate::rule::{Body, Trie};
use crate::setting::{Count, Positive};
use contest::{Contest, HEATS};
use tally::{KILO, Projection, TALLY, Tally};

/// On a single tile, a proposal is given up at this multiple of the budget for an average one.
const PATIENCE: u64 = 4;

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
        let sums = cluster.sum(&jobs, layout.length, |job, sums| {
            let (relation, index) = plan.tiles[job];
            let trial = Trial {
                data,
                tile: data.instances.tile(
                    data.graph,
                    relation,
                    Series { purpose: "admit", number: round },
                    index,
                ),
                model: if config.by == Criterion::Uniform {
                    &blank
                } else {
                    &sets[relation.index()]
                },
                projection: Projection::new(stream(
                    data.instances.seed(),
                    "sketch",
                    &[round, relation.index(), index],
                )),
                limit: PATIENCE * config.edge_budget.get() as u64,
            };
            let mut tallies = vec![Tally::default(); layout.blocks[&relation].range.len() / TALLY];
            let cost = data
                .scratch
                .with(|scratch| trial.run(scratch, &tries[relation.index()], &mut tallies));
            sums.add(layout.start(relation), &[cost as f32 / KILO]);
            sums.add(layout.start(relation) + 1, bytemuck::cast_slice(&tallies));
            Ok(())
        })?;
        for (relation, block) in layout.blocks {
            contests[relation.index()].record(&sums.values(block.range), block.tiles);
        }
        if heat == 0 && data.is_small() {
            for (relation, contest) in data.graph.trained_relation_ids().zip(&mut contests) {
                contest.waive_if_cheap(data.instances.tiles(relation), config);
            }
        } else if heat > 0 {
            let orders = cluster.map(&Jobs::alike(contests.len()), |relation| {
                Ok(contests[relation].survivors(heat, config))
            })?;
            contests.iter_mut().zip(orders).for_each(|(contest, order)| contest.keep(&order));
        }
    }
    Ok(contests.into_iter().map(Contest::verdict).collect())
}

/// Proposals on one tile.
struct Trial<'a> {
    data: &'a TrainingData<'a>,
    tile: Tile,
    model: &'a RuleSet,
    projection: Projection,
    /// The most edges that one proposal may visit.
    limit: u64,
}

impl Trial<'_> {
    /// Grounds the proposals in `trie`, fills their `tallies` and returns the work done.
    fn run(&self, scratch: &mut Scratch, trie: &Trie, tallies: &mut [Tally]) -> u64 {
        let Self { data, tile, model, .. } = self;
        // Answers that no rule reaches yet must count, or no first rule could be admitted.
        data.differentiate(scratch, tile, model, Scope::All);
        let Scratch { evidence, softmax, .. } = scratch;
        let (simd, candidates, features) =
            (evidence.simd(), &mut evidence.candidates, data.form.features);
        let (mut hits, mut too_dear, mut places) = (0, Vec::new(), Vec::new());
        let visit = |rule: usize, frontier: &Frontier<CHANNELS>| {
            let own_hits = HIT_COST * frontier.reached() as u64;
            hits += own_hits;
            tallies[rule] = simd.run(
                #[inline(always)]
                || {
                    places.clear();
                    candidates.place(data.graph, frontier, &mut places);
                    for newcomer in &candidates.all()[softmax.slopes.len()..] {
                        let slope = softmax.slope_of_other(newcomer.profile, &model.priors);
                        softmax.slopes.push(slope);
                    }
                    let places = Places::new(&places, frontier.lanes().is_some());
                    let mut slopes = [Lanes::ZERO; CHANNELS];
                    for (index, cell) in frontier.cells().iter().enumerate() {
                        let at_score = places.read(index, &softmax.slopes);
                        let [count, forward, backward] = features.unrounded(cell);
                        places.add_by_lane(index, count * at_score, &mut slopes[COUNT]);
                        places.add_by_lane(index, forward * at_score, &mut slopes[FORWARD]);
                        places.add_by_lane(index, backward * at_score, &mut slopes[BACKWARD]);
                    }
                    Tally::new(slopes, frontier.cost() + own_hits, &self.projection)
                },
            );
        };
        let edges =
            evidence.grounder.ground_within(self.limit, data.graph, tile, trie, visit, |rule| {
                too_dear.push(rule)
            });
        too_dear.into_iter().for_each(|rule| tallies[rule].cost = 2.0 * self.limit as f32 / KILO);
        model.cost + edges + hits
    }
}

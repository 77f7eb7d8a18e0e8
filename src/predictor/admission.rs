//! Admission: which proposed rules would most help the model as it stands.
//!
//! With `f` a rule's feature and `p` the model's prediction, an instance has the advantage
//! `g = f(t) - sum over e of p(e) f(e)`. This is the first term of the paper's H (eq. 7) with `p`
//! in place of the uniform mean, so a rule that repeats what is known has none. The gain
//! `max(sum g, 0)^2 / (sum g^2 + 1)` estimates how far the loss would fall if the rule were added.
//!
//! Proposals are tried by successive halving: all on a few tiles, the better ones on more.

use serde::{Deserialize, Serialize};

use super::evidence::{HIT_COST, add_scaled};
use super::plan::Plan;
use super::{RuleSet, Scratch, Workshop};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::{CHANNELS, Lanes, Tile};
use crate::rule::{Body, Trie};
use crate::setting::{Count, Positive};

const HEATS: usize = 4;
/// Costs are summed in thousands of edges, to stay in the range of exact sums.
const KILO: f32 = 1000.0;

/// The `rnnlogic.admission` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub by: Criterion,
    pub rules: Count,
    pub effort: Positive,
    pub edge_budget: Count,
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

/// What is summed over tiles for one proposal.
#[derive(Debug, Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Tally {
    advantage: [f32; CHANNELS],
    squares: [f32; CHANNELS],
    /// The edges on its path, its prefixes included, and its hits.
    cost: f32,
}

const TALLY: usize = size_of::<Tally>() / size_of::<f32>();

/// The proposals of one relation, best first.
struct Contest {
    entries: Vec<(Body, Tally)>,
    /// How many of them are still being tried.
    running: usize,
    tiles_seen: usize,
    /// The work that they took on one tile, the model's own included.
    cost: u64,
}

/// Ranks each relation's `proposals`, best first, each with whether it would help at all.
pub fn rank(
    cluster: &Cluster,
    workshop: &Workshop,
    sets: &[RuleSet],
    proposals: Vec<Vec<Body>>,
    config: &Config,
    round: usize,
) -> Result<Vec<Vec<(Body, bool)>>> {
    let mut contests: Vec<_> =
        proposals.into_iter().zip(sets).map(|(bodies, set)| Contest::new(bodies, set)).collect();
    let blank = RuleSet::default();
    for heat in 0..HEATS {
        let plan = Plan::new(workshop.graph.trained_relation_ids().zip(&contests).map(
            |(relation, contest)| {
                (
                    relation,
                    contest.tiles_seen..contest.tiles_after(heat, workshop, relation, config),
                )
            },
        ));
        let tries: Vec<_> = contests.iter().map(Contest::trie).collect();
        let layout = plan.layout(|relation| 1 + TALLY * contests[relation.index()].running);
        let jobs =
            Jobs::costing(plan.tiles.iter().map(|(relation, _)| contests[relation.index()].cost));
        let sums = cluster.sum(
            &jobs.shown_as(format!("Trying proposals, heat {} of {HEATS}", heat + 1)),
            layout.length,
            |job, sums| {
                let (relation, index) = plan.tiles[job];
                let tile =
                    workshop.instances.tile(workshop.graph, relation, ("admit", round), index);
                let model =
                    if config.by == Criterion::Uniform { &blank } else { &sets[relation.index()] };
                let mut tallies = vec![Tally::default(); contests[relation.index()].running];
                let cost = workshop.scratch.with(|scratch| {
                    try_on(
                        workshop,
                        scratch,
                        &tile,
                        model,
                        &tries[relation.index()],
                        config,
                        &mut tallies,
                    )
                });
                sums.add(layout.start(relation), &[(cost + model.cost) as f32 / KILO]);
                sums.add(layout.start(relation) + 1, bytemuck::cast_slice(&tallies));
                Ok(())
            },
        )?;
        for (relation, block) in layout.blocks {
            contests[relation.index()].record(&sums.values(block.range), block.tiles, heat, config);
        }
    }
    Ok(contests.iter().map(|contest| contest.ranking(config)).collect())
}

/// Grounds the proposals in `trie` on one tile, fills their `tallies` and returns the work done.
fn try_on(
    workshop: &Workshop,
    scratch: &mut Scratch,
    tile: &Tile,
    model: &RuleSet,
    trie: &Trie,
    config: &Config,
    tallies: &mut [Tally],
) -> u64 {
    workshop.differentiate(scratch, tile, model, crate::predictor::knob("AFOCUS", 0.0));
    let Scratch { evidence, softmax } = scratch;
    let (simd, candidates) = (evidence.simd(), &mut evidence.candidates);
    let limit = 4 * config.edge_budget.get() as u64;
    let (mut hits, mut too_dear) = (0, Vec::new());
    let visit = |rule: usize, frontier: &crate::ground::Frontier<CHANNELS>| {
        let sums = simd.run(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; CHANNELS];
                for (&entity, cell) in frontier.entities().iter().zip(frontier.cells()) {
                    let slot = candidates.slot(workshop.graph, entity);
                    if slot == softmax.slopes.len() {
                        softmax.slopes.push(
                            softmax.slope_of_other(candidates.all()[slot].profile, &model.priors),
                        );
                    }
                    let features = workshop.form.features;
                    add_scaled(
                        &mut sums,
                        &features.decode_all(&features.encode(cell)),
                        softmax.slopes[slot],
                    );
                }
                sums
            },
        );
        let own_hits = HIT_COST * frontier.entities().len() as u64;
        hits += own_hits;
        let cost = (frontier.cost() + own_hits) as f32 / KILO;
        tallies[rule] = Tally {
            advantage: sums.map(|sum| -sum.sum()),
            squares: sums.map(|sum| (sum * sum).sum().min(1e7)),
            cost,
        };
    };
    let edges = evidence
        .grounder
        .ground_within(limit, workshop.graph, tile, trie, visit, |rule| too_dear.push(rule));
    too_dear.into_iter().for_each(|rule| tallies[rule].cost = 2.0 * limit as f32 / KILO);
    edges + hits
}

impl Tally {
    /// The gain of the best channel, discounted as the cost nears the budget, and 0 beyond it.
    fn merit(&self, tiles: usize, config: &Config) -> f32 {
        let neg = crate::predictor::knob("NEG", 0.0);
        let gains = self
            .advantage
            .iter()
            .zip(self.squares)
            .map(|(sum, squares)| sum.max(-neg * sum).powi(2) / (squares + 1.0));
        let dearness = self.cost * KILO / tiles.max(1) as f32 / config.edge_budget.get() as f32;
        if dearness > 1.0 {
            0.0
        } else {
            gains.fold(0.0, f32::max) / (1.0 + crate::predictor::knob("DEAR", 2.0) * dearness)
        }
    }
}

impl Contest {
    fn new(bodies: Vec<Body>, model: &RuleSet) -> Self {
        let entries: Vec<_> = bodies.into_iter().map(|body| (body, Tally::default())).collect();
        Self {
            running: entries.len(),
            tiles_seen: 0,
            cost: model.cost.max(1000 * entries.len() as u64),
            entries,
        }
    }

    fn trie(&self) -> Trie {
        Trie::new(&self.entries[..self.running].iter().map(|&(body, _)| body).collect::<Vec<_>>())
    }

    /// The tiles seen by the end of `heat`. The first heat only measures the cost; each of the
    /// others sees at least twice the tiles of the one before.
    fn tiles_after(
        &self,
        heat: usize,
        workshop: &Workshop,
        relation: RelationId,
        config: &Config,
    ) -> usize {
        let more = match heat {
            _ if self.running == 0 => 0,
            0 => 1,
            _ => workshop.instances.budget(
                relation,
                self.cost,
                config.effort.get() * (1 << (heat - 1)) as f32,
                1,
            ),
        };
        (self.tiles_seen + more).min(workshop.instances.tiles(relation))
    }

    /// Adds the `sums` of a heat of `tiles`, and retires the weaker entries.
    fn record(&mut self, sums: &[f32], tiles: usize, heat: usize, config: &Config) {
        self.tiles_seen += tiles;
        self.cost = (sums[0] * KILO) as u64 / tiles as u64;
        let running = &mut self.entries[..self.running];
        for ((_, tally), sums) in running.iter_mut().zip(sums[1..].chunks_exact(TALLY)) {
            let totals: &mut [f32; TALLY] = bytemuck::cast_mut(tally);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        running.sort_by(|(_, a), (_, b)| {
            b.merit(self.tiles_seen, config).total_cmp(&a.merit(self.tiles_seen, config))
        });
        if (1..HEATS - 1).contains(&heat) {
            self.running = (self.running * 2 / 5).max(3 * config.rules.get() / 2).min(self.running);
        }
    }

    fn ranking(&self, config: &Config) -> Vec<(Body, bool)> {
        let helps = |place, tally: &Tally| {
            place < self.running
                && tally.merit(self.tiles_seen, config) > crate::predictor::knob("MINGAIN", 1.0)
        };
        self.entries
            .iter()
            .enumerate()
            .map(|(place, (body, tally))| (*body, helps(place, tally)))
            .collect()
    }
}

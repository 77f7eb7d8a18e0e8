//! The E-step: which rules each training instance picks as the ones that explain it.

use std::collections::BTreeMap;

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use serde::{Deserialize, Serialize};

use super::features::{TEMPERATURE, dot};
use super::groundings::Groundings;
use super::{Case, Features, RuleSet, Scratch, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{EntityId, RelationId};
use crate::ground::{COUNT, Lanes};
use crate::predictor::Series;
use crate::random::{Random, stream};
use crate::setting::{Auto, Count, NonNegative, Positive};

/// The `rnnlogic.e_step` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub select: Selection,
    pub k: Auto<Count>,
    pub prior_weight: NonNegative,
    pub effort: Auto<Positive>,
}

/// How instances turn into a weight on each rule for the generator to learn from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selection {
    /// The K rules with the highest H.
    TopK,
    /// K draws from the approximate posterior, in proportion to `exp(H)`.
    Sample,
    /// No E-step: sets of K rules are drawn, and [`super::reward`] gives the policy gradient (eq.
    /// 18).
    Reinforce,
}

/// Runs the E-step on a sample of the instances, and gathers on the coordinator how often each
/// rule was picked, which is all that eq. 9 needs. `log_priors` are `log RNN(rule | r)`.
pub fn select(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &[RuleSet],
    log_priors: &[Vec<f32>],
    config: &Config,
    round: usize,
) -> Result<Option<Vec<Vec<f32>>>> {
    let plan = data.plan(|relation| {
        data.instances.budget(
            relation,
            sets[relation.index()].cost,
            config.effort.resolved().get(),
            1,
        )
    });
    let layout = plan.layout(|relation| sets[relation.index()].len());
    let jobs = data.backends.batched(plan.jobs(sets).shown_as("E-step"), 1);
    let sums = cluster.gather(&jobs, layout.length, |batch, sums| {
        let tiles = Vec::from_iter(batch.iter().map(|&job| plan.tiles[job]));
        let random = |&job: &usize| stream(data.instances.seed(), "posterior", &[round, job]);
        let mut random = Vec::from_iter(batch.iter().map(random));
        let mut picks =
            Vec::from_iter(tiles.iter().map(|tile| vec![0.0; sets[tile.0.index()].len()]));
        let series = Series { purpose: "e-step", number: round };
        for_each_instance(data, sets, (series, &tiles), |place, advantages| {
            let terms = advantages.iter().zip(&log_priors[tiles[place].0.index()]);
            let h = terms
                .map(|(advantage, log_prior)| advantage + config.prior_weight.get() * log_prior);
            pick(&Vec::from_iter(h), config, &mut random[place], &mut picks[place]);
        });
        tiles.iter().zip(picks).for_each(|(tile, picks)| sums.add(layout.start(tile.0), &picks));
        Ok(())
    })?;
    let of_relation = |sums: &crate::cluster::ExactSum, relation| {
        layout.blocks.get(&relation).map_or_else(Vec::new, |block| sums.values(block.range.clone()))
    };
    Ok(sums.map(|sums| {
        data.graph.trained_relation_ids().map(|relation| of_relation(&sums, relation)).collect()
    }))
}

/// Adds one instance's choice among rules with these values of `h` (eq. 7) to `picks`.
fn pick(h: &[f32], config: &Config, random: &mut Random, picks: &mut [f32]) {
    match config.select {
        Selection::TopK => {
            let mut order: Vec<usize> = (0..h.len()).collect();
            order.sort_by(|&a, &b| h[b].total_cmp(&h[a]));
            order.iter().take(config.k.resolved().get()).for_each(|&rule| picks[rule] += 1.0);
        }
        Selection::Sample => {
            let best = h.iter().copied().fold(f32::MIN, f32::max);
            if let Ok(posterior) = WeightedIndex::new(h.iter().map(|h| (h - best).exp())) {
                posterior
                    .sample_iter(random)
                    .take(config.k.resolved().get())
                    .for_each(|rule| picks[rule] += 1.0);
            }
        }
        Selection::Reinforce => unreachable!("REINFORCE has no E-step"),
    }
}

/// Eq. 16: sets each rule's weight to its mean advantage in paths, measured on a sample.
pub fn start_weights(
    cluster: &Cluster,
    data: &TrainingData,
    sets: &mut [RuleSet],
    effort: f32,
) -> Result<()> {
    sets.iter_mut().for_each(|set| set.fill_weights([1.0, 0.0, 0.0, 0.0]));
    let plan = data
        .plan(|relation| data.instances.budget(relation, sets[relation.index()].cost, effort, 1));
    let layout = plan.layout(|relation| 1 + sets[relation.index()].len());
    let jobs = data.backends.batched(plan.jobs(sets).shown_as("Starting weights"), 1);
    let sums = cluster.sum_batches(&jobs, layout.length, |batch, sums| {
        let tiles = Vec::from_iter(batch.iter().map(|&job| plan.tiles[job]));
        for_each_instance(data, sets, (Series::only("start"), &tiles), |place, advantages| {
            sums.add(layout.start(tiles[place].0), &[1.0]);
            sums.add(layout.start(tiles[place].0) + 1, advantages);
        });
        Ok(())
    })?;
    let unit = if data.form.features == Features::Counts { TEMPERATURE } else { 1.0 };
    for (relation, block) in layout.blocks {
        let sums = sums.values(block.range);
        for (rule, sum) in sums[1..].iter().enumerate() {
            sets[relation.index()].weights_mut(rule)[COUNT] = unit * sum / sums[0].max(1.0);
        }
    }
    Ok(())
}

/// Calls `visit` for each answer that some rule reaches in these `tiles` of a `series`, with the
/// index of its tile in `tiles` and the first term of eq. 7 for each rule.
fn for_each_instance(
    data: &TrainingData,
    sets: &[RuleSet],
    (series, tiles): (Series, &[(RelationId, usize)]),
    mut visit: impl FnMut(usize, &[f32]),
) {
    let tile = |&(relation, index): &_| data.instances.tile(data.graph, relation, series, index);
    let tiles = Vec::from_iter(tiles.iter().map(tile));
    let cases = Vec::from_iter(
        tiles.iter().map(|tile| Case { tile, rules: &sets[tile.relation().index()] }),
    );
    for (place, found) in data.contributions(&cases).into_iter().enumerate() {
        found.advantages().for_each(|advantages| visit(place, &advantages));
    }
}

/// `score(e | rule)` of eq. 4, on one tile.
pub(super) struct Contributions {
    /// For each rule, its mean vote over the reached candidates.
    means: Vec<Lanes>,
    /// For each lane and held-out answer that some rule reaches, each rule's vote.
    at_answers: BTreeMap<(usize, EntityId), Vec<f32>>,
}

impl Contributions {
    pub fn new(rules: usize) -> Self {
        Self { means: vec![Lanes::ZERO; rules], at_answers: BTreeMap::new() }
    }

    /// For each answer, by how much each rule gives it more than the mean.
    pub fn advantages(self) -> impl Iterator<Item = Vec<f32>> {
        self.at_answers.into_iter().map(move |((lane, _), votes)| {
            votes.iter().zip(&self.means).map(|(vote, mean)| vote - mean.0[lane]).collect()
        })
    }

    /// Sets the mean vote of `rule` from the `total` of its votes and the number of candidates that
    /// any rule has `reached`.
    #[inline(always)]
    pub fn set_mean(&mut self, rule: usize, total: Lanes, reached: Lanes) {
        self.means[rule] = total * reached.map(|count| count.max(1.0).recip());
    }

    pub fn set_vote(&mut self, rule: usize, lane: usize, answer: EntityId, vote: f32) {
        self.at_answers.entry((lane, answer)).or_insert_with(|| vec![0.0; self.means.len()])
            [rule] = vote;
    }
}

impl TrainingData<'_> {
    pub(super) fn contribute_natively(&self, &Case { tile, rules }: &Case) -> Contributions {
        self.scratch.with(|Scratch { groundings, .. }| {
            self.gather(groundings, tile, rules);
            groundings.find_reached(self.form.features);
            groundings.simd().run(
                #[inline(always)]
                || contributions(groundings, rules, self.form.features),
            )
        })
    }
}

#[inline(always)]
fn contributions(groundings: &Groundings, rules: &RuleSet, features: Features) -> Contributions {
    let (mut found, wanted) = (Contributions::new(rules.len()), groundings.held_out_lanes());
    let mut reached = Lanes::ZERO;
    for &lanes in groundings.reached() {
        reached += Lanes::splat(1.0).without(!lanes);
    }
    for hits in groundings.by_rule() {
        let (weights, mut total) = (rules.weights(hits.rule), Lanes::ZERO);
        for (cell, codes) in hits.codes.iter().enumerate() {
            hits.places.add_by_lane(cell, dot(weights, &features.decode_all(codes)), &mut total);
        }
        found.set_mean(hits.rule, total, reached);
        hits.for_each(&wanted, |slot, lane, code| {
            let answer = groundings.candidates.all()[slot].entity;
            found.set_vote(hits.rule, lane, answer, features.vote(weights, code));
        });
    }
    found
}

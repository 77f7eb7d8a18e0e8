//! The E-step: which rules each training instance picks as the ones that explain it.

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use serde::{Deserialize, Serialize};

use super::evidence::Evidence;
use super::features::{TEMPERATURE, dot};
use super::{RuleSet, Scratch, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::{COUNT, Lanes};
use crate::predictor::Series;
use crate::random::{Random, stream};
use crate::setting::{Auto, Count, NonNegative, Positive};

/// The `rnnlogic.e_step` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub select: Selection,
    pub k: Count,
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
    /// No E-step: sets of K rules are drawn, and [`super::reward`] gives the policy gradient (eq. 18).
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
    let sums =
        cluster.gather(&plan.jobs(sets).shown_as("E-step"), layout.length, |job, sums| {
            let (relation, index) = plan.tiles[job];
            let (rules, log_priors) = (&sets[relation.index()], &log_priors[relation.index()]);
            let mut random = stream(data.instances.seed(), "posterior", &[round, job]);
            let mut picks = vec![0.0; rules.len()];
            for_each_instance(
                data,
                relation,
                Series { purpose: "e-step", number: round },
                index,
                rules,
                |advantages| {
                    let h = advantages.iter().zip(log_priors).map(|(advantage, log_prior)| {
                        advantage + config.prior_weight.get() * log_prior
                    });
                    pick(&h.collect::<Vec<_>>(), config, &mut random, &mut picks);
                },
            );
            sums.add(layout.start(relation), &picks);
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
            order.iter().take(config.k.get()).for_each(|&rule| picks[rule] += 1.0);
        }
        Selection::Sample => {
            let best = h.iter().copied().fold(f32::MIN, f32::max);
            if let Ok(posterior) = WeightedIndex::new(h.iter().map(|h| (h - best).exp())) {
                posterior
                    .sample_iter(random)
                    .take(config.k.get())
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
    let sums = cluster.sum(
        &plan.jobs(sets).shown_as("Starting weights"),
        layout.length,
        |job, sums| {
            let (relation, index) = plan.tiles[job];
            for_each_instance(
                data,
                relation,
                Series::only("start"),
                index,
                &sets[relation.index()],
                |advantages| {
                    sums.add(layout.start(relation), &[1.0]);
                    sums.add(layout.start(relation) + 1, advantages);
                },
            );
            Ok(())
        },
    )?;
    let unit = if data.form.features == super::Features::Counts { TEMPERATURE } else { 1.0 };
    for (relation, block) in layout.blocks {
        let sums = sums.values(block.range);
        for (rule, sum) in sums[1..].iter().enumerate() {
            sets[relation.index()].weights_mut(rule)[COUNT] = unit * sum / sums[0].max(1.0);
        }
    }
    Ok(())
}

/// Calls `visit` for each answer of a tile that some rule reaches, with the first term of eq. 7
/// for each rule.
fn for_each_instance(
    data: &TrainingData,
    relation: RelationId,
    series: Series,
    index: usize,
    rules: &RuleSet,
    mut visit: impl FnMut(&[f32]),
) {
    let tile = data.instances.tile(data.graph, relation, series, index);
    data.scratch.with(|scratch| {
        let Scratch { evidence, .. } = scratch;
        data.gather(evidence, &tile, rules);
        evidence.find_reached(data.form.features);
        let (means, at_answers) = contributions(evidence, rules, data);
        for &(slot, lane) in evidence
            .candidates
            .held_out()
            .iter()
            .filter(|&&(slot, lane)| evidence.reached()[slot] >> lane & 1 == 1)
        {
            let at_answer = &at_answers[slot * rules.len()..];
            let advantages: Vec<_> = at_answer
                .iter()
                .zip(&means)
                .map(|(score, mean)| score.0[lane] - mean.0[lane])
                .collect();
            visit(&advantages);
        }
    });
}

/// `score(e | rule)` of eq. 4: for each rule its mean over the reached candidates, and for each of
/// the first slots, where the held-out answers are, its value for each rule.
fn contributions(
    evidence: &Evidence,
    rules: &RuleSet,
    data: &TrainingData,
) -> (Vec<Lanes>, Vec<Lanes>) {
    let first_slots = evidence.candidates.answer_slots();
    let (mut means, mut at_answers) =
        (vec![Lanes::ZERO; rules.len()], vec![Lanes::ZERO; first_slots * rules.len()]);
    evidence.simd().run(
        #[inline(always)]
        || {
            let (features, wanted) = (data.form.features, evidence.held_out_lanes());
            let mut reached = Lanes::ZERO;
            for &lanes in evidence.reached() {
                reached += Lanes::splat(1.0).without(!lanes);
            }
            for hits in evidence.by_rule() {
                let (weights, mut total) = (rules.weights(hits.rule), Lanes::ZERO);
                for (cell, codes) in hits.codes.iter().enumerate() {
                    hits.places.add_by_lane(
                        cell,
                        dot(weights, &features.decode_all(codes)),
                        &mut total,
                    );
                }
                means[hits.rule] = total * reached.map(|count| count.max(1.0).recip());
                hits.for_each(&wanted, |slot, lane, code| {
                    at_answers[slot * rules.len() + hits.rule].0[lane] =
                        features.vote(weights, code);
                });
            }
        },
    );
    (means, at_answers)
}

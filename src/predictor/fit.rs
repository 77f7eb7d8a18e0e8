//! Fitting the weights: ranks differentiate their tiles, allreduce, and all take the same step.
//! Where a step has too few tiles to keep the ranks busy, each relation is fitted as a job of its
//! own ([`apart`]) or, if relations are too few, several steps are differentiated at once.

mod apart;
mod step_sums;

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize};

use super::plan::{Plan, tiles_in};
use super::prior::PRIORS;
use super::rules::{FIRST_RULE, HANDICAP};
use super::{Case, Features, RuleSet, Scope, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::CHANNELS;
use crate::learn::{Adagrad, Backend, annealed};
use crate::predictor::Series;
use crate::setting::{Auto, Count, Fraction, NonNegative, OneOrMore, Positive};
use crate::store::{Soundness, ensure, is_reading_before};
use step_sums::StepSums;

/// The factor on the priors' learning rate. They are few and well supported, so it exceeds 1.
const PRIOR_SPEED: f32 = 1.5;
/// A relation's rules learn at half the rate if their features at an answer add up to `CROWDED`.
const CROWDED: f32 = 10.0;
/// Adagrad's sums of squares start at this.
const FLOOR: f32 = 1.0;

/// The `rnnlogic.predictor` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub backend: Backend,
    pub features: Features,
    pub channels: Vec<Channel>,
    pub priors: bool,
    pub softmax: Auto<Scope>,
    pub handicap: Auto<NonNegative>,
    pub start: Start,
    pub restart: Auto<Fraction>,
    pub effort: Auto<Positive>,
    pub epochs: Auto<Count>,
    pub steps: Count,
    pub steps_at_once: Auto<Count>,
    pub fewest_updates: Auto<Count>,
    pub rate: Positive,
    pub weight_decay: Auto<OneOrMore<NonNegative>>,
}

/// The name of a grounding channel; the order is that of the channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    Count,
    Forward,
    Backward,
    Similarity,
}

/// The weight that a new rule starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    Zero,
    /// Eq. 16: the rule's paths to the answer, less its mean number of paths to a candidate.
    Advantage,
}

/// One run of gradient descent over all relations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fit {
    /// The number of this fit's [`Series`], which gives it an order of tiles of its own.
    series: usize,
    /// How many tiles each relation is trained on, over all steps.
    tiles: Vec<usize>,
    /// The factor on each relation's learning rate.
    speeds: Vec<f32>,
    weight_decay: f32,
    #[serde(deserialize_with = "read_optimizers")]
    optimizers: Vec<Adagrad>,
    pub step: usize,
    pub steps: usize,
}

/// Reads Adagrad's state, and adds the entries that files before format version 3 lack: the
/// handicap's, and each rule's similarity weight's.
fn read_optimizers<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Adagrad>, D::Error> {
    let widened = |optimizer: Adagrad| {
        let (priors, rules) = optimizer.squares().split_at(PRIORS.min(optimizer.squares().len()));
        let parts = std::iter::once(priors).chain(rules.chunks(CHANNELS - 1));
        Adagrad::resumed(parts.flat_map(|part| part.iter().copied().chain([FLOOR])).collect())
    };
    let optimizers = Vec::<Adagrad>::deserialize(deserializer)?;
    Ok(if is_reading_before(3) {
        optimizers.into_iter().map(widened).collect()
    } else {
        optimizers
    })
}

/// The summed loss of a step or a tile, and its number of held-out answers.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct SummedLoss {
    pub loss: f32,
    pub answers: usize,
}

/// The learning rates and the weight decay of one relation in one step.
struct StepRates {
    prior_rate: f32,
    rule_rate: f32,
    decay: f32,
}

impl Fit {
    /// A fit that gets `share` of the configured effort, epochs and steps.
    pub fn new(
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
        series: usize,
        share: f32,
        weight_decay: f32,
    ) -> Result<Self> {
        // Adagrad moves every weight about equally, so the more rules fire together, the further
        // one step moves a score.
        let speeds = data
            .measure(cluster, sets)?
            .iter()
            .map(|crowding| (1.0 + crowding / CROWDED).recip())
            .collect();
        let part = |whole: usize| (whole as f32 * share).ceil() as usize;
        let budget = |relation: RelationId| {
            data.instances.budget(
                relation,
                sets[relation.index()].cost,
                config.effort.resolved().get(),
                config.epochs.resolved().get(),
            )
        };
        let tiles: Vec<_> =
            data.graph.trained_relation_ids().map(|relation| part(budget(relation))).collect();
        let steps = part(config.steps.get()).min(tiles.iter().copied().max().unwrap_or(0)).max(1);
        let optimizers = sets.iter().map(|set| Adagrad::new(set.parameters(), FLOOR)).collect();
        Ok(Self { series, tiles, speeds, weight_decay, optimizers, step: 0, steps })
    }

    pub fn check(&self, data: &TrainingData, sets: &[RuleSet], config: &Config) -> Soundness {
        let fits = |(optimizer, set): (&Adagrad, &RuleSet)| optimizer.fits(set.parameters());
        ensure(
            [self.speeds.len(), self.optimizers.len()] == [sets.len(); 2]
                && self.optimizers.iter().zip(sets).all(fits),
            "the predictor's optimiser does not fit its rules",
        )?;
        let most_tiles = self.tiles.iter().copied().max().unwrap_or(0);
        ensure(
            data.instances.affords(&self.tiles, config.epochs.resolved().get())
                && (1..=most_tiles.max(1)).contains(&self.steps)
                && self.step <= self.steps,
            "its fit is longer than the settings allow",
        )
    }

    /// Takes the next step or the next few, and returns the loss and answer count of each.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
    ) -> Result<Vec<SummedLoss>> {
        let first = self.step;
        data.backends.take_usage();
        let next = |length: usize| first..self.steps.min(first.saturating_add(length));
        let at_once = config
            .steps_at_once
            .resolved()
            .get()
            .min(self.steps.div_ceil(config.fewest_updates.resolved().get()));
        let seen = match self.stretch(sets).filter(|_| at_once == 1) {
            Some(length) => self.advance_apart(cluster, data, sets, config, next(length))?,
            None => self.advance_together(cluster, data, sets, config, next(at_once))?,
        };
        self.step += seen.len();
        let usage = data.backends.take_usage();
        if usage.batches > 0 && (first..self.step).contains(&(self.steps / 2)) {
            tracing::info!("{} step(s) of the fit took this rank {usage}", seen.len());
        }
        Ok(seen)
    }

    /// For each of the `rules` of `relation`, about how far the loss would rise without it: `(sum
    /// over channels of |weight| sqrt(sum of squared gradients))^2`.
    pub fn importances(&self, relation: RelationId, rules: &RuleSet) -> Vec<f32> {
        let squares = self.optimizers[relation.index()].squares()[FIRST_RULE..].chunks(CHANNELS);
        let importance = |(weights, squares): (&[f32; CHANNELS], &[f32])| {
            let scaled = weights
                .iter()
                .zip(squares)
                .map(|(weight, square)| weight.abs() * (square - FLOOR).sqrt());
            scaled.sum::<f32>().powi(2)
        };
        rules.all_weights().iter().zip(squares).map(importance).collect()
    }

    /// Differentiates the tiles of all these `steps` at the present weights, and then takes each
    /// step.
    fn advance_together(
        &mut self,
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
        steps: Range<usize>,
    ) -> Result<Vec<SummedLoss>> {
        let (mut tiles, mut of_tiles, mut of_steps, mut length) = (vec![], vec![], vec![], 0);
        for step in steps.clone() {
            let plan = Plan::step(&self.tiles, step, self.steps);
            let layout = plan.layout(|relation| sets[relation.index()].parameters());
            let step_sums = StepSums { start: length, layout };
            length = step_sums.end();
            of_tiles.extend(plan.tiles.iter().map(|_| of_steps.len()));
            of_steps.push(step_sums);
            tiles.extend(plan.tiles);
        }
        let plan = Plan { tiles };
        // Cost estimates are rough, so a work queue pays once a rank has several tiles.
        let jobs = if steps.len() > 1 { plan.jobs(sets).long() } else { plan.jobs(sets) };
        let jobs = data.backends.batched(jobs, 1);
        let sums = cluster.sum_batches(&jobs, length, |batch, sums| {
            let tiles: Vec<_> = batch.iter().map(|&job| plan.tiles[job]).collect();
            let found = self.gradients(data, &tiles, |relation| &sets[relation.index()]);
            for (&job, (relation, seen, gradient)) in batch.iter().zip(found) {
                of_steps[of_tiles[job]].add(sums, relation, seen, &gradient);
            }
            Ok(())
        })?;
        let mut seen = Vec::new();
        for (step, step_sums) in steps.zip(&of_steps) {
            seen.push(step_sums.seen(&sums));
            for (relation, gradient) in step_sums.gradients(&sums) {
                let (own, rates) = (relation.index(), self.rates(data, config, relation, step));
                rates.descend(&mut sets[own], &mut self.optimizers[own], &gradient, config);
            }
        }
        Ok(seen)
    }

    /// For each of `tiles`, which are indices in this fit's series: its relation, its loss and
    /// answers, and its gradient under that relation's `rules`.
    fn gradients<'a>(
        &self,
        data: &TrainingData,
        tiles: &[(RelationId, usize)],
        rules: impl Fn(RelationId) -> &'a RuleSet,
    ) -> Vec<(RelationId, SummedLoss, Vec<f32>)> {
        let tile = |&(relation, index): &(RelationId, usize)| {
            data.instances.tile(
                data.graph,
                relation,
                Series { purpose: "fit", number: self.series },
                index,
            )
        };
        let tiles: Vec<_> = tiles.iter().map(tile).collect();
        let cases: Vec<_> =
            tiles.iter().map(|tile| Case { tile, rules: rules(tile.relation()) }).collect();
        let results = tiles.iter().zip(data.gradients(&cases));
        let described = results.map(|(tile, (loss, gradient))| {
            (tile.relation(), SummedLoss { loss, answers: tile.answers() }, gradient)
        });
        described.collect()
    }

    fn rates(
        &self,
        data: &TrainingData,
        config: &Config,
        relation: RelationId,
        step: usize,
    ) -> StepRates {
        let rate = config.rate.get() * annealed(step, self.steps);
        let tiles = tiles_in(&self.tiles, relation, step..step + 1, self.steps).len();
        StepRates {
            prior_rate: PRIOR_SPEED * rate,
            rule_rate: self.speeds[relation.index()] * rate,
            // Over one epoch the penalty adds up to that of a Gaussian prior, so it weighs more on
            // relations with few facts.
            decay: self.weight_decay * tiles as f32 / data.instances.tiles(relation) as f32,
        }
    }
}

impl StepRates {
    fn descend(
        self,
        set: &mut RuleSet,
        optimizer: &mut Adagrad,
        gradient: &[f32],
        config: &Config,
    ) {
        let (priors, rules) = gradient.split_at(FIRST_RULE);
        if config.priors {
            optimizer.step(0, &mut set.priors, priors, self.prior_rate);
            let handicap = std::slice::from_mut(&mut set.handicap.0);
            optimizer.step(HANDICAP, handicap, &priors[HANDICAP..], self.prior_rate);
        }
        let learned: [bool; CHANNELS] = std::array::from_fn(|index| {
            config.channels.iter().any(|&channel| channel as usize == index)
        });
        let mut weights = set.all_weights();
        let mut slopes = rules.as_chunks::<CHANNELS>().0.to_vec();
        for (slopes, weights) in slopes.iter_mut().zip(&weights) {
            *slopes = std::array::from_fn(|channel| {
                if learned[channel] { slopes[channel] + self.decay * weights[channel] } else { 0.0 }
            });
        }
        optimizer.step(
            FIRST_RULE,
            weights.as_flattened_mut(),
            slopes.as_flattened(),
            self.rule_rate,
        );
        set.set_all_weights(weights);
    }
}

//! Fitting the weights: ranks differentiate their tiles, allreduce, and all take the same step.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::prior::PRIORS;
use super::{Case, Features, RuleSet, Scope, Workshop};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::CHANNELS;
use crate::learn::{Adagrad, Backend, annealed};
use crate::setting::{Count, NonNegative, OneOrMore, Positive};

/// The priors are few and well supported, so they learn this much faster than the rules.
const PRIOR_SPEED: f32 = 1.5;
/// Rules learn at half the rate where an answer's features add up to this.
const CROWDED: f32 = 10.0;

/// The `rnnlogic.predictor` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub backend: Backend,
    pub features: Features,
    pub channels: Vec<Channel>,
    pub priors: bool,
    pub softmax: Scope,
    pub start: Start,
    pub effort: Positive,
    pub epochs: Count,
    pub steps: Count,
    pub rate: Positive,
    pub weight_decay: OneOrMore<NonNegative>,
}

/// The name of a grounding channel; the order is that of the channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    Count,
    Forward,
    Backward,
}

/// The weight that a new rule starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    Zero,
    /// Eq. 16: its paths to the answer, less its mean paths to a candidate.
    Advantage,
}

/// One run of gradient descent over all relations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fit {
    /// Tells this fit's order of tiles from that of the others.
    series: usize,
    /// The tiles that each relation gets.
    tiles: Vec<usize>,
    /// The factor on each relation's learning rate.
    speeds: Vec<f32>,
    weight_decay: f32,
    optimizers: Vec<Adagrad>,
    pub step: usize,
    pub steps: usize,
}

/// What one step saw.
pub struct Seen {
    pub loss: f32,
    pub answers: usize,
}

impl Fit {
    /// A fit that gets `share` of the configured effort, epochs and steps.
    pub fn new(
        cluster: &Cluster,
        workshop: &Workshop,
        sets: &mut [RuleSet],
        config: &Config,
        (series, share): (usize, f32),
        weight_decay: f32,
    ) -> Result<Self> {
        // Adagrad moves every weight about equally, so the more rules fire together, the further
        // one step moves a score.
        let speeds = workshop
            .measure(cluster, sets)?
            .iter()
            .map(|crowding| (1.0 + crowding / CROWDED).recip())
            .collect();
        let part = |whole: usize| (whole as f32 * share).ceil() as usize;
        let budget = |relation: RelationId| {
            workshop.instances.budget(
                relation,
                sets[relation.index()].cost,
                config.effort.get(),
                config.epochs.get(),
            )
        };
        let tiles: Vec<_> =
            workshop.graph.trained_relation_ids().map(|relation| part(budget(relation))).collect();
        let steps = part(config.steps.get()).min(tiles.iter().copied().max().unwrap_or(0)).max(1);
        let optimizers = sets.iter().map(|set| Adagrad::new(set.parameters(), 1.0)).collect();
        Ok(Self { series, tiles, speeds, weight_decay, optimizers, step: 0, steps })
    }

    /// Takes the next step.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        workshop: &Workshop,
        sets: &mut [RuleSet],
        config: &Config,
    ) -> Result<Seen> {
        let plan = Plan::step(&self.tiles, self.step, self.steps);
        let layout = plan.layout(|relation| sets[relation.index()].parameters());
        let jobs = workshop.backends.batched(plan.jobs(sets), &workshop.backends.fit);
        workshop.backends.take_usage();
        let sums = cluster.sum_batches(&jobs, layout.length + 2, |batch, sums| {
            let tile = |&job: &usize| {
                let (relation, index) = plan.tiles[job];
                workshop.instances.tile(workshop.graph, relation, ("fit", self.series), index)
            };
            let tiles: Vec<_> = batch.iter().map(tile).collect();
            let cases: Vec<_> = tiles
                .iter()
                .map(|tile| Case { tile, rules: &sets[tile.relation().index()] })
                .collect();
            for (tile, (loss, gradient)) in tiles.iter().zip(workshop.gradients(&cases)) {
                sums.add(layout.start(tile.relation()), &gradient);
                sums.add(layout.length, &[loss, tile.answers() as f32]);
            }
            Ok(())
        })?;
        let usage = workshop.backends.take_usage();
        if usage.batches > 0 && self.step == self.steps / 2 {
            tracing::info!("A step of {} tiles takes this rank {usage}", plan.tiles.len());
        }
        let rate = config.rate.get() * annealed(self.step, self.steps);
        for (relation, block) in &layout.blocks {
            // Over one epoch the penalty adds up to that of a Gaussian prior, so it weighs more on
            // relations with few facts.
            let decay =
                self.weight_decay * block.tiles as f32 / workshop.instances.tiles(*relation) as f32;
            let (set, optimizer) =
                (&mut sets[relation.index()], &mut self.optimizers[relation.index()]);
            descend(
                set,
                optimizer,
                &sums.values(block.range.clone()),
                [PRIOR_SPEED * rate, self.speeds[relation.index()] * rate],
                decay,
                config,
            );
        }
        self.step += 1;
        Ok(Seen {
            loss: sums.value(layout.length),
            answers: sums.value(layout.length + 1) as usize,
        })
    }
}

fn descend(
    set: &mut RuleSet,
    optimizer: &mut Adagrad,
    gradient: &[f32],
    [prior_rate, rate]: [f32; 2],
    decay: f32,
    config: &Config,
) {
    let (priors, rules) = gradient.split_at(PRIORS);
    if config.priors {
        optimizer.step(0, &mut set.priors, priors, prior_rate);
    }
    let learned: [bool; CHANNELS] = std::array::from_fn(|index| {
        config.channels.iter().any(|&channel| channel as usize == index)
    });
    for (rule, slopes) in rules.chunks_exact(CHANNELS).enumerate() {
        let weights = set.weights_mut(rule);
        let slopes: [f32; CHANNELS] = std::array::from_fn(|channel| {
            if learned[channel] { slopes[channel] + decay * weights[channel] } else { 0.0 }
        });
        optimizer.step(PRIORS + CHANNELS * rule, weights, &slopes, rate);
    }
}

//! Fitting the weights: ranks differentiate their tiles, allreduce, and all take the same step.
//! Where that would leave them waiting, they take the relations [`apart`] instead.

mod apart;

use serde::{Deserialize, Serialize};

use super::plan::{Plan, tiles_in};
use super::prior::PRIORS;
use super::{Case, Features, RuleSet, Scope, TrainingData};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::{Graph, RelationId, Split};
use crate::ground::CHANNELS;
use crate::learn::{Adagrad, Backend, annealed};
use crate::predictor::Series;
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive};
use crate::store::{Soundness, ensure};

/// The priors are few and well supported, so they learn this much faster than the rules.
const PRIOR_SPEED: f32 = 1.5;
/// Rules learn at half the rate where an answer's features add up to this.
const CROWDED: f32 = 10.0;
/// The suggested effort on a graph of so many facts, or more.
const EFFORT: f32 = 0.2;
const MANY_FACTS: f32 = 250_000.0;

/// The `rnnlogic.predictor` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub backend: Backend,
    pub features: Features,
    pub channels: Vec<Channel>,
    pub priors: bool,
    pub softmax: Scope,
    pub start: Start,
    pub effort: Auto<Positive>,
    pub epochs: Count,
    pub steps: Count,
    pub rate: Positive,
    pub weight_decay: OneOrMore<NonNegative>,
}

impl Config {
    /// The effort of the final fit. On a smaller `graph`, more of it takes little time.
    pub fn effort(&self, graph: &Graph) -> f32 {
        let facts = graph.triples(Split::Train).len() as f32;
        self.effort.0.map_or(EFFORT * (MANY_FACTS / facts).clamp(1.0, 1.5), Positive::get)
    }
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
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Seen {
    pub loss: f32,
    pub answers: usize,
}

/// How far one step moves one relation.
struct Pace {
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
                config.effort(data.graph),
                config.epochs.get(),
            )
        };
        let tiles: Vec<_> =
            data.graph.trained_relation_ids().map(|relation| part(budget(relation))).collect();
        let steps = part(config.steps.get()).min(tiles.iter().copied().max().unwrap_or(0)).max(1);
        let optimizers = sets.iter().map(|set| Adagrad::new(set.parameters(), 1.0)).collect();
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
            data.instances.affords(&self.tiles, config.epochs.get())
                && (1..=most_tiles.max(1)).contains(&self.steps)
                && self.step <= self.steps,
            "its fit is longer than the settings allow",
        )
    }

    /// Takes the next step or the next few, and returns what each saw.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
    ) -> Result<Vec<Seen>> {
        let first = self.step;
        data.backends.take_usage();
        let seen = match self.stretch(sets) {
            Some(length) => {
                let steps = first..self.steps.min(first + length);
                self.advance_apart(cluster, data, sets, config, steps)?
            }
            None => vec![self.advance_together(cluster, data, sets, config, first)?],
        };
        self.step += seen.len();
        let usage = data.backends.take_usage();
        if usage.batches > 0 && (first..self.step).contains(&(self.steps / 2)) {
            tracing::info!("{} step(s) of the fit took this rank {usage}", seen.len());
        }
        Ok(seen)
    }

    fn advance_together(
        &mut self,
        cluster: &Cluster,
        data: &TrainingData,
        sets: &mut [RuleSet],
        config: &Config,
        step: usize,
    ) -> Result<Seen> {
        let plan = Plan::step(&self.tiles, step, self.steps);
        let layout = plan.layout(|relation| sets[relation.index()].parameters());
        let jobs = data.backends.batched(&data.backends.fit, plan.jobs(sets), 1);
        let sums = cluster.sum_batches(&jobs, layout.length + 2, |batch, sums| {
            let tiles: Vec<_> = batch.iter().map(|&job| plan.tiles[job]).collect();
            let rules = |relation: RelationId| &sets[relation.index()];
            for (relation, seen, gradient) in self.gradients(data, &tiles, rules) {
                sums.add(layout.start(relation), &gradient);
                sums.add(layout.length, &[seen.loss, seen.answers as f32]);
            }
            Ok(())
        })?;
        for (relation, block) in layout.blocks {
            let (own, pace) = (relation.index(), self.pace(data, config, relation, step));
            let gradient = sums.values(block.range);
            pace.descend(&mut sets[own], &mut self.optimizers[own], &gradient, config);
        }
        Ok(Seen {
            loss: sums.value(layout.length),
            answers: sums.value(layout.length + 1) as usize,
        })
    }

    /// For each of `tiles`, which are indices in this fit's series: its relation, its loss and
    /// answers, and its gradient under that relation's `rules`.
    fn gradients<'a>(
        &self,
        data: &TrainingData,
        tiles: &[(RelationId, usize)],
        rules: impl Fn(RelationId) -> &'a RuleSet,
    ) -> Vec<(RelationId, Seen, Vec<f32>)> {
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
            (tile.relation(), Seen { loss, answers: tile.answers() }, gradient)
        });
        described.collect()
    }

    fn pace(
        &self,
        data: &TrainingData,
        config: &Config,
        relation: RelationId,
        step: usize,
    ) -> Pace {
        let rate = config.rate.get() * annealed(step, self.steps);
        let tiles = tiles_in(&self.tiles, relation, step..step + 1, self.steps).len();
        Pace {
            prior_rate: PRIOR_SPEED * rate,
            rule_rate: self.speeds[relation.index()] * rate,
            // Over one epoch the penalty adds up to that of a Gaussian prior, so it weighs more on
            // relations with few facts.
            decay: self.weight_decay * tiles as f32 / data.instances.tiles(relation) as f32,
        }
    }
}

impl Pace {
    fn descend(
        self,
        set: &mut RuleSet,
        optimizer: &mut Adagrad,
        gradient: &[f32],
        config: &Config,
    ) {
        let (priors, rules) = gradient.split_at(PRIORS);
        if config.priors {
            optimizer.step(0, &mut set.priors, priors, self.prior_rate);
        }
        let learned: [bool; CHANNELS] = std::array::from_fn(|index| {
            config.channels.iter().any(|&channel| channel as usize == index)
        });
        for (rule, slopes) in rules.chunks_exact(CHANNELS).enumerate() {
            let weights = set.weights_mut(rule);
            let slopes: [f32; CHANNELS] = std::array::from_fn(|channel| {
                if learned[channel] { slopes[channel] + self.decay * weights[channel] } else { 0.0 }
            });
            optimizer.step(PRIORS + CHANNELS * rule, weights, &slopes, self.rule_rate);
        }
    }
}

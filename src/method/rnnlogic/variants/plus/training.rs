//! Training RNNLogic+ by Adam, on the softmax loss over all entities.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::reach::Scratch;
use super::{Gradient, Plus, WIDTH, parameters};
use crate::cluster::{Cluster, Pool};
use crate::error::Result;
use crate::graph::RelationId;
use crate::learn::{Adam, Device, annealed, with_libtorch};
use crate::predictor::fit::SummedLoss;
use crate::predictor::{Plan, RuleSet, Series, TrainingData};
use crate::random::stream;
use crate::rerank::Aggregator;
use crate::setting::{Count, Positive};
use crate::store::{Soundness, ensure};

/// The `rnnlogic.plus` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub enabled: bool,
    aggregator: Aggregator,
    effort: Positive,
    epochs: Count,
    batch: Count,
    rate: Positive,
}

/// RNNLogic+ in training.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Training {
    pub plus: Plus,
    of_network: Adam,
    /// An optimiser for each relation's embeddings, stepped only when the relation has a tile.
    of_embeddings: Vec<Adam>,
    /// How many tiles each relation is trained on.
    tiles: Vec<usize>,
    pub step: usize,
    pub steps: usize,
}

impl Training {
    pub fn new(data: &TrainingData, sets: &[RuleSet], config: &Config, seed: u64) -> Self {
        let random = &mut stream(seed, "plus", &[]);
        let network = parameters(config.aggregator, random);
        let bound = (WIDTH as f32).sqrt().recip();
        let mut draw = |count| (0..count).map(|_| random.random_range(-bound..bound)).collect();
        let embeddings: Vec<Vec<f32>> =
            sets.iter().map(|set| draw(WIDTH * (1 + set.len()))).collect();
        let budget = |relation: RelationId| {
            let cost = sets[relation.index()].cost;
            data.instances.budget(relation, cost, config.effort.get(), config.epochs.get())
        };
        let tiles: Vec<_> = data.graph.trained_relation_ids().map(budget).collect();
        Self {
            of_network: Adam::new(network.values().len()),
            of_embeddings: embeddings.iter().map(|own| Adam::new(own.len())).collect(),
            plus: Plus { aggregator: config.aggregator, network, embeddings },
            steps: tiles.iter().sum::<usize>().div_ceil(config.batch.get()),
            tiles,
            step: 0,
        }
    }

    pub fn check(&self, data: &TrainingData, sets: &[RuleSet], config: &Config) -> Soundness {
        self.plus.check(sets)?;
        let mut optimizers = self.of_embeddings.iter().zip(&self.plus.embeddings);
        ensure(
            self.of_network.fits(self.plus.network.values().len())
                && self.of_embeddings.len() == sets.len()
                && optimizers.all(|(adam, own)| adam.fits(own.len()))
                && data.instances.affords(&self.tiles, config.epochs.get())
                && self.steps == self.tiles.iter().sum::<usize>().div_ceil(config.batch.get()),
            "the training of RNNLogic+ does not fit the settings",
        )
    }

    /// Takes one step. Collective.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        device: Device,
        data: &TrainingData,
        sets: &[RuleSet],
        config: &Config,
    ) -> Result<SummedLoss> {
        let (graph, plus) = (data.graph, &self.plus);
        let plan = Plan::step(&self.tiles, self.step, self.steps);
        let layout = plan.layout(|relation| plus.embeddings[relation.index()].len());
        let network = layout.length..layout.length + plus.network.values().len();
        let scratch = Pool::<Scratch>::default();
        let sums = cluster.sum(&plan.jobs(sets), network.end + 2, |job, sums| {
            let (relation, index) = plan.tiles[job];
            let tile = data.instances.tile(graph, relation, Series::only("plus"), index);
            let rules = &sets[relation.index()];
            let reaches = scratch.with(|scratch| scratch.reaches(graph, &tile, rules));
            let gradient: Gradient = with_libtorch!(plus.gradient(device, graph, &tile, &reaches));
            sums.add(layout.start(relation), &gradient.embeddings);
            sums.add(network.start, &gradient.network);
            sums.add(network.end, &[gradient.loss, tile.answers() as f32]);
            Ok(())
        })?;
        let rate = config.rate.get() * annealed(self.step, self.steps);
        let seen = SummedLoss {
            loss: sums.value(network.end),
            answers: sums.value(network.end + 1) as usize,
        };
        self.of_network.step(self.plus.network.values_mut(), &sums.values(network), rate);
        for (relation, block) in layout.blocks {
            let own = &mut self.plus.embeddings[relation.index()];
            self.of_embeddings[relation.index()].step(own, &sums.values(block.range), rate);
        }
        self.step += 1;
        Ok(seen)
    }
}

//! Training RNNLogic+ by Adam, on the softmax loss over all entities.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use tch::{Device, Kind};

use super::reach::{Reach, Scratch};
use super::{Plus, Vectors, WIDTH, network};
use crate::cluster::{Cluster, Pool};
use crate::error::Result;
use crate::graph::{Graph, RelationId, Split};
use crate::ground::{Lanes, Query, Tile};
use crate::learn::{Adam, Tensors, annealed, floats};
use crate::predictor::Series;
use crate::predictor::fit::Seen;
use crate::predictor::{Plan, RuleSet, TrainingData, answer_loss};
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
    /// Each relation's embeddings move only in the steps in which it has a tile.
    of_embeddings: Vec<Adam>,
    /// The tiles that each relation gets.
    tiles: Vec<usize>,
    pub step: usize,
    pub steps: usize,
}

/// The loss of some queries of one relation, and its gradient.
pub(super) struct Gradient {
    pub loss: f32,
    pub network: Vec<f32>,
    pub embeddings: Vec<f32>,
}

impl Training {
    pub fn new(data: &TrainingData, sets: &[RuleSet], config: &Config, seed: u64) -> Self {
        let random = &mut stream(seed, "plus", &[]);
        let network = network::parameters(config.aggregator, random);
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
    ) -> Result<Seen> {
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
            let gradient = plus.gradient(device, graph, &tile, &reaches);
            sums.add(layout.start(relation), &gradient.embeddings);
            sums.add(network.start, &gradient.network);
            sums.add(network.end, &[gradient.loss, tile.answers() as f32]);
            Ok(())
        })?;
        let rate = config.rate.get() * annealed(self.step, self.steps);
        let seen =
            Seen { loss: sums.value(network.end), answers: sums.value(network.end + 1) as usize };
        self.of_network.step(self.plus.network.values_mut(), &sums.values(network), rate);
        for (relation, block) in layout.blocks {
            let own = &mut self.plus.embeddings[relation.index()];
            self.of_embeddings[relation.index()].step(own, &sums.values(block.range), rate);
        }
        self.step += 1;
        Ok(seen)
    }
}

impl Plus {
    /// The gradient on `tile`, from whose queries the rules have these `reaches`.
    pub(super) fn gradient(
        &self,
        device: Device,
        graph: &Graph,
        tile: &Tile,
        reaches: &[Reach],
    ) -> Gradient {
        let vectors = Vectors::new(&self.embeddings[tile.relation().index()]);
        let tensors: &Tensors = &self.network.variables(device);
        let variable = |values: &[f32]| tensors.input(values).detach().set_requires_grad(true);
        let (mut loss, mut at_embeddings) = (0.0, vec![Lanes::ZERO; 1 + vectors.rules.len()]);
        for (query, reach) in tile.queries().iter().zip(reaches) {
            if reach.entities.is_empty() {
                continue;
            }
            let aggregates = reach.aggregate(self.aggregator, &vectors.rules);
            let inputs = network::Inputs {
                aggregates: variable(bytemuck::cast_slice(&aggregates)),
                relation: variable(&vectors.relation.0),
                scales: reach.scales(reach.typical_log_paths()),
            };
            let scores = network::scores(tensors, self.aggregator, &inputs);
            let (own_loss, slopes) =
                differentiate(graph, tile.relation(), query, reach, &floats(&scores));
            loss += own_loss;
            (scores * tensors.input(&slopes)).sum(Kind::Float).backward();

            let [at_relation, at_aggregates] = [&inputs.relation, &inputs.aggregates]
                .map(|input| super::vectors(&floats(&input.grad())));
            at_embeddings[0] += at_relation[0];
            let at_rules = &mut at_embeddings[1..];
            reach.backward(self.aggregator, &vectors.rules, &aggregates, &at_aggregates, at_rules);
        }
        let embeddings = bytemuck::cast_slice(&at_embeddings).to_vec();
        Gradient { loss, network: tensors.gradient(), embeddings }
    }
}

/// The loss of one `query` and its slope at the `scores` of the rows. Each held-out answer competes
/// with all entities that are no known answer, and those that no rule reaches score zero.
fn differentiate(
    graph: &Graph,
    relation: RelationId,
    query: &Query,
    reach: &Reach,
    scores: &[f32],
) -> (f32, Vec<f32>) {
    let known = graph.edges(relation).from(query.head);
    let is_rival = |row: &usize| known.binary_search(&reach.entities[*row]).is_err();
    let rivals: Vec<usize> = (0..scores.len()).filter(is_rival).collect();
    let unreached = graph.entities_seen_by(Split::Train) - known.len() - rivals.len();
    let best = rivals.iter().map(|&row| scores[row]).fold(0.0, f32::max);
    // The floor keeps subnormal numbers, which are very slow, out of the backward pass.
    let share = |score: f32| (score - best).max(-30.0).exp();
    let of_rivals: f32 = rivals.iter().map(|&row| share(scores[row])).sum();
    let mass = (of_rivals + unreached as f32 * share(0.0)).max(f32::MIN_POSITIVE);

    let (mut loss, mut pull, mut slopes) = (0.0, 0.0, vec![0.0; scores.len()]);
    for answer in &query.held_out {
        let row = reach.entities.binary_search(answer).ok();
        let (own_loss, slope) = answer_loss(row.map_or(0.0, |row| scores[row]) - best - mass.ln());
        (loss, pull) = (loss + own_loss, pull - slope);
        row.into_iter().for_each(|row| slopes[row] = slope);
    }
    rivals.iter().for_each(|&row| slopes[row] = pull * share(scores[row]) / mass);
    (loss, slopes)
}

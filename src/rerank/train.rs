//! Training the reranker, a batch of its [`examples`](super::examples) at a time.

use serde::{Deserialize, Serialize};
use tch::Device;

use super::context::Context;
use super::examples::{Batches, CHUNK, Cache, Examples};
use super::network::Network;
use super::optimiser::{Coordinates, Optimiser};
use super::table::Table;
use super::{Aggregator, Given, Reranker, Source, inverse};
use crate::cluster::{Cluster, Jobs};
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId, Split};
use crate::learn::annealed;
use crate::predictor::fit::Seen;
use crate::predictor::{LONGEST_SHORTLIST, Plan, RuleSet, Series, TrainingData};
use crate::random::stream;
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive, Size};
use crate::store::{Soundness, ensure};

/// Unless told, it takes three passes over up to this many tiles, and two over more.
const FEW_TILES: usize = 3300;
/// The suggested weight decays. On a small graph, a relation's own embeddings soon overfit.
const DECAY: f32 = 4.0;
const DECAY_IF_SMALL: f32 = 300.0;
/// Neighbours earn their time where an edge has so many holders on average.
const MANY_HOLDERS: f64 = 40.0;
/// The tiles on which the cost of a rule of the inverse query is measured.
const TRIAL_TILES: usize = 3;
/// The chunks on which the correlations of the inputs are measured.
const WHITENING_CHUNKS: usize = 64;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub strength: OneOrMore<NonNegative>,
    pub evidence: Auto<Vec<Source>>,
    pub neighbours: Size,
    pub vote_budget: Count,
    pub aggregator: Aggregator,
    pub shortlist: Count,
    pub folds: Auto<Size>,
    pub effort: Positive,
    pub epochs: Auto<Count>,
    pub batches: Count,
    pub rate: Positive,
    pub embedding_rate: Positive,
    pub weight_decay: Auto<NonNegative>,
}

impl Config {
    pub fn check(&self) -> Result<()> {
        match self.shortlist.get() {
            ..=LONGEST_SHORTLIST => Ok(()),
            _ => Err(Error::input(format!(
                "rnnlogic.reranker.shortlist: the limit is {LONGEST_SHORTLIST}"
            ))),
        }
    }

    /// The kinds of evidence. Where time matters, a graph gets those that earn theirs: the inverse
    /// query adds little to many facts, and entities that share few edges have no near neighbours.
    fn sources(&self, data: &TrainingData) -> Vec<Source> {
        let suggested = || match (data.is_small(), mean_holders(data.graph) >= MANY_HOLDERS) {
            (true, _) => vec![Source::Constants, Source::BothEnds, Source::Neighbours],
            (false, true) => vec![Source::Constants, Source::Neighbours],
            (false, false) => vec![Source::Constants],
        };
        self.evidence.0.clone().unwrap_or_else(suggested)
    }
}

/// A reranker with its optimisers and its position.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Training {
    pub reranker: Reranker,
    /// The tiles that each relation gets, fold after fold.
    tiles: Vec<usize>,
    optimiser: Optimiser,
    seed: u64,
    pub step: usize,
    pub steps: usize,
}

impl Training {
    pub fn new(
        cluster: &Cluster,
        data: &TrainingData,
        folds: &[Examples],
        config: &Config,
        given: Option<Given>,
        seed: u64,
    ) -> Result<Self> {
        let (graph, sets) = (data.graph, folds[0].sets);
        let effort = config.effort.get() / (folds.len() as f32).sqrt();
        let mut tiles = Vec::new();
        for fold in folds {
            let budget = |(relation, set): (_, &RuleSet)| {
                fold.instances.budget(relation, set.cost, effort, set.len().min(1))
            };
            tiles.extend(graph.trained_relation_ids().zip(sets).map(budget));
        }
        let sources = config.sources(data);
        let (votes, has_evidence) = (sources.contains(&Source::BothEnds), !sources.is_empty());
        let jobs = Jobs::costing(sets.iter().map(|set| set.cost));
        let outlines = cluster.map(&jobs, |relation| {
            let relation = RelationId::new(relation);
            let trials = 0..data.instances.tiles(relation).min(TRIAL_TILES * usize::from(votes));
            let tile = |index| data.instances.tile(graph, relation, Series::only("voters"), index);
            let trials: Vec<_> = trials.map(tile).collect();
            let (inverse, budget) =
                (&sets[relation.inverse().index()], config.vote_budget.get() as u64);
            let voters =
                (!trials.is_empty()).then(|| inverse::affordable(graph, inverse, &trials, budget));
            Ok((Context::new(graph, relation), voters.unwrap_or_default()))
        })?;
        let table = |(relation, (context, voters))| {
            let is_trained = tiles[relation..].iter().step_by(sets.len()).any(|&tiles| tiles > 0);
            let table = || Table::new(context, &sets[relation], voters, has_evidence);
            is_trained.then(table).unwrap_or_default()
        };
        let tables = outlines.into_iter().enumerate().map(table).collect();
        let random = &mut stream(seed, "reranker", &[]);
        let reranker = Reranker::new(config, sources, tables, given, random);
        let mut training = Self {
            optimiser: Optimiser::new(&reranker.network, &reranker.tables, None),
            steps: steps(&tiles, config),
            step: 0,
            seed,
            reranker,
            tiles,
        };
        if has_evidence {
            training.whiten(cluster, &training.batches(data, folds, config))?;
        }
        Ok(training)
    }

    /// Starts afresh in coordinates that suit a sample of the examples.
    fn whiten(&mut self, cluster: &Cluster, batches: &Batches) -> Result<()> {
        let stride = batches.chunks.len().div_ceil(WHITENING_CHUNKS).max(1);
        let sample: Vec<_> = batches.chunks.iter().step_by(stride).collect();
        let jobs = Jobs::costing(sample.iter().map(|chunk| chunk.cost));
        let sums = cluster.sum(&jobs, Coordinates::SUMS, |job, sums| {
            Coordinates::observe(&batches.describe(&self.reranker, &[sample[job]])[0], sums);
            Ok(())
        })?;
        let (coordinates, reranker) = (Coordinates::new(&sums), &mut self.reranker);
        if let Some(coordinates) = &coordinates {
            coordinates.start(&mut reranker.network);
        }
        self.optimiser = Optimiser::new(&reranker.network, &reranker.tables, coordinates);
        Ok(())
    }

    pub fn check(&self, folds: &[Examples], config: &Config) -> Soundness {
        let (sets, tables) = (folds[0].sets, &self.reranker.tables);
        self.reranker.check(sets)?;
        let has_table = |(&tiles, table): (&usize, &Table)| tiles == 0 || !table.values.is_empty();
        let is_possible = |(fold, tiles): (&Examples, &[usize])| {
            fold.instances.affords(tiles, 1) && tiles.iter().zip(tables).all(has_table)
        };
        ensure(
            self.optimiser.fits(&self.reranker.network, tables)
                && self.tiles.len() == folds.len() * sets.len()
                && folds.iter().zip(self.tiles.chunks(sets.len())).all(is_possible)
                && self.steps == steps(&self.tiles, config)
                && self.step <= self.steps,
            "the reranker's training does not fit the settings",
        )
    }

    pub fn batches<'a>(
        &self,
        data: &'a TrainingData<'a>,
        folds: &'a [Examples<'a>],
        config: &Config,
    ) -> Batches<'a> {
        Batches::new(data, folds, &self.reranker, &self.tiles, config.batches.get(), self.seed)
    }

    /// Sees to it that the `cache` has the rows of the next step.
    pub fn shortlist(&self, cluster: &Cluster, cache: &mut Cache) -> Result<()> {
        cache.fetch(cluster, &self.reranker, self.step..self.steps)
    }

    /// Takes the next step, whose rows [`Training::shortlist`] has put in the `cache`.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        device: Device,
        cache: &mut Cache,
        config: &Config,
    ) -> Result<Seen> {
        let (data, batch) = (cache.batches.data, cache.batches.of_step(self.step));
        let (chunks, rows) = (&cache.batches.chunks[batch.clone()], &cache.rows[batch.clone()]);
        let plan = Plan {
            tiles: chunks.iter().map(|chunk| (chunk.relation, chunk.tiles.start)).collect(),
        };
        let layout = plan.layout(|relation| self.reranker.tables[relation.index()].values.len());
        let totals = layout.length + self.reranker.network.values().len();
        let (network, features) = (Network::new(&self.reranker.network), data.form.features);
        let jobs = Jobs::alike(chunks.len()).owned_by(batch.clone().collect());
        let sums = cluster.sum(&jobs, totals + 2, |job, sums| {
            let (relation, lists) =
                (chunks[job].relation, rows[job].as_deref().unwrap_or_default());
            if !lists.is_empty() {
                let table = &self.reranker.tables[relation.index()];
                let gradient = self.reranker.gradient(device, &network, table, lists, features);
                let answers: usize = lists.iter().map(|rows| rows.answers).sum();
                sums.add(layout.start(relation), &gradient.table);
                sums.add(layout.length, &gradient.network);
                sums.add(totals, &[gradient.loss, answers as f32]);
            }
            Ok(())
        })?;
        cache.rows[batch].fill(None);

        let annealed = annealed(self.step, self.steps);
        let of_network = sums.values(layout.length..totals);
        let rate = config.rate.get() * annealed;
        self.optimiser.step_network(&mut self.reranker.network, of_network, rate);
        let suggested = if data.is_small() { DECAY_IF_SMALL } else { DECAY };
        let weight_decay = config.weight_decay.0.map_or(suggested, NonNegative::get);
        for (relation, block) in layout.blocks {
            let of_folds =
                self.tiles[relation.index()..].iter().step_by(self.reranker.tables.len());
            let in_epoch: usize = of_folds.map(|tiles| tiles.div_ceil(CHUNK)).sum();
            // Over one epoch the penalty adds up to that of a Gaussian prior.
            let decay = weight_decay * block.tiles as f32 / in_epoch as f32;
            let table = &mut self.reranker.tables[relation.index()];
            let (gradient, rate) =
                (sums.values(block.range), config.embedding_rate.get() * annealed);
            self.optimiser.step_table(relation.index(), table, gradient, decay, rate);
        }
        self.step += 1;
        Ok(Seen { loss: sums.value(totals), answers: sums.value(totals + 1) as usize })
    }
}

/// How many entities have an edge of the same relation to the same neighbour, for an average edge.
fn mean_holders(graph: &Graph) -> f64 {
    let rows = graph.trained_relation_ids().flat_map(|relation| graph.edges(relation).rows());
    let squares: f64 = rows.map(|(_, holders)| (holders.len() as f64).powi(2)).sum();
    squares / (2 * graph.triples(Split::Train).len()) as f64
}

/// The steps of all epochs over these `tiles`.
fn steps(tiles: &[usize], config: &Config) -> usize {
    let chunks: usize = tiles.iter().map(|tiles| tiles.div_ceil(CHUNK)).sum();
    let suggested = if CHUNK * chunks <= FEW_TILES { 3 } else { 2 };
    config.epochs.0.map_or(suggested, Count::get) * chunks.min(config.batches.get())
}

//! Training the reranker.
//!
//! Its examples are tiles of training queries, a few to a *chunk* and some chunks to a *batch*. A
//! chunk is always shortlisted by the same rank, which keeps its rows for later epochs as far as its
//! memory allows.

use std::cmp::Reverse;
use std::ops::Range;

use rand::seq::SliceRandom;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tch::Device;

use super::context::Context;
use super::describe::{Describer, Scratch};
use super::network::Network;
use super::optimiser::{Coordinates, Optimiser};
use super::rows::Rows;
use super::table::Table;
use super::{Aggregator, Given, Reranker, Source, inverse};
use crate::cluster::{Cluster, Jobs, Pool};
use crate::error::{Error, Result};
use crate::graph::RelationId;
use crate::learn::annealed;
use crate::predictor::Series;
use crate::predictor::fit::Seen;
use crate::predictor::{Instances, LONGEST_SHORTLIST, Plan, RuleSet, TrainingData};
use crate::random::stream;
use crate::rule::ConstantRule;
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive, Size};
use crate::store::{Soundness, ensure};

/// The tiles in one chunk.
const CHUNK: usize = 2;
/// About how many chunks each thread shortlists at a time, so that none waits long for the others.
const CHUNKS_AHEAD: usize = 24;
/// Unless told, it takes three passes over up to this many tiles, and two over more.
const FEW_TILES: usize = 3300;
/// The suggested weight decays. On a small graph, a relation's own embeddings soon overfit.
const DECAY: f32 = 20.0;
const DECAY_IF_SMALL: f32 = 300.0;
/// The tiles on which the cost of a rule of the inverse query is measured.
const TRIAL_TILES: usize = 3;
/// The chunks on which the correlations of the inputs are measured.
const WHITENING_CHUNKS: usize = 64;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub strength: OneOrMore<NonNegative>,
    pub evidence: Vec<Source>,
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
}

/// Some training facts, and the first stage that shortlists them.
pub struct Examples<'a> {
    pub instances: &'a Instances,
    pub sets: &'a [RuleSet],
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

/// A few consecutive tiles of one fold and relation.
#[derive(Clone)]
struct Chunk {
    fold: usize,
    relation: RelationId,
    tiles: Range<usize>,
    cost: u64,
}

/// The examples, and this rank's rows of them. They follow from the first stage, so no checkpoint
/// holds them.
pub struct Cache<'a> {
    data: &'a TrainingData<'a>,
    folds: &'a [Examples<'a>],
    given: Option<FxHashSet<ConstantRule>>,
    chunks: Vec<Chunk>,
    /// The stretch of `chunks` that is each batch.
    batches: Vec<Range<usize>>,
    /// For each chunk, its queries' rows if this rank has them at hand.
    rows: Vec<Option<Vec<Rows>>>,
    /// Whether each chunk's rows are to stay for the next epoch.
    is_kept: Vec<bool>,
    /// The bytes that further rows may take.
    room: usize,
    /// The steps before this one have their rows at hand.
    ready: usize,
    scratch: Pool<Scratch>,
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
        let votes = config.evidence.contains(&Source::BothEnds);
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
            let table =
                || Table::new(context, &sets[relation], voters, !config.evidence.is_empty());
            is_trained.then(table).unwrap_or_default()
        };
        let tables = outlines.into_iter().enumerate().map(table).collect();
        let reranker = Reranker::new(config, tables, given, &mut stream(seed, "reranker", &[]));
        let mut training = Self {
            optimiser: Optimiser::new(&reranker.network, &reranker.tables, None),
            steps: steps(&tiles, config),
            step: 0,
            seed,
            reranker,
            tiles,
        };
        if !config.evidence.is_empty() {
            training.whiten(cluster, &training.cache(data, folds, config, 0))?;
        }
        Ok(training)
    }

    /// Starts afresh in coordinates that suit a sample of the examples.
    fn whiten(&mut self, cluster: &Cluster, cache: &Cache) -> Result<()> {
        let stride = cache.chunks.len().div_ceil(WHITENING_CHUNKS).max(1);
        let sample: Vec<_> = cache.chunks.iter().step_by(stride).collect();
        let jobs = Jobs::costing(sample.iter().map(|chunk| chunk.cost));
        let sums = cluster.sum(&jobs, Coordinates::SUMS, |job, sums| {
            Coordinates::observe(&cache.describe(&self.reranker, sample[job]), sums);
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

    /// The examples, with nothing shortlisted yet. Rows that are kept may take so many `bytes`.
    pub fn cache<'a>(
        &self,
        data: &'a TrainingData<'a>,
        folds: &'a [Examples<'a>],
        config: &Config,
        bytes: usize,
    ) -> Cache<'a> {
        let mut all = Vec::new();
        for (fold, tiles) in self.tiles.chunks(self.reranker.tables.len()).enumerate() {
            for (relation, &tiles) in data.graph.trained_relation_ids().zip(tiles) {
                let cost = folds[fold].sets[relation.index()].cost;
                let chunk = |first: usize| Chunk {
                    fold,
                    relation,
                    tiles: first..tiles.min(first + CHUNK),
                    cost,
                };
                all.extend((0..tiles).step_by(CHUNK).map(chunk));
            }
        }
        all.shuffle(&mut stream(self.seed, "batches", &[]));
        let (count, mut chunks, mut batches) =
            (all.len().min(config.batches.get()), Vec::new(), Vec::new());
        for batch in 0..count {
            let start = chunks.len();
            chunks.extend(all.iter().skip(batch).step_by(count).cloned());
            // Ranks take the chunks in turn, so this order evens out their work.
            chunks[start..].sort_by_key(|chunk| (Reverse(chunk.cost), chunk.relation));
            batches.push(start..chunks.len());
        }
        Cache {
            data,
            folds,
            given: self.reranker.given_on(data.graph),
            rows: vec![None; chunks.len()],
            is_kept: vec![false; chunks.len()],
            chunks,
            batches,
            room: bytes,
            ready: self.step,
            scratch: Pool::default(),
        }
    }

    /// The chunks of `step`. Each epoch takes the batches in an order of its own.
    fn batch(&self, cache: &Cache, step: usize) -> Range<usize> {
        let mut order = cache.batches.clone();
        order.shuffle(&mut stream(self.seed, "epoch", &[step / cache.batches.len()]));
        order[step % order.len()].clone()
    }

    /// Unless the next step's rows are at hand, shortlists those of the next few steps.
    pub fn shortlist(&self, cluster: &Cluster, cache: &mut Cache) -> Result<()> {
        if self.step < cache.ready {
            return Ok(());
        }
        let epoch_end = (self.step + 1).next_multiple_of(cache.batches.len());
        let wanted = CHUNKS_AHEAD * cluster.ranks() * cluster.all_gather(cluster.threads())?[0];
        let mut chunks = Vec::new();
        while cache.ready < epoch_end && chunks.len() < wanted {
            chunks.extend(self.batch(cache, cache.ready));
            cache.ready += 1;
        }
        let jobs = Jobs::costing(chunks.iter().map(|&chunk| cache.chunks[chunk].cost));
        let found = cluster.map_share(&jobs.owned_by(chunks.clone()), |job| {
            let is_missing = cache.rows[chunks[job]].is_none();
            Ok(is_missing.then(|| cache.describe(&self.reranker, &cache.chunks[chunks[job]])))
        })?;
        for (job, rows) in found {
            let Some(rows) = rows else { continue };
            let room = cache.room.checked_sub(rows.iter().map(Rows::bytes).sum());
            if let Some(room) = room.filter(|_| epoch_end < self.steps) {
                (cache.room, cache.is_kept[chunks[job]]) = (room, true);
            }
            cache.rows[chunks[job]] = Some(rows);
        }
        Ok(())
    }

    /// Takes the next step, whose rows [`Training::shortlist`] has put in the `cache`.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        device: Device,
        cache: &mut Cache,
        config: &Config,
    ) -> Result<Seen> {
        let batch = self.batch(cache, self.step);
        let (chunks, rows) = (&cache.chunks[batch.clone()], &cache.rows[batch.clone()]);
        let plan = Plan {
            tiles: chunks.iter().map(|chunk| (chunk.relation, chunk.tiles.start)).collect(),
        };
        let layout = plan.layout(|relation| self.reranker.tables[relation.index()].values.len());
        let totals = layout.length + self.reranker.network.values().len();
        let (network, features) = (Network::new(&self.reranker.network), cache.data.form.features);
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
        batch.filter(|&chunk| !cache.is_kept[chunk]).for_each(|chunk| cache.rows[chunk] = None);

        let annealed = annealed(self.step, self.steps);
        let of_network = sums.values(layout.length..totals);
        let rate = config.rate.get() * annealed;
        self.optimiser.step_network(&mut self.reranker.network, of_network, rate);
        let suggested = if cache.data.is_small() { DECAY_IF_SMALL } else { DECAY };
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

/// The steps of all epochs over these `tiles`.
fn steps(tiles: &[usize], config: &Config) -> usize {
    let chunks: usize = tiles.iter().map(|tiles| tiles.div_ceil(CHUNK)).sum();
    let suggested = if CHUNK * chunks <= FEW_TILES { 3 } else { 2 };
    config.epochs.0.map_or(suggested, Count::get) * chunks.min(config.batches.get())
}

impl Cache<'_> {
    /// The rows of the queries of `chunk` that have something to teach.
    fn describe(&self, reranker: &Reranker, chunk: &Chunk) -> Vec<Rows> {
        let (Examples { instances, sets }, relation) = (&self.folds[chunk.fold], chunk.relation);
        let (graph, table) = (self.data.graph, &reranker.tables[relation.index()]);
        let describer = Describer {
            graph,
            rules: &sets[relation.index()],
            voters: &inverse::turned(&sets[relation.inverse().index()], table.voters()),
            context: &table.context,
            features: self.data.form.features,
            selection: reranker.selection(self.given.as_ref()),
        };
        let mut all = Vec::new();
        for index in chunk.tiles.clone() {
            let tile = instances.tile(graph, relation, Series::only("rerank"), index);
            let lists = self.data.shortlists(&tile, describer.rules, reranker.length);
            all.extend(self.scratch.with(|scratch| describer.describe(&tile, &lists, scratch)));
        }
        all.retain(|rows| rows.len() > 0);
        all
    }
}

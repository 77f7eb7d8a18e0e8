//! Training the reranker, a batch of its [`examples`] at a time.

mod examples;
mod optimiser;
mod schedule;
mod whitening;

pub use examples::{Cache, Examples};
pub use schedule::Cut;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::context::HintRelations;
use super::evidence::inverse;
use super::network::Gradient;
use super::network::layers::SharedLayers;
use super::network::table::RelationTable;
use super::rows::Rows;
use super::{Config, EvidenceKind, Given, Reranker};
use crate::cluster::{Cluster, Jobs, has_diverged};
use crate::error::{Error, Result};
use crate::graph::RelationId;
use crate::ground::Simd;
use crate::learn::{Device, Precision, Rounded, annealed};
use crate::predictor::fit::SummedLoss;
use crate::predictor::{MOST_SHORTLISTED_RULES, RuleSet, TrainingData};
use crate::random::stream;
use crate::store::{Soundness, ensure};
use examples::Chunks;
use optimiser::{Coordinates, Optimiser};

/// No version's default exceeds this many epochs, so a checkpoint may always have as many.
const USUAL_EPOCHS: f32 = 3.0;
/// About how many chunks the correlations of the inputs are measured on.
const WHITENING_CHUNKS: usize = 64;

/// A reranker with its optimisers and its position.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Training {
    pub reranker: Reranker,
    /// How many tiles each relation is trained on, fold after fold.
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
        if sets.iter().any(|set| set.len() > MOST_SHORTLISTED_RULES) {
            return Err(cluster.shared(Error::input(format!(
                "the second stage takes at most {MOST_SHORTLISTED_RULES} rules of one relation; \
                 give it fewer, or set rnnlogic.reranker.strength=0"
            ))));
        }
        let mut tiles = Vec::new();
        for fold in folds {
            let effort = config.effort.resolved().get() * fold.share.sqrt();
            let budget = |(relation, set): (_, &RuleSet)| {
                fold.instances.budget(relation, set.cost, effort, set.len().min(1))
            };
            tiles.extend(graph.trained_relation_ids().zip(sets).map(budget));
        }
        let kinds = config.evidence.resolved();
        let (votes, has_evidence) = (kinds.contains(&EvidenceKind::BothEnds), !kinds.is_empty());
        let jobs = Jobs::costing(sets.iter().map(|set| set.cost));
        let outlines = cluster.map(&jobs, |relation| {
            let relation = RelationId::new(relation);
            let voters = if votes { config.voters.resolved() } else { 0 };
            let voters = inverse::strongest(&sets[relation.inverse().index()], voters);
            Ok((HintRelations::new(graph, relation), voters))
        })?;
        let table = |(relation, (context, voters))| {
            let is_trained = tiles[relation..].iter().step_by(sets.len()).any(|&tiles| tiles > 0);
            let table = || {
                RelationTable::new(
                    context,
                    &sets[relation],
                    data.form.features,
                    voters,
                    has_evidence,
                )
            };
            is_trained.then(table).unwrap_or_default()
        };
        let tables = outlines.into_iter().enumerate().map(table).collect();
        let random = &mut stream(seed, "reranker", &[]);
        let reranker = Reranker::new(config, kinds, tables, given, random);
        let optimiser = Optimiser::new(&reranker.network, &reranker.tables);
        Ok(Self {
            optimiser,
            steps: (config.epochs.resolved().get() * config.cut(&tiles).batches as f32).ceil()
                as usize,
            step: 0,
            seed,
            reranker,
            tiles,
        })
    }

    /// Before the first step, whitens the optimiser's coordinates on a sample of the `cache`.
    pub fn whiten(&mut self, cluster: &Cluster, cache: &Cache) -> Result<()> {
        if self.step > 0 || self.reranker.kinds.is_empty() {
            return Ok(());
        }
        let chunks = cache.chunks.all.len();
        // An odd stride spreads the sample over the usual numbers of ranks.
        let sample: Vec<_> = (0..chunks).step_by((chunks / WHITENING_CHUNKS) | 1).collect();
        let jobs = Jobs::alike(sample.len()).owned_by(sample.clone());
        let sums = cluster.sum(&jobs, Coordinates::SUMS, |job, sums| {
            Coordinates::observe(&cache.rows(&self.reranker, sample[job]), sums);
            Ok(())
        })?;
        if let Some(coordinates) = Coordinates::new(&sums) {
            self.optimiser.start_in(coordinates, &mut self.reranker.network);
        }
        Ok(())
    }

    pub fn check(&self, data: &TrainingData, folds: &[Examples], config: &Config) -> Soundness {
        let (sets, tables) = (folds[0].sets, &self.reranker.tables);
        self.reranker.check(sets, data.form.features)?;
        let epochs = config.epochs.resolved().get().max(USUAL_EPOCHS).ceil() as usize;
        let has_table =
            |(&tiles, table): (&usize, &RelationTable)| tiles == 0 || !table.values.is_empty();
        let is_possible = |(fold, tiles): (&Examples, &[usize])| {
            fold.instances.affords(tiles, 1) && tiles.iter().zip(tables).all(has_table)
        };
        ensure(
            self.optimiser.fits(&self.reranker.network, tables)
                && self.tiles.len() == folds.len() * sets.len()
                && folds.iter().zip(self.tiles.chunks(sets.len())).all(is_possible)
                && self.steps <= epochs.saturating_mul(self.tiles.iter().sum())
                && self.step <= self.steps,
            "the reranker's training does not fit the settings",
        )
    }

    pub fn chunks<'a>(
        &self,
        data: &'a TrainingData<'a>,
        folds: &'a [Examples<'a>],
        config: &Config,
    ) -> Chunks<'a> {
        let cut = config.cut(&self.tiles);
        Chunks::new(data, folds, &self.reranker, &self.tiles, cut, self.seed)
    }

    /// Takes the next step. A chunk reaches the table of one relation alone, so ranks gather the
    /// chunks' gradients, and each adds them up in the same order.
    pub fn advance(
        &mut self,
        cluster: &Cluster,
        device: Device,
        cache: &Cache,
        config: &Config,
    ) -> Result<SummedLoss> {
        let (batch, Chunks { data, cut, .. }) = (cache.schedule.of_step(self.step), &cache.chunks);
        let chunks: Vec<_> = batch.iter().map(|&chunk| &cache.chunks.all[chunk]).collect();
        let (reranker, network) = (&self.reranker, SharedLayers::new(&self.reranker.network));
        // On tensors, a chunk's rounding depends on the other chunks in its batch. Only a GPU run
        // may vary like that, so elsewhere each chunk is its own batch.
        let at_once = if data.backends.hardware.reranks_on_gpu() { chunks.len() } else { 1 };
        let jobs = Jobs::alike(chunks.len()).owned_by(batch.to_vec()).in_batches_of(at_once as u64);
        let gradients_of_chunks = cluster.map_batches(&jobs, |jobs| {
            let rows = |&job: &usize| {
                (&reranker.tables[chunks[job].relation.index()], cache.rows(reranker, batch[job]))
            };
            let mut found = Vec::from_iter(jobs.iter().map(rows));
            let answers = |(_, lists): &(_, Vec<Rows>)| lists.iter().map(|rows| rows.answers).sum();
            let counts: Vec<usize> = found.iter().map(answers).collect();
            found.retain(|chunk| answers(chunk) > 0);
            let mut gradients = reranker.gradients(device, data, &network, &found).into_iter();
            let of_chunk = |answers| {
                let gradient = (answers > 0).then(|| gradients.next()).flatten();
                ChunkGradient::new(
                    answers,
                    gradient.unwrap_or_default(),
                    config.precision.resolved(),
                )
            };
            Ok(counts.into_iter().map(of_chunk).collect())
        })?;

        let (mut seen, mut of_network) =
            (SummedLoss::default(), vec![0.0; reranker.network.values().len()]);
        let mut by_relation = BTreeMap::<_, Vec<_>>::new();
        for (chunk, of_chunk) in chunks.iter().zip(&gradients_of_chunks) {
            seen.loss += of_chunk.seen.loss;
            seen.answers += of_chunk.seen.answers;
            Simd::default().run(
                #[inline(always)]
                || of_chunk.network.add_to(&mut of_network),
            );
            by_relation.entry(chunk.relation).or_default().push(&of_chunk.table);
        }
        if has_diverged(&of_network) || has_diverged(&[seen.loss]) {
            return Err(cluster.shared(Error::diverged()));
        }
        let annealed = annealed(self.step, self.steps);
        let rate = config.rate.resolved().get() * annealed;
        self.optimiser.step_network(&mut self.reranker.network, of_network, rate);
        let weight_decay = config.weight_decay.resolved().get();
        for (relation, gradients) in by_relation {
            // Over one epoch the penalty adds up to that of a Gaussian prior.
            let in_epoch = self.chunks_of(relation, cut.chunk);
            let decay = weight_decay * gradients.len() as f32 / in_epoch as f32;
            let table = &mut self.reranker.tables[relation.index()];
            let rate = config.embedding_rate.get() * annealed;
            self.optimiser.step_table(relation.index(), table, &gradients, decay, rate);
        }
        self.step += 1;
        Ok(seen)
    }

    /// How many chunks of `size` tiles `relation` has in one epoch.
    fn chunks_of(&self, relation: RelationId, size: usize) -> usize {
        let of_folds = self.tiles[relation.index()..].iter().step_by(self.reranker.tables.len());
        of_folds.map(|tiles| tiles.div_ceil(size)).sum()
    }
}

/// One chunk's loss and gradients, rounded for sending to the other ranks.
#[derive(Serialize, Deserialize)]
struct ChunkGradient {
    seen: SummedLoss,
    network: Rounded,
    table: Rounded,
}

impl ChunkGradient {
    fn new(answers: usize, gradient: Gradient, precision: Precision) -> Self {
        Simd::default().run(
            #[inline(always)]
            || Self {
                seen: SummedLoss { loss: gradient.loss, answers },
                network: Rounded::new(&gradient.network, precision),
                table: Rounded::new(&gradient.table, precision),
            },
        )
    }
}

//! What the reranker trains on.
//!
//! Its examples are tiles of training queries, a few to a *chunk* and some chunks to a *batch*. A
//! chunk is always shortlisted by the same rank, which stores its rows until a step needs them. The
//! rows can be recomputed from the first stage, so no checkpoint holds them. A run that resumes
//! reuses those that were stored.

use rustc_hash::FxHashSet;
use tracing::info;

use super::schedule::{self, Chunk, Cut, Schedule};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::Caches;
use crate::ground::Tile;
use crate::predictor::{Case, Instances, RuleSet, Series, TrainingData};
use crate::rerank::Reranker;
use crate::rerank::describe::{Describer, ListedTile};
use crate::rerank::evidence::inverse;
use crate::rerank::rows::Rows;
use crate::rule::ConstantRule;
use crate::store::{Records, encode};

/// Some training facts, and the first stage that shortlists them.
pub struct Examples<'a> {
    pub instances: &'a Instances,
    pub sets: &'a [RuleSet],
    /// Their share of all the training facts.
    pub share: f32,
}

/// The chunks of all folds, and the means to compute their rows.
pub struct Chunks<'a> {
    pub data: &'a TrainingData<'a>,
    folds: &'a [Examples<'a>],
    given: Option<FxHashSet<ConstantRule>>,
    seed: u64,
    pub cut: Cut,
    pub all: Vec<Chunk>,
    caches: Caches,
}

impl<'a> Chunks<'a> {
    /// Cuts the tiles into chunks. `tiles` has each relation's number of them, fold after fold.
    pub fn new(
        data: &'a TrainingData<'a>,
        folds: &'a [Examples<'a>],
        reranker: &Reranker,
        tiles: &[usize],
        cut: Cut,
        seed: u64,
    ) -> Self {
        let mut all = Vec::new();
        for (fold, tiles) in tiles.chunks(reranker.tables.len()).enumerate() {
            for (relation, &tiles) in data.graph.trained_relation_ids().zip(tiles) {
                let cost = folds[fold].sets[relation.index()].cost;
                for first in (0..tiles).step_by(cut.chunk) {
                    all.push(Chunk {
                        fold,
                        relation,
                        tiles: first..tiles.min(first + cut.chunk),
                        cost,
                    });
                }
            }
        }
        schedule::number(&mut all);
        let given = reranker.given_on(data.graph);
        Self { data, folds, given, seed, cut, all, caches: Caches::default() }
    }

    /// Everything that the rows depend on, besides the graph and the settings, encoded as bytes.
    pub fn subject(&self, reranker: &Reranker) -> Vec<u8> {
        let Reranker { listing, kinds, neighbours, budget, given, tables, .. } = reranker;
        let folds = self.folds.iter().map(|fold| (fold.sets, fold.instances.hiding()));
        let tables = tables.iter().map(|table| (&table.context, Vec::from_iter(table.voters())));
        let stages = (Vec::from_iter(folds), Vec::from_iter(tables));
        encode(&(stages, &self.all, listing, kinds, neighbours, budget, given))
    }

    /// Computes the rows of the `chunks` that `records` lacks, and offers them to it. Returns the
    /// size of each chunk's rows in bytes.
    fn store(&self, reranker: &Reranker, chunks: &[usize], records: &Records) -> Vec<usize> {
        let mut sizes: Vec<_> = chunks.iter().map(|&chunk| records.length_of(chunk)).collect();
        let wanted: Vec<_> = (0..chunks.len()).filter(|&place| sizes[place].is_none()).collect();
        if !wanted.is_empty() {
            let described: Vec<_> = wanted.iter().map(|&place| &self.all[chunks[place]]).collect();
            for (place, rows) in wanted.into_iter().zip(self.describe(reranker, &described)) {
                let record = Rows::pack(&rows);
                records.put(chunks[place], &record);
                sizes[place] = Some(record.len());
            }
        }
        sizes.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// For each of `chunks`, the rows of its queries whose shortlist has an answer and a rival.
    fn describe(&self, reranker: &Reranker, chunks: &[&Chunk]) -> Vec<Vec<Rows>> {
        let tiles: Vec<_> = chunks.iter().map(|chunk| self.tiles(chunk)).collect();
        let sets = |chunk: &Chunk| self.folds[chunk.fold].sets;
        let table = |chunk: &Chunk| &reranker.tables[chunk.relation.index()];
        let voters = |chunk| {
            inverse::turned(&sets(chunk)[chunk.relation.inverse().index()], table(chunk).voters())
        };
        let voters = Vec::from_iter(chunks.iter().copied().map(voters));
        let rules = |own: usize| &sets(chunks[own])[chunks[own].relation.index()];
        // Each tile, with the place of its chunk.
        let owned =
            tiles.iter().enumerate().flat_map(|(own, all)| all.iter().map(move |it| (own, it)));
        let owned = Vec::from_iter(owned);
        let cases =
            Vec::from_iter(owned.iter().map(|&(own, tile)| Case { tile, rules: rules(own) }));
        let lists = self.data.shortlists(&cases, reranker.listing);
        let listed = owned.iter().zip(&lists).map(|(&(own, tile), lists)| ListedTile {
            tile,
            lists,
            rules: rules(own),
            voters: &voters[own],
            context: &table(chunks[own]).context,
        });
        let first_stage = |place: usize, tile: &Tile| {
            let rules = &sets(chunks[owned[place].0])[tile.relation().index()];
            self.data.shortlist_natively(tile, rules, reranker.listing)
        };
        let describer = Describer {
            graph: self.data.graph,
            features: self.data.form.features,
            selection: reranker.selection(self.given.as_ref()),
            backends: &self.data.backends,
            caches: &self.caches,
            first_stage: &first_stage,
        };
        let mut rows = describer.describe(&Vec::from_iter(listed)).into_iter();
        let of_chunk = |tiles: &Vec<Tile>| {
            rows.by_ref().take(tiles.len()).flatten().filter(|rows| rows.len() > 0).collect()
        };
        tiles.iter().map(of_chunk).collect()
    }

    fn tiles(&self, chunk: &Chunk) -> Vec<Tile> {
        let (instances, series) = (self.folds[chunk.fold].instances, Series::only("rerank"));
        let tile = |index| instances.tile(self.data.graph, chunk.relation, series, index);
        chunk.tiles.clone().map(tile).collect()
    }
}

/// The `chunks`, their schedule of batches, and the store for their rows.
pub struct Cache<'a> {
    pub chunks: Chunks<'a>,
    pub schedule: Schedule,
    records: Records,
}

impl<'a> Cache<'a> {
    /// Stores the rows of `chunks` in `records`, while there is room. Chunks are taken relation by
    /// relation, so that what is prepared for a relation serves all its chunks. Collective.
    pub fn fill(
        cluster: &Cluster,
        reranker: &Reranker,
        chunks: Chunks<'a>,
        records: Records,
    ) -> Result<Self> {
        let Chunks { all, cut, data, seed, .. } = &chunks;
        let mut numbers: Vec<_> = (0..all.len()).collect();
        numbers.sort_by_key(|&chunk| all[chunk].relation);
        let is_stored = |&chunk: &usize| records.length_of(chunk).is_some();
        let cost = |chunk| if is_stored(chunk) { 0 } else { all[*chunk].cost * cut.chunk as u64 };
        let jobs = Jobs::costing(numbers.iter().map(cost)).owned_by(numbers.clone());
        let jobs = data.backends.batched(jobs.shown_as("Shortlisting"), 1);
        let kept = numbers.iter().copied().filter(is_stored).count();
        // No rank adds a record until all have looked for the earlier ones.
        if cluster.any([kept > 0]) == [true] {
            info!("Shortlisting: {kept} of {} jobs were finished before", all.len());
        }
        let mine = cluster.map_share_batches(&jobs, |batch| {
            let batch: Vec<_> = batch.iter().map(|&job| numbers[job]).collect();
            Ok(chunks.store(reranker, &batch, &records))
        })?;
        let mut sizes = vec![0; all.len()];
        for (job, size) in cluster.all_gather(mine)?.into_iter().flatten() {
            sizes[numbers[job]] = size;
        }
        Ok(Self { schedule: Schedule::new(&sizes, *cut, *seed), chunks, records })
    }

    /// The rows of the queries of `chunk`, read from the store or else computed again.
    pub fn rows(&self, reranker: &Reranker, chunk: usize) -> Vec<Rows> {
        let stored = self.records.read(chunk, Rows::unpack).flatten();
        let described = || self.chunks.describe(reranker, &[&self.chunks.all[chunk]]);
        stored.unwrap_or_else(|| described().remove(0))
    }

    /// Frees the memory of the rows, each on the rank that has them. Collective.
    pub fn release(self, cluster: &Cluster) -> Result<()> {
        let chunks = self.chunks.all.len();
        let jobs = Jobs::alike(chunks).owned_by((0..chunks).collect());
        let release = |chunk| {
            self.records.release(chunk);
            Ok(())
        };
        cluster.map_share(&jobs, release).map(drop)
    }
}

//! What the reranker trains on.
//!
//! Its examples are tiles of training queries, a few to a *chunk* and some chunks to a *batch*. A
//! chunk is always shortlisted by the same rank, which shelves its rows until a step needs them. They
//! follow from the first stage, so no checkpoint holds them, and a run that resumes finds them shelved.

use std::cmp::Reverse;
use std::ops::Range;

use rand::seq::SliceRandom;
use rustc_hash::FxHashSet;
use serde::Serialize;
use tracing::info;

use super::describe::{Describer, Memory, Scratch};
use super::rows::Rows;
use super::{Reranker, inverse};
use crate::cluster::{Cluster, Jobs, Pool};
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::Tile;
use crate::predictor::{Case, Instances, RuleSet, Series, Shortlist, TrainingData};
use crate::random::stream;
use crate::rule::ConstantRule;
use crate::store::{Shelf, encode};

/// The tiles in one chunk.
pub const CHUNK: usize = 2;

/// Some training facts, and the first stage that shortlists them.
pub struct Examples<'a> {
    pub instances: &'a Instances,
    pub sets: &'a [RuleSet],
}

/// A few consecutive tiles of one fold and relation.
#[derive(Clone, Serialize)]
pub struct Chunk {
    fold: usize,
    pub relation: RelationId,
    pub tiles: Range<usize>,
    pub cost: u64,
}

/// The chunks of all folds in their batches, and the means to compute their rows.
pub struct Batches<'a> {
    pub data: &'a TrainingData<'a>,
    folds: &'a [Examples<'a>],
    given: Option<FxHashSet<ConstantRule>>,
    seed: u64,
    pub chunks: Vec<Chunk>,
    /// The stretch of `chunks` that is each batch.
    stretches: Vec<Range<usize>>,
    memory: Memory,
    scratch: Pool<Scratch>,
}

impl<'a> Batches<'a> {
    /// Deals into so many `batches` at most the `tiles` of each relation, fold after fold.
    pub fn new(
        data: &'a TrainingData<'a>,
        folds: &'a [Examples<'a>],
        reranker: &Reranker,
        tiles: &[usize],
        batches: usize,
        seed: u64,
    ) -> Self {
        let mut all = Vec::new();
        for (fold, tiles) in tiles.chunks(reranker.tables.len()).enumerate() {
            for (relation, &tiles) in data.graph.trained_relation_ids().zip(tiles) {
                let cost = folds[fold].sets[relation.index()].cost;
                for first in (0..tiles).step_by(CHUNK) {
                    all.push(Chunk {
                        fold,
                        relation,
                        tiles: first..tiles.min(first + CHUNK),
                        cost,
                    });
                }
            }
        }
        all.shuffle(&mut stream(seed, "batches", &[]));
        let count = all.len().min(batches);
        let (mut chunks, mut stretches) = (Vec::new(), Vec::new());
        for batch in 0..count {
            let start = chunks.len();
            chunks.extend(all.iter().skip(batch).step_by(count).cloned());
            // Ranks take the chunks in turn. In order of cost, and with the dearest one place further
            // on in each batch, every rank gets as many dear ones as cheap ones.
            let own = &mut chunks[start..];
            own.sort_by_key(|chunk| (Reverse(chunk.cost), chunk.relation));
            own.rotate_right((batch + own.len() - start % own.len()) % own.len());
            stretches.push(start..chunks.len());
        }
        let given = reranker.given_on(data.graph);
        let (memory, scratch) = Default::default();
        Self { data, folds, given, seed, chunks, stretches, memory, scratch }
    }

    /// The chunks of `step`. Each epoch takes the batches in an order of its own.
    pub fn of_step(&self, step: usize) -> Range<usize> {
        let mut order = self.stretches.clone();
        order.shuffle(&mut stream(self.seed, "epoch", &[step / self.stretches.len()]));
        order[step % order.len()].clone()
    }

    /// All that the rows follow from, besides the graph and the settings.
    pub fn subject(&self, reranker: &Reranker) -> Vec<u8> {
        let Reranker { length, sources, neighbours, given, tables, .. } = reranker;
        let folds = self.folds.iter().map(|fold| (fold.sets, fold.instances.hiding()));
        let tables = tables.iter().map(|table| (&table.context, Vec::from_iter(table.voters())));
        let stages = (Vec::from_iter(folds), Vec::from_iter(tables));
        encode(&(stages, &self.chunks, length, sources, neighbours, given))
    }

    /// For each of these `chunks`, the rows of its queries that have something to teach.
    fn describe(&self, reranker: &Reranker, chunks: &[&Chunk]) -> Vec<Vec<Rows>> {
        let tiles: Vec<_> = chunks.iter().map(|chunk| self.tiles(chunk)).collect();
        let mut cases = Vec::new();
        for (chunk, tiles) in chunks.iter().zip(&tiles) {
            let rules = &self.folds[chunk.fold].sets[chunk.relation.index()];
            cases.extend(tiles.iter().map(|tile| Case { tile, rules }));
        }
        let mut lists = self.data.shortlists(&cases, reranker.length).into_iter();
        let of_chunk = |(chunk, tiles): (&&Chunk, &Vec<Tile>)| {
            self.rows(reranker, chunk, tiles.iter().zip(lists.by_ref()))
        };
        chunks.iter().zip(&tiles).map(of_chunk).collect()
    }

    fn tiles(&self, chunk: &Chunk) -> Vec<Tile> {
        let (instances, series) = (self.folds[chunk.fold].instances, Series::only("rerank"));
        let tile = |index| instances.tile(self.data.graph, chunk.relation, series, index);
        chunk.tiles.clone().map(tile).collect()
    }

    /// The rows of `chunk`, from its tiles and their `shortlists`.
    fn rows<'t>(
        &self,
        reranker: &Reranker,
        chunk: &Chunk,
        shortlists: impl Iterator<Item = (&'t Tile, Vec<Shortlist>)>,
    ) -> Vec<Rows> {
        let (sets, relation) = (self.folds[chunk.fold].sets, chunk.relation);
        let table = &reranker.tables[relation.index()];
        let describer = Describer {
            graph: self.data.graph,
            rules: &sets[relation.index()],
            voters: &inverse::turned(&sets[relation.inverse().index()], table.voters()),
            context: &table.context,
            features: self.data.form.features,
            selection: reranker.selection(self.given.as_ref()),
            memory: &self.memory,
        };
        let first_stage = |tile: &Tile| {
            self.data.shortlist_natively(tile, &sets[tile.relation().index()], reranker.length)
        };
        let describe = |(tile, lists): (_, Vec<_>)| {
            self.scratch.with(|scratch| describer.describe(tile, &lists, first_stage, scratch))
        };
        shortlists.flat_map(describe).filter(|rows| rows.len() > 0).collect()
    }
}

/// The `batches`, with a shelf for their rows.
pub struct Cache<'a> {
    pub batches: Batches<'a>,
    pub shelf: Shelf,
}

impl Cache<'_> {
    /// Shelves the rows of the `steps` that are left, while there is room. That takes the chunks
    /// relation by relation, so what is prepared for a relation serves them all.
    pub fn stock(&self, cluster: &Cluster, reranker: &Reranker, steps: Range<usize>) -> Result<()> {
        let Self { batches, shelf } = self;
        let all = &batches.chunks;
        let mut chunks: Vec<_> = steps.flat_map(|step| batches.of_step(step)).collect();
        chunks.sort_unstable_by_key(|&chunk| (all[chunk].relation, chunk));
        chunks.dedup();
        let kept = chunks.iter().filter(|&&chunk| shelf.has(chunk)).count();
        // No rank adds a record until all have looked for the earlier ones.
        if cluster.any([kept > 0]) == [true] {
            info!("Shortlisting: {kept} of {} jobs were finished before", chunks.len());
        }
        let cost =
            |&chunk: &usize| if shelf.has(chunk) { 0 } else { all[chunk].cost * CHUNK as u64 };
        let jobs = Jobs::costing(chunks.iter().map(cost)).owned_by(chunks.clone());
        let backends = &batches.data.backends;
        let jobs = backends.batched(&backends.shortlisting, jobs.shown_as("Shortlisting"), 1);
        cluster.map_share_batches(&jobs, |batch| {
            let mut wanted: Vec<_> = batch.iter().map(|&job| chunks[job]).collect();
            wanted.retain(|&chunk| !shelf.has(chunk) && !shelf.is_full());
            if !wanted.is_empty() {
                let described: Vec<_> = wanted.iter().map(|&chunk| &all[chunk]).collect();
                for (chunk, rows) in wanted.into_iter().zip(batches.describe(reranker, &described))
                {
                    shelf.put(chunk, &Rows::pack(&rows));
                }
            }
            Ok(vec![(); batch.len()])
        })?;
        Ok(())
    }

    /// The rows of the queries of a `chunk`: from the shelf, or else described again.
    pub fn rows(&self, reranker: &Reranker, chunk: usize) -> Vec<Rows> {
        let shelved = self.shelf.get(chunk).and_then(|record| Rows::unpack(&record));
        let described = || self.batches.describe(reranker, &[&self.batches.chunks[chunk]]);
        shelved.unwrap_or_else(|| described().remove(0))
    }
}

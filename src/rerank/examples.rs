//! What the reranker trains on.
//!
//! Its examples are tiles of training queries, a few to a *chunk* and some chunks to a *batch*. A
//! chunk is always shortlisted by the same rank, which shelves its rows for later epochs. They
//! follow from the first stage, so no checkpoint holds them.

use std::cmp::Reverse;
use std::ops::Range;

use rand::seq::SliceRandom;
use rustc_hash::FxHashSet;

use super::describe::{Describer, Scratch};
use super::rivals::Rivals;
use super::rows::Rows;
use super::{Reranker, Source, inverse};
use crate::cluster::{Cluster, Jobs, Pool};
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::Tile;
use crate::predictor::{Instances, RuleSet, Series, TrainingData};
use crate::random::stream;
use crate::rule::ConstantRule;
use crate::store::{Shelf, Shelved};

/// The tiles in one chunk.
pub const CHUNK: usize = 2;
/// About how many chunks each thread shortlists at a time, so that none waits long for the others.
const CHUNKS_AHEAD: usize = 24;

/// Some training facts, and the first stage that shortlists them.
pub struct Examples<'a> {
    pub instances: &'a Instances,
    pub sets: &'a [RuleSet],
}

/// A few consecutive tiles of one fold and relation.
#[derive(Clone)]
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
            // Ranks take the chunks in turn, so this order evens out their work.
            chunks[start..].sort_by_key(|chunk| (Reverse(chunk.cost), chunk.relation));
            stretches.push(start..chunks.len());
        }
        let given = reranker.given_on(data.graph);
        Self { data, folds, given, seed, chunks, stretches, scratch: Pool::default() }
    }

    /// The chunks of `step`. Each epoch takes the batches in an order of its own.
    pub fn of_step(&self, step: usize) -> Range<usize> {
        let mut order = self.stretches.clone();
        order.shuffle(&mut stream(self.seed, "epoch", &[step / self.stretches.len()]));
        order[step % order.len()].clone()
    }

    /// The rows of the queries of `chunk` that have something to teach.
    pub fn describe(&self, reranker: &Reranker, chunk: &Chunk) -> Vec<Rows> {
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
        let shortlists = |tile: &Tile| {
            self.data.shortlists(tile, &sets[tile.relation().index()], reranker.length)
        };
        let mut all = Vec::new();
        for index in chunk.tiles.clone() {
            let tile = instances.tile(graph, relation, Series::only("rerank"), index);
            let lists = shortlists(&tile);
            let mut rows = self.scratch.with(|scratch| describer.describe(&tile, &lists, scratch));
            if reranker.sources.contains(&Source::Rivals) {
                Rivals::default().describe(graph, &tile, &lists, shortlists, &mut rows);
            }
            all.extend(rows);
        }
        all.retain(|rows| rows.len() > 0);
        all
    }
}

/// This rank's rows of the `batches`.
pub struct Cache<'a> {
    pub batches: Batches<'a>,
    /// For each chunk, its queries' rows if a coming step needs them on this rank.
    pub rows: Vec<Option<Vec<Rows>>>,
    /// For each chunk, where its rows wait for a later epoch.
    shelved: Vec<Option<Shelved>>,
    shelf: Shelf,
    /// The steps before this one have had their rows fetched.
    ready: usize,
}

impl<'a> Cache<'a> {
    pub fn new(cluster: &Cluster, batches: Batches<'a>) -> Self {
        Self {
            rows: vec![None; batches.chunks.len()],
            shelved: vec![None; batches.chunks.len()],
            shelf: Shelf::new(&std::env::temp_dir(), cluster.cache_bytes(), cluster.ranks()),
            ready: 0,
            batches,
        }
    }

    /// Unless the rows of the first of the `steps` that are left are at hand, fetches those of a few.
    pub fn fetch(
        &mut self,
        cluster: &Cluster,
        reranker: &Reranker,
        steps: Range<usize>,
    ) -> Result<()> {
        if steps.start < self.ready {
            return Ok(());
        }
        let epoch_end = (steps.start + 1).next_multiple_of(self.batches.stretches.len());
        let wanted = CHUNKS_AHEAD * cluster.ranks() * cluster.all_gather(cluster.threads())?[0];
        let mut chunks = Vec::new();
        self.ready = steps.start;
        while self.ready < epoch_end && chunks.len() < wanted {
            chunks.extend(self.batches.of_step(self.ready));
            self.ready += 1;
        }
        let is_last_epoch = epoch_end >= steps.end;
        let jobs = Jobs::costing(chunks.iter().map(|&chunk| self.batches.chunks[chunk].cost));
        let found = cluster.map_share(&jobs.owned_by(chunks.clone()), |job| {
            let place = self.shelved[chunks[job]];
            if let Some(rows) = place.and_then(|place| Rows::unpack(&self.shelf.get(place)?)) {
                return Ok((rows, place));
            }
            let rows = self.batches.describe(reranker, &self.batches.chunks[chunks[job]]);
            let place = if is_last_epoch { None } else { self.shelf.put(&Rows::pack(&rows)) };
            Ok((rows, place))
        })?;
        for (job, (rows, place)) in found {
            (self.rows[chunks[job]], self.shelved[chunks[job]]) = (Some(rows), place);
        }
        Ok(())
    }
}

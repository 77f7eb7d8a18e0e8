//! Grounding as dense tensor operations, on any device that libtorch has.
//!
//! A frontier is a tensor of entities x channels x queries, and a hop gathers the sources of a
//! relation's edges and adds them into the targets. It computes what the native kernel does,
//! leave-one-out included, but for many tiles at once and at a cost that follows the graph's size.

use rustc_hash::FxHashMap;
use tch::{Device, Kind, Tensor};

use super::{BACKWARD, CHANNELS, FORWARD, LANES, Tile};
use crate::graph::{EntityId, Graph, RelationId};
use crate::learn::tensor_on;
use crate::rule::Trie;

/// One thread's copy of the relations that it has used, on its device.
#[derive(Default)]
pub struct TensorGrounder {
    relations: FxHashMap<RelationId, EdgeList>,
}

struct EdgeList {
    sources: Tensor,
    targets: Tensor,
    /// The number of the first edge in each row.
    starts: Vec<i64>,
}

/// Tiles that are grounded together. The query in `lane` of tile `i` has column `16 i + lane`.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub graph: &'a Graph,
    pub tiles: &'a [Tile],
    /// The rows of a frontier. They cover every head and every entity that has an edge.
    pub entities: usize,
    pub device: Device,
}

impl Batch<'_> {
    /// How many tiles keep a frontier of a graph with so many `entities` near 100 MB.
    pub fn tiles_for(entities: usize) -> usize {
        ((1 << 23) / (LANES * entities.max(1))).clamp(1, 64)
    }

    pub fn columns(&self) -> i64 {
        (LANES * self.tiles.len()) as i64
    }

    /// A tensor of `rows` x queries that counts how often `marks` has each (row, column).
    pub fn count(&self, rows: usize, marks: impl Iterator<Item = (usize, usize)>) -> Tensor {
        let (columns, rows) = (self.columns(), rows as i64);
        let places: Vec<_> =
            marks.map(|(row, column)| row as i64 * columns + column as i64).collect();
        let counts = tensor_on(self.device, &places).bincount::<Tensor>(None, rows * columns);
        counts.to_kind(Kind::Float).view([rows, columns])
    }

    fn start(&self) -> Tensor {
        let heads = self.tiles.iter().enumerate().flat_map(|(number, tile)| {
            tile.queries().iter().map(|query| query.head.index()).zip(LANES * number..)
        });
        self.count(self.entities, heads).unsqueeze(1).expand([-1, CHANNELS as i64, -1], false)
    }
}

impl TensorGrounder {
    /// Calls `visit` with the number and the frontier of each rule.
    pub fn ground(&mut self, batch: Batch, trie: &Trie, mut visit: impl FnMut(usize, &Tensor)) {
        let mut path = vec![batch.start()];
        for node in trie.nodes() {
            path.truncate(node.depth + 1);
            let new = || EdgeList::new(batch, node.relation);
            let edges = self.relations.entry(node.relation).or_insert_with(new);
            let next = edges.hop(batch, node.relation, &path[node.depth]);
            if let Some(rule) = node.rule {
                visit(rule, &next);
            }
            path.push(next);
        }
    }
}

impl EdgeList {
    fn new(batch: Batch, relation: RelationId) -> Self {
        let (mut sources, mut targets, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for (source, row) in batch.graph.edges(relation).rows() {
            starts.push(sources.len() as i64);
            sources.extend(row.iter().map(|_| source.index() as i64));
            targets.extend(row.iter().map(|target| target.index() as i64));
        }
        let [sources, targets] = [sources, targets].map(|ids| tensor_on(batch.device, &ids));
        Self { sources, targets, starts }
    }

    fn hop(&self, batch: Batch, relation: RelationId, from: &Tensor) -> Tensor {
        let visible = self.visible(batch, relation);
        let sum_at = |ends: &Tensor, values: &Tensor| {
            let mut shape = values.size();
            shape[0] = batch.entities as i64;
            Tensor::zeros(shape, (Kind::Float, batch.device)).index_add_(0, ends, values)
        };
        // For each edge, how many the query sees at that end of it.
        let degree = |ends: &Tensor| sum_at(ends, &visible).index_select(0, ends).clamp_min(1.0);
        let mut factors = [(); CHANNELS].map(|()| visible.shallow_clone());
        factors[FORWARD] = &visible / degree(&self.sources);
        factors[BACKWARD] = &visible / degree(&self.targets);
        sum_at(&self.targets, &(from.index_select(0, &self.sources) * Tensor::stack(&factors, 1)))
    }

    /// For each edge and query, 1 unless the edge is hidden from it. One column if none is.
    fn visible(&self, batch: Batch, relation: RelationId) -> Tensor {
        let edges = batch.graph.edges(relation);
        let number = |source: EntityId, target: EntityId| {
            let row = edges.row(source)?;
            Some(self.starts[row] as usize + edges.targets(row).binary_search(&target).ok()?)
        };
        let mut hidden = Vec::new();
        for (tile, first_column) in batch.tiles.iter().zip((0..).step_by(LANES)) {
            for (edge, lane) in tile.hidden().iter().filter(|(edge, _)| edge.relation == relation) {
                hidden.extend(number(edge.head, edge.tail).map(|edge| (edge, first_column + lane)));
            }
        }
        match hidden.is_empty() {
            true => Tensor::ones([edges.len() as i64, 1], (Kind::Float, batch.device)),
            false => 1.0 - batch.count(edges.len(), hidden.into_iter()),
        }
    }
}

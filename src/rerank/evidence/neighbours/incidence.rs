//! The matrix `X` of a [ridge regression](super::ridge): which of some entities have which edges.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::cluster::Preparation;
use crate::graph::{EntityId, Graph, Link, RelationId, directory};
use crate::rerank::view::View;

/// Squares are multiples of this. Their sums are then exact, and a sum that has been corrected for
/// a hidden edge is the sum on a graph without it.
const UNIT: f32 = 1.0 / (1 << 20) as f32;

/// The most bytes of matrices that are cached for one graph.
pub const KEPT_BYTES: usize = 96 << 20;

/// The matrices of whole relations of one graph. They are kept while there is room.
#[derive(Default)]
struct CachedMatrices {
    by_relation: FxHashMap<RelationId, Arc<Incidence>>,
    bytes: usize,
}

/// A row for each entity, and a column for each edge that one of them has.
#[derive(Default)]
pub struct Incidence {
    /// The entity of each row, ascending.
    pub entities: Vec<EntityId>,
    /// For each row, `x . x`.
    pub diagonal: Vec<f64>,
    /// The edge of each column, ascending.
    links: Vec<Link>,
    /// For each column, the square of its coordinate.
    squares: Vec<f32>,
    /// Where each column's stretch of `rows` starts, and where the last ends.
    starts: Vec<u32>,
    rows: Vec<u32>,
    /// The columns that have more than one row.
    shared: Vec<u32>,
    /// Where the columns of the neighbours with each value of `id >> shift` start.
    directory: Vec<u32>,
    shift: u32,
    /// The one-off work of building this matrix, if it is a whole relation's and serves many tiles.
    pub preparation: Preparation,
}

impl Incidence {
    /// The matrix of all the entities that have an edge of `relation`.
    #[inline(always)]
    pub fn of(graph: &Graph, relation: RelationId) -> Arc<Self> {
        let cache = graph.cache::<Mutex<CachedMatrices>>();
        let kept = || cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(incidence) = kept().by_relation.get(&relation) {
            return incidence.clone();
        }
        let (incidence, preparation) = Preparation::of(
            #[inline(always)]
            || Self::new(graph, graph.edges(relation).sources().to_vec()),
        );
        let incidence = Arc::new(Self { preparation, ..incidence });
        let mut kept = kept();
        let bytes = kept.bytes + incidence.bytes();
        if bytes <= KEPT_BYTES && kept.by_relation.insert(relation, incidence.clone()).is_none() {
            kept.bytes = bytes;
        }
        incidence
    }

    #[inline(always)]
    pub fn new(graph: &Graph, entities: Vec<EntityId>) -> Self {
        let edges = entities.iter().map(|&entity| graph.links(entity).len()).sum();
        let mut entries = Vec::with_capacity(edges);
        for (&entity, row) in entities.iter().zip(0u32..) {
            entries.extend(graph.links(entity).iter().map(|&link| (link, row)));
        }
        let key = |(link, _): &(Link, u32)| {
            link.neighbour.index() * graph.relations() + link.relation.index()
        };
        match u32::try_from(graph.nodes() * graph.relations()) {
            Ok(_) => radsort::sort_by_key(&mut entries, |entry| key(entry) as u32),
            Err(_) => radsort::sort_by_key(&mut entries, key),
        }
        let (diagonal, rows) = (vec![0.0; entities.len()], entries.iter().map(|it| it.1).collect());
        let columns = entries.chunk_by(|a, b| a.0 == b.0).count();
        let (links, starts) = (Vec::with_capacity(columns), Vec::with_capacity(columns + 1));
        let mut incidence = Self { entities, diagonal, rows, links, starts, ..Self::default() };
        for (entry, &(link, _)) in entries.iter().enumerate() {
            if incidence.links.last() != Some(&link) {
                incidence.links.push(link);
                incidence.starts.push(entry as u32);
            }
        }
        incidence.starts.push(entries.len() as u32);
        incidence.weigh(graph);
        let neighbours = incidence.links.iter().map(|link| link.neighbour.index() as u32);
        (incidence.directory, incidence.shift) = directory::build(neighbours, 1);
        incidence
    }

    /// Fills in the squares and what follows from the columns' rows.
    #[inline(always)]
    fn weigh(&mut self, graph: &Graph) {
        self.squares.reserve_exact(self.links.len());
        let view = View::whole(graph);
        for &link in &self.links {
            self.squares.push(square(view.holders(link)));
        }
        let mut column = 0;
        for (entry, &row) in (1..).zip(&self.rows) {
            self.diagonal[row as usize] += f64::from(self.squares[column]);
            column += usize::from(self.starts[column + 1] == entry);
        }
        let is_shared =
            |&column: &u32| self.starts[column as usize + 1] > self.starts[column as usize] + 1;
        self.shared = (0..self.links.len() as u32).filter(is_shared).collect();
    }

    fn bytes(&self) -> usize {
        let numbers = [&self.starts, &self.rows, &self.shared, &self.directory].map(Vec::capacity);
        let of_rows = size_of_val(&*self.entities) + size_of_val(&*self.diagonal);
        let of_columns = size_of_val(&*self.links) + size_of_val(&*self.squares);
        of_rows + of_columns + size_of::<u32>() * numbers.iter().sum::<usize>()
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    pub fn columns(&self) -> usize {
        self.links.len()
    }

    #[inline(always)]
    pub fn column(&self, link: Link) -> Option<usize> {
        let bucket = self.bucket(link.neighbour);
        Some(bucket.start + self.links[bucket].binary_search(&link).ok()?)
    }

    pub fn columns_towards(&self, neighbour: EntityId) -> Range<usize> {
        let bucket = self.bucket(neighbour);
        let (first, links) = (bucket.start, &self.links[bucket]);
        first + links.partition_point(|link| link.neighbour < neighbour)
            ..first + links.partition_point(|link| link.neighbour <= neighbour)
    }

    /// A range of columns that includes all those whose edge leads to `neighbour`.
    #[inline(always)]
    fn bucket(&self, neighbour: EntityId) -> Range<usize> {
        directory::bucket(&self.directory, self.shift, neighbour.index())
    }

    /// The columns that have more than one row, ascending.
    #[inline(always)]
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        self.shared.iter().map(|&column| column as usize)
    }

    #[inline(always)]
    pub fn square(&self, column: usize) -> f32 {
        self.squares[column]
    }

    #[inline(always)]
    pub fn rows_of(&self, column: usize) -> impl Iterator<Item = usize> {
        let stretch = self.starts[column] as usize..self.starts[column + 1] as usize;
        self.rows[stretch].iter().map(|&row| row as usize)
    }
}

/// The squared coordinate of an edge that `holders` entities have, rounded down to a [`UNIT`].
#[inline(always)]
pub fn square(holders: usize) -> f32 {
    let square = (holders.max(1) as f32).sqrt().recip();
    (square / UNIT) as i32 as f32 * UNIT
}

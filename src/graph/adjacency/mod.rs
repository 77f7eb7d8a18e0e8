//! The training edges by relation, inverses included: the index that grounding reads.
//!
//! A relation has one *row* for each entity that has an edge in it. A directory of about two
//! buckets per row finds an entity's row in constant expected time, so the whole index is
//! O(triples), however many entities and relations there are.

mod build;

use super::rows::BitmapWord;
use super::words::{Words, is_partition, plain};
use super::{EntityId, directory};

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Adjacency {
    /// The entity of each row, ascending.
    sources: Words,
    /// Where each row starts in `targets`, and where the last ends.
    offsets: Words,
    targets: Words,
    /// For each target, its row in the inverse relation.
    target_rows: Words,
    /// Where the rows of the entities with each value of `id >> shift` start.
    directory: Words,
    shift: u32,
}

impl ArchivedAdjacency {
    #[inline(always)]
    pub fn view<'a>(&'a self, bitmap: &'a [BitmapWord]) -> Edges<'a> {
        Edges {
            bitmap,
            sources: plain(&self.sources),
            offsets: plain(&self.offsets),
            targets: plain(&self.targets),
            target_rows: plain(&self.target_rows),
            directory: plain(&self.directory),
            shift: self.shift.to_native(),
        }
    }
}

/// The training edges of one relation.
#[derive(Clone, Copy)]
pub struct Edges<'a> {
    sources: &'a [EntityId],
    offsets: &'a [u32],
    targets: &'a [EntityId],
    target_rows: &'a [u32],
    /// Finds rows without branching. If it is empty, rows are found through `directory`.
    bitmap: &'a [BitmapWord],
    directory: &'a [u32],
    shift: u32,
}

impl<'a> Edges<'a> {
    /// The number of edges.
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    /// The entities that have an edge, ascending; an entity's place here is its row.
    #[inline(always)]
    pub fn sources(&self) -> &'a [EntityId] {
        self.sources
    }

    #[inline(always)]
    pub fn row(&self, source: EntityId) -> Option<usize> {
        let (row, has_row) = self.probe(source);
        has_row.then_some(row as usize)
    }

    /// `(row, true)` if `source` has a row, else any number and `false`. For branch-free loops.
    #[inline(always)]
    pub fn probe(&self, source: EntityId) -> (u32, bool) {
        match self.bitmap.get(source.index() / 32) {
            Some(word) => word.probe(source),
            None => self.look_up(source).map_or((0, false), |row| (row as u32, true)),
        }
    }

    fn look_up(&self, source: EntityId) -> Option<usize> {
        let bucket = directory::bucket(self.directory, self.shift, source.index());
        Some(bucket.start + self.sources[bucket].binary_search(&source).ok()?)
    }

    /// The targets in `row`, ascending.
    #[inline(always)]
    pub fn targets(&self, row: usize) -> &'a [EntityId] {
        &self.targets[self.span(row)]
    }

    /// The rows that the targets in `row` have in the inverse relation.
    #[inline(always)]
    pub fn target_rows(&self, row: usize) -> &'a [u32] {
        &self.target_rows[self.span(row)]
    }

    #[inline(always)]
    pub fn degree(&self, row: usize) -> usize {
        self.span(row).len()
    }

    /// The targets of `source`, ascending.
    #[inline(always)]
    pub fn from(&self, source: EntityId) -> &'a [EntityId] {
        self.row(source).map_or(&[], |row| self.targets(row))
    }

    /// Every source with its targets.
    pub fn rows(self) -> impl Iterator<Item = (EntityId, &'a [EntityId])> {
        self.sources.iter().enumerate().map(move |(row, &source)| (source, self.targets(row)))
    }

    /// The source and target of each edge, or of an evenly spaced sample of at most `most`.
    pub fn spaced(self, most: usize) -> impl Iterator<Item = (EntityId, EntityId)> {
        let mut row = 0;
        (0..self.len()).step_by(self.len().div_ceil(most).max(1)).map(move |edge| {
            while self.offsets[row + 1] as usize <= edge {
                row += 1;
            }
            (self.sources[row], self.targets[edge])
        })
    }

    /// The [`Edges::target_rows`] of all rows, one after another.
    #[inline(always)]
    pub fn all_target_rows(&self) -> &'a [u32] {
        self.target_rows
    }

    /// Where the edges of `row` are among [`Edges::all_target_rows`].
    #[inline(always)]
    pub fn span(&self, row: usize) -> std::ops::Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    pub(super) fn is_consistent(&self, inverse: &Self, entities: usize) -> bool {
        let is_row_of = |(&row, target)| inverse.sources.get(row as usize) == Some(target);
        self.shift < 32
            && self.offsets.len() == self.sources.len() + 1
            && is_partition(self.offsets, self.targets.len())
            && is_partition(self.directory, self.sources.len())
            && self.offsets.is_sorted_by(|start, end| start < end)
            && self.sources.is_sorted_by(|one, next| one < next)
            && self.sources.iter().all(|source| source.index() < entities)
            && self.target_rows.len() == self.targets.len()
            && self.target_rows.iter().zip(self.targets).all(is_row_of)
    }
}

//! Finding an entity's row without a branch: a bit for each entity, and the rank of that bit.
//!
//! This is no part of the shards. It is built in memory, for the relations that are used and where
//! it is small beside them.

use std::ops::Deref;
use std::sync::OnceLock;

use super::derived::Derived;
use super::{ArchivedIndex, Edges, EntityId, Index, RelationId};
use crate::store::Archived;

/// The bitmaps of all relations may take this many bytes, however sparse they are.
const FREE_BYTES: usize = 64 << 20;
/// Beyond that, a relation's bitmap may take this many bytes for each of its rows.
const BYTES_PER_ROW: usize = 32;

/// The stored index, with what has been built on it.
pub(super) struct Indexed {
    pub stored: Archived<Index>,
    pub derived: Derived,
    bitmaps: Vec<OnceLock<Box<[Word]>>>,
}

impl Indexed {
    pub fn new(stored: Archived<Index>) -> Self {
        let bitmaps = stored.by_relation.iter().map(|_| OnceLock::new()).collect();
        Self { bitmaps, derived: Derived::new(stored.by_relation.len()), stored }
    }

    /// The edges of `relation`, whose sources are among so many `entities`.
    #[inline(always)]
    pub fn edges(&self, relation: RelationId, entities: usize) -> Edges<'_> {
        let adjacency = &self.by_relation[relation.index()];
        let build = || bitmap(adjacency.view(&[]).sources(), entities, self.bitmaps.len());
        adjacency.view(self.bitmaps[relation.index()].get_or_init(build))
    }
}

impl Deref for Indexed {
    type Target = ArchivedIndex;

    #[inline(always)]
    fn deref(&self) -> &ArchivedIndex {
        &self.stored
    }
}

/// Thirty-two consecutive entities.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Word {
    /// Which of them have a row.
    present: u32,
    /// How many earlier entities have one.
    before: u32,
}

/// The bitmap of a relation with these `sources`, or none if it would be too large for a graph of
/// so many `entities` and `relations`.
fn bitmap(sources: &[EntityId], entities: usize, relations: usize) -> Box<[Word]> {
    let words = entities.div_ceil(32);
    if words * size_of::<Word>() > (FREE_BYTES / relations).max(BYTES_PER_ROW * sources.len()) {
        return Box::default();
    }
    let mut bitmap = vec![Word::default(); words];
    for source in sources {
        bitmap[source.index() / 32].present |= 1 << (source.index() % 32);
    }
    let mut before = 0;
    for word in &mut bitmap {
        word.before = before;
        before += word.present.count_ones();
    }
    bitmap.into()
}

impl Word {
    /// The row of `entity`, which is one of this word's, and whether it has one at all.
    #[inline(always)]
    pub fn probe(self, entity: EntityId) -> (u32, bool) {
        let bit = 1 << (entity.index() % 32);
        (self.before + (self.present & (bit - 1)).count_ones(), self.present & bit != 0)
    }
}

/// The entities in both sorted lists.
pub fn common<'a>(one: &'a [EntityId], other: &'a [EntityId]) -> impl Iterator<Item = EntityId> {
    let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
    short.iter().copied().filter(|entity| long.binary_search(entity).is_ok())
}

//! Finding an entity's row without a branch: a bit for each entity, and the rank of that bit.
//!
//! The bitmaps are not stored in the shards. A relation's is built in memory on first use, unless
//! it would be large compared with the relation.

use std::ops::Deref;
use std::sync::OnceLock;

use super::derived::Derived;
use super::{ArchivedIndex, Edges, EntityId, Index, RelationId};
use crate::store::Archived;

/// The bytes that the bitmaps of all relations may take in equal shares, however sparse they are.
const FREE_BYTES: usize = 64 << 20;
/// A bitmap may exceed its share if it takes at most this many bytes for each row of its relation.
const BYTES_PER_ROW: usize = 32;

/// The stored index, with what has been built on it.
pub(super) struct Indexed {
    pub stored: Archived<Index>,
    pub derived: Derived,
    bitmaps: Vec<OnceLock<Box<[BitmapWord]>>>,
}

impl Indexed {
    pub fn new(stored: Archived<Index>) -> Self {
        let bitmaps = stored.by_relation.iter().map(|_| OnceLock::new()).collect();
        Self { bitmaps, derived: Derived::new(stored.by_relation.len()), stored }
    }

    /// The edges of `relation`. `entities` is the number of nodes, which sizes the bitmap.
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

/// The part of a bitmap for 32 consecutive entities.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct BitmapWord {
    /// A bit for each of the 32 entities, set if it has a row.
    present: u32,
    /// How many entities before these have a row.
    before: u32,
}

/// The bitmap of a relation with these `sources`, or an empty one if it would be too large.
/// `entities` and `relations` are the graph's counts.
fn bitmap(sources: &[EntityId], entities: usize, relations: usize) -> Box<[BitmapWord]> {
    let words = entities.div_ceil(32);
    if words * size_of::<BitmapWord>() > (FREE_BYTES / relations).max(BYTES_PER_ROW * sources.len())
    {
        return Box::default();
    }
    let mut bitmap = vec![BitmapWord::default(); words];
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

impl BitmapWord {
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

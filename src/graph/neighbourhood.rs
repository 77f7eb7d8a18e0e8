//! The training edges by entity, whatever their relation.

use bytemuck::{Pod, Zeroable};

use super::{EntityId, RelationId, Triple, is_partition, plain};

/// An edge, seen from the entity that it leaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub neighbour: EntityId,
    pub relation: RelationId,
}

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Neighbourhoods {
    /// Where each entity's links start, and where the last ends.
    offsets: Vec<u32>,
    /// Each [`Link`] as two words, sorted within an entity.
    links: Vec<u32>,
}

impl Neighbourhoods {
    /// Indexes `edges`, which hold both directions of every triple.
    pub fn new(mut edges: Vec<Triple>, entities: usize) -> Self {
        edges.sort_unstable_by_key(|edge| (edge.head, edge.tail, edge.relation));
        let start = |entity| edges.partition_point(|edge| edge.head.index() < entity) as u32;
        let words = |edge: &Triple| [edge.tail.index() as u32, edge.relation.index() as u32];
        Self {
            offsets: (0..=entities).map(start).collect(),
            links: edges.iter().flat_map(words).collect(),
        }
    }
}

impl ArchivedNeighbourhoods {
    #[inline]
    pub fn of(&self, entity: EntityId) -> &[Link] {
        let offsets: &[u32] = plain(&self.offsets);
        &plain(&self.links)[offsets[entity.index()] as usize..offsets[entity.index() + 1] as usize]
    }

    pub fn is_consistent(&self, entities: usize, relations: usize) -> bool {
        let in_range =
            |link: &Link| link.neighbour.index() < entities && link.relation.index() < relations;
        self.offsets.len() == entities + 1
            && self.links.len().is_multiple_of(2)
            && is_partition(plain(&self.offsets), self.links.len() / 2)
            && plain(&self.links).iter().all(in_range)
    }
}

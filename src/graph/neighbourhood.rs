//! The training edges by entity, whatever their relation.

use bytemuck::{Pod, Zeroable};

use super::words::{Words, is_partition, plain};
use super::{EntityId, RelationId, Triple};

/// An edge, seen from the entity that it leaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    pub neighbour: EntityId,
    pub relation: RelationId,
}

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Neighbourhoods {
    /// Where each entity's links start, and where the last ends.
    offsets: Words,
    /// Each [`Link`] as two words, sorted within an entity.
    links: Words,
}

impl Neighbourhoods {
    /// Indexes both directions of the triples `train`, by a counting sort.
    pub fn new(train: &[Triple], entities: usize) -> Self {
        let edges = || train.iter().flat_map(|&fact| [fact, fact.inverse()]);
        let mut offsets = vec![0u32; entities + 1];
        edges().for_each(|edge| offsets[edge.head.index()] += 1);
        for entity in 1..=entities {
            offsets[entity] += offsets[entity - 1];
        }
        // Each offset is now the end of its entity's links, and moves to their start as they fill.
        let mut words = vec![0u32; 4 * train.len()];
        let links: &mut [Link] = bytemuck::cast_slice_mut(&mut words);
        edges().for_each(|edge| {
            let offset = &mut offsets[edge.head.index()];
            *offset -= 1;
            links[*offset as usize] = Link { neighbour: edge.tail, relation: edge.relation };
        });
        for span in offsets.windows(2) {
            links[span[0] as usize..span[1] as usize].sort_unstable_by_key(|link| {
                (link.neighbour.index() as u64) << 32 | link.relation.index() as u64
            });
        }
        Self { offsets: offsets.into(), links: words.into() }
    }
}

impl ArchivedNeighbourhoods {
    /// These links plus both directions of the triples `added`, which must be new.
    pub fn extended(&self, added: &[Triple], entities: usize) -> Neighbourhoods {
        let mut edges: Vec<_> = added.iter().flat_map(|&fact| [fact, fact.inverse()]).collect();
        edges.sort_unstable_by_key(|edge| edge.head);
        let mut words: Vec<u32> = Vec::with_capacity(self.links.len() + 2 * edges.len());
        let mut edges = edges.into_iter().peekable();
        let mut offsets = Vec::with_capacity(entities + 1);
        offsets.push(0);
        for entity in (0..entities).map(EntityId::new) {
            let start = words.len();
            if entity.index() + 1 < self.offsets.len() {
                words.extend_from_slice(bytemuck::cast_slice(self.of(entity)));
            }
            let old_end = words.len();
            while let Some(edge) = edges.next_if(|edge| edge.head == entity) {
                words.extend([edge.tail.index() as u32, edge.relation.index() as u32]);
            }
            if words.len() > old_end {
                // The stable sort finds the old links in order, and only merges the new ones in.
                bytemuck::cast_slice_mut::<_, Link>(&mut words[start..]).sort();
            }
            offsets.push((words.len() / 2) as u32);
        }
        Neighbourhoods { offsets: offsets.into(), links: words.into() }
    }

    #[inline(always)]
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

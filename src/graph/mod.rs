//! The knowledge graph: immutable, indexed, and used in place from its shards.

mod adjacency;
mod build;
mod dataset;
mod family;
mod ids;
mod neighbourhood;
mod shards;
#[cfg(test)]
pub mod testing;
mod vocabulary;

pub use adjacency::Edges;
pub use dataset::Dataset;
pub use family::family;
pub use ids::{EntityId, RelationId, Split, Triple};
pub use neighbourhood::Link;
pub use shards::Summary;

use crate::error::{Error, Result, nearest};
use crate::store::Archived;
use vocabulary::{ArchivedNames, Vocabulary};

#[cfg(target_endian = "big")]
compile_error!("shards are little-endian and are used in place");

#[derive(rkyv::Archive, rkyv::Serialize)]
struct Index {
    by_relation: Vec<adjacency::Adjacency>,
    by_entity: neighbourhood::Neighbourhoods,
}

/// The sorted triples of each split, as three words each.
#[derive(rkyv::Archive, rkyv::Serialize)]
struct Instances([Vec<u32>; 3]);

/// A vocabulary, the triples of three splits, and an index of the training triples.
pub struct Graph {
    vocabulary: Archived<Vocabulary>,
    index: Archived<Index>,
    instances: Archived<Instances>,
}

impl Graph {
    /// The number of entities in all splits.
    pub fn entities(&self) -> usize {
        self.vocabulary.entities.len()
    }

    /// The number of relations in all splits, inverses included.
    pub fn relations(&self) -> usize {
        2 * self.vocabulary.relations.len()
    }

    /// The entities of `split` and the splits before it have exactly the ids below this number.
    pub fn entities_seen_by(&self, split: Split) -> usize {
        self.vocabulary.entities.seen_by(split)
    }

    /// The relations of the training split, inverses included, have exactly the ids below this.
    pub fn trained_relations(&self) -> usize {
        2 * self.vocabulary.relations.seen_by(Split::Train)
    }

    /// The relations of the training split, inverses included.
    pub fn trained_relation_ids(&self) -> impl Iterator<Item = RelationId> + use<> {
        (0..self.trained_relations()).map(RelationId::new)
    }

    pub fn entity_name(&self, entity: EntityId) -> &str {
        self.vocabulary.entities.name(entity.index())
    }

    /// The name of `relation`, which is the same in both directions.
    pub fn relation_name(&self, relation: RelationId) -> &str {
        self.vocabulary.relations.name(relation.position())
    }

    /// The names of the relations, by position.
    pub fn relation_names(&self) -> impl Iterator<Item = &str> {
        self.vocabulary.relations.iter()
    }

    pub fn find_entity(&self, name: &str) -> Option<EntityId> {
        self.vocabulary.entities.find(name).map(EntityId::new)
    }

    pub fn find_relation(&self, name: &str) -> Option<RelationId> {
        self.vocabulary.relations.find(name).map(RelationId::forward)
    }

    /// The entity called `name`, or an error that offers the nearest names.
    pub fn entity(&self, name: &str) -> Result<EntityId> {
        self.find_entity(name).ok_or_else(|| unknown("entity", name, &self.vocabulary.entities))
    }

    /// The relation called `name`, or an error that offers the nearest names.
    pub fn relation(&self, name: &str) -> Result<RelationId> {
        self.find_relation(name)
            .ok_or_else(|| unknown("relation", name, &self.vocabulary.relations))
    }

    /// The distinct triples of `split`, as stated, sorted by relation, head and tail.
    pub fn triples(&self, split: Split) -> &[Triple] {
        plain(&self.instances.0[split as usize])
    }

    /// The training edges of `relation`.
    #[inline]
    pub fn edges(&self, relation: RelationId) -> Edges<'_> {
        self.index.by_relation[relation.index()].view()
    }

    /// The training edges that leave `entity`, inverses included, sorted by neighbour.
    #[inline]
    pub fn links(&self, entity: EntityId) -> &[Link] {
        self.index.by_entity.of(entity)
    }

    /// The training edges from `source` to `target`, inverses included.
    pub fn links_between(&self, source: EntityId, target: EntityId) -> &[Link] {
        let links = self.links(source);
        let rest = &links[links.partition_point(|link| link.neighbour < target)..];
        &rest[..rest.iter().take_while(|link| link.neighbour == target).count()]
    }

    /// Whether `triple`, in either direction, is a training fact.
    pub fn contains(&self, triple: Triple) -> bool {
        self.edges(triple.relation).from(triple.head).binary_search(&triple.tail).is_ok()
    }
}

fn unknown(kind: &str, name: &str, names: &ArchivedNames) -> Error {
    let offers: Vec<_> =
        nearest(name, names.iter(), 3).iter().map(|name| format!("{name:?}")).collect();
    Error::input(format!(
        "the graph has no {kind} {name:?}; the nearest names are {}",
        offers.join(", ")
    ))
}

/// Views archived words as the plain values that they spell.
#[inline]
fn plain<T: bytemuck::Pod>(words: &[rend::u32_le]) -> &[T] {
    bytemuck::cast_slice(words)
}

/// Whether `offsets` cut `0..length` into consecutive ranges.
fn is_partition(offsets: &[u32], length: usize) -> bool {
    offsets.is_sorted() && offsets.first() == Some(&0) && offsets.last() == Some(&(length as u32))
}

//! The knowledge graph: immutable, indexed, and used in place from its shards.

mod adjacency;
mod attributes;
mod build;
mod census;
mod dataset;
mod decisions;
pub mod declared;
mod derived;
pub mod directory;
mod extend;
mod facets;
mod ids;
mod labels;
mod naming;
mod neighbourhood;
mod notes;
mod origin;
mod rows;
mod shards;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod vocabulary;
mod withheld;
mod words;

pub use adjacency::Edges;
pub use attributes::{Attributes, local_name};
pub use census::{Group, Profile};
pub use dataset::{Dataset, Interner};
pub use decisions::{Decision, Decisions, SAME_AS};
pub use declared::SchemaDocument;
pub use derived::Caches;
pub use facets::{Additions, Aspect, Facet, Value};
pub use ids::{EntityId, Limits, RelationId, Split, Triple};
pub use naming::{is_shown_whole, printable, steers_terminal};
pub use neighbourhood::Link;
pub use notes::Twins;
pub use origin::{default_split_share, default_split_size, seeded_order, split_order};
pub use rows::common;
pub use shards::Summary;

use std::sync::Arc;

use crate::store::Archived;
use facets::Facets;
use labels::Labelling;
use notes::Notes;
use rows::Indexed;
use vocabulary::Vocabulary;
use withheld::Withheld;
use words::{Words, plain};

#[cfg(target_endian = "big")]
compile_error!("shards are little-endian and are used in place");

#[derive(rkyv::Archive, rkyv::Serialize)]
struct Index {
    by_relation: Vec<adjacency::Adjacency>,
    by_entity: neighbourhood::Neighbourhoods,
}

/// The sorted triples of each split, as three words each.
#[derive(rkyv::Archive, rkyv::Serialize)]
struct SplitTriples([Words; 3]);

impl SplitTriples {
    fn archived(splits: [Vec<Triple>; 3]) -> Arc<Archived<Self>> {
        let words = |triples: Vec<Triple>| bytemuck::cast_slice::<_, u32>(&triples).to_vec().into();
        Arc::new(Archived::new(&Self(splits.map(words))))
    }
}

impl ArchivedSplitTriples {
    fn of(&self, split: Split) -> &[Triple] {
        plain(&self.0[split as usize])
    }
}

/// A vocabulary, the triples of three splits, and an index of the training triples.
///
/// A clone, or a graph that is derived from this one, shares the parts that it does not change.
#[derive(Clone)]
pub struct Graph {
    vocabulary: Arc<Archived<Vocabulary>>,
    index: Arc<Indexed>,
    instances: Arc<Archived<SplitTriples>>,
    labels: Arc<Archived<Labelling>>,
    notes: Notes,
    withheld: Option<Arc<Withheld>>,
    attributes: Arc<Attributes>,
    facets: Facets,
}

impl Graph {
    /// The number of entities in all splits.
    #[inline]
    pub fn entities(&self) -> usize {
        self.entities_seen_by(Split::Test)
    }

    /// The number of nodes that a path can visit: the entities, then the attribute
    /// [values](facets).
    #[inline]
    pub fn nodes(&self) -> usize {
        self.vocabulary.entities.len()
    }

    /// The number of relations in all splits, inverses included.
    pub fn relations(&self) -> usize {
        2 * self.vocabulary.relations.len()
    }

    /// The number of entities in `split` and the splits before it. They have the lowest ids.
    pub fn entities_seen_by(&self, split: Split) -> usize {
        self.vocabulary.entities.seen_by(split)
    }

    /// The number of relations in the training split, inverses included. They have the lowest ids.
    pub fn trained_relations(&self) -> usize {
        2 * self.vocabulary.relations.seen_by(Split::Train)
    }

    /// The ids that a model of this graph may hold: those of the training split.
    pub fn limits(&self) -> Limits {
        Limits {
            entities: self.entities_seen_by(Split::Train),
            relations: self.trained_relations(),
        }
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

    /// The names of the head, the relation and the tail of `triple`, as it is stated.
    pub fn names(&self, triple: Triple) -> [&str; 3] {
        let Triple { head, relation, tail } = triple.as_stated();
        [self.entity_name(head), self.relation_name(relation), self.entity_name(tail)]
    }

    /// The entity or the value that has exactly this `name`.
    pub fn find_entity(&self, name: &str) -> Option<EntityId> {
        self.vocabulary.entities.find(name).map(EntityId::new)
    }

    pub fn find_relation(&self, name: &str) -> Option<RelationId> {
        self.vocabulary.relations.find(name).map(RelationId::forward)
    }

    /// The distinct triples of `split`, as stated, sorted by relation, head and tail.
    pub fn triples(&self, split: Split) -> &[Triple] {
        self.instances.of(split)
    }

    /// The training facts of `relation`, as they are stated.
    pub fn facts_of(&self, relation: RelationId) -> &[Triple] {
        self.facts_in(Split::Train, relation)
    }

    /// The facts of `relation` in `split`, as they are stated.
    pub fn facts_in(&self, split: Split, relation: RelationId) -> &[Triple] {
        let (all, wanted) = (self.triples(split), relation.position());
        let rest = &all[all.partition_point(|fact| fact.relation.position() < wanted)..];
        &rest[..rest.partition_point(|fact| fact.relation.position() == wanted)]
    }

    /// The training edges of `relation`.
    #[inline(always)]
    pub fn edges(&self, relation: RelationId) -> Edges<'_> {
        self.index.edges(relation, self.nodes())
    }

    /// The training facts that leave `entity`, inverses included, sorted by neighbour. Those of
    /// [withheld] relations are left out.
    #[inline(always)]
    pub fn links(&self, entity: EntityId) -> &[Link] {
        match &self.withheld {
            Some(withheld) => withheld.links.of(entity),
            None => self.index.by_entity.of(entity),
        }
    }

    /// The entities that have the edge `link`, ascending.
    pub fn holders(&self, link: Link) -> &[EntityId] {
        self.edges(link.relation.inverse()).from(link.neighbour)
    }

    /// The training edges from `source` to `target`, inverses included.
    pub fn links_between(&self, source: EntityId, target: EntityId) -> &[Link] {
        let links = self.links(source);
        let rest = &links[links.partition_point(|link| link.neighbour < target)..];
        &rest[..rest.iter().take_while(|link| link.neighbour == target).count()]
    }

    /// Whether a training fact other than `fact` and its twins links the two ends of `fact`.
    pub fn has_other_link(&self, fact: Triple) -> bool {
        let links = self.links_between(fact.head, fact.tail);
        links.iter().any(|link| !self.is_same_fact(fact.relation, link.relation))
    }

    /// Whether `triple`, in either direction, is a training fact.
    pub fn contains(&self, triple: Triple) -> bool {
        self.edges(triple.relation).from(triple.head).binary_search(&triple.tail).is_ok()
    }
}

//! Attributes as edges.
//!
//! A *facet* is one aspect of one attribute, such as the last word of a name, and is a relation
//! that rule bodies may use. Its edges lead from an entity to a *value*, such as a word or a band
//! of numbers, or to another entity. Values get the ids after the entities; both are *nodes*.
//!
//! These edges are not facts. They are in no split and not among the [`Graph::links`], so they
//! change no degree and no query hides them. In [`Graph::by_attributes`] they are the links.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::adjacency::Adjacency;
use super::neighbourhood::Neighbourhoods;
use super::rows::Indexed;
use super::vocabulary::Vocabulary;
use super::withheld::Linking;
use super::{Dataset, EntityId, Graph, Index, Link, RelationId, Split, Triple};
use crate::store::Archived;

/// What a facet takes from its attribute.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Aspect {
    /// A category, or the whole of a name.
    Whole,
    Word,
    CommonWord,
    /// A word beyond the opening of a long text, or in quotation marks.
    LaterWord,
    FirstWord,
    LastWord,
    /// The first or the last letters of a word.
    Beginning,
    Ending,
    /// An entity whose name stands in the text.
    Mention,
    FirstMention,
    /// One of many narrow intervals of a number or a date, which overlap.
    Band,
    /// An interval that tells the answers of some relation apart.
    Range,
    /// `Nearest` is an entity with one of the few nearest vectors, and `Near` one of the next few.
    Nearest,
    Near,
    /// Two conditions that an entity meets at once.
    Pair,
    /// The pattern of a name's capitals, small letters, digits and other signs, such as `Aa (0)`.
    Shape,
}

impl Aspect {
    pub fn leads_to_entities(self) -> bool {
        matches!(self, Self::Mention | Self::FirstMention | Self::Nearest | Self::Near)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Facet {
    /// The name of the facet's relation.
    pub name: String,
    pub attribute: String,
    pub aspect: Aspect,
}

/// What a value stands for.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// As people would write it.
    Text(String),
    /// The numbers or dates in `(above, up_to]`. `None` is an open end.
    Interval { above: Option<String>, up_to: Option<String> },
    /// The condition that an entity has both of these edges.
    Pair([Link; 2]),
}

/// The nodes and the edges that attributes add to a graph.
#[derive(Default)]
pub struct Additions {
    /// Entities that are in no fact. They take the next ids.
    pub entities: Vec<String>,
    /// The values, each with a name that no other node has. They take the ids after `entities`.
    pub values: Vec<(String, Value)>,
    pub edges: Vec<Triple>,
}

/// All that a graph knows of its facets.
#[derive(Clone, Default)]
pub(super) struct Facets {
    /// The position of the first facet. Facets are the last of the trained relations.
    first: usize,
    all: Arc<[Facet]>,
    values: Arc<[Value]>,
    /// The same graph with the facets' edges as its links; see [`Graph::by_attributes`].
    view: Option<Arc<Graph>>,
}

impl Graph {
    /// Like [`Graph::with_relations`], with `facets` as further relations that have no edges yet.
    pub fn with_facets(dataset: &Dataset, relations: &[&str], facets: &[Facet]) -> Self {
        let names = relations.iter().copied().chain(facets.iter().map(|facet| &*facet.name));
        let facets = Facets { first: relations.len(), all: facets.into(), ..Facets::default() };
        Self { facets, ..Self::with_relations(dataset, &Vec::from_iter(names)) }
    }

    /// This graph with the nodes and edges of `additions`. These cover the entities of the splits
    /// up to `last`, which therefore count as seen in training.
    #[must_use]
    pub fn with_additions(&self, additions: Additions, last: Split) -> Self {
        let Additions { entities, values, edges } = additions;
        let (names, values): (Vec<_>, Vec<_>) = values.into_iter().unzip();
        let all = self.entities() + entities.len();
        let trained = if last == Split::Test { all } else { self.entities_seen_by(last) };
        let added = Vec::from_iter(entities.iter().chain(&names).map(String::as_str));
        let mut graph = self.clone();
        graph.vocabulary = Arc::new(Archived::new(&Vocabulary {
            entities: self.vocabulary.entities.followed_by(&added, trained, all),
            relations: self.vocabulary.relations.extended(&[], 0),
        }));
        graph.facets.values = values.into();
        graph.with_attribute_edges(edges)
    }

    /// Rebuilds the index from the facts and these facet `edges`, which replace any earlier ones.
    pub(super) fn with_attribute_edges(mut self, mut edges: Vec<Triple>) -> Self {
        Triple::sort_distinct(&mut edges);
        let of_facts = |relation: RelationId| self.facet(relation).is_none();
        let old = |relation| {
            of_facts(relation).then(|| self.index.by_relation[relation.index()].view(&[]))
        };
        let index = Index {
            by_relation: Adjacency::extended(old, &edges, self.relations() / 2),
            by_entity: self.index.by_entity.extended(&[], self.nodes()),
        };
        self.index = Arc::new(Indexed::new(Archived::new(&index)));
        self.facets.view = None;
        let mut graph = self.withholding(self.withheld());
        let view = graph.linking(Linking::Attributes, Neighbourhoods::new(&edges, graph.nodes()));
        graph.facets.view = Some(Arc::new(view));
        graph
    }

    /// The same graph with its facets' edges as links in place of its facts, if those are indexed.
    pub fn by_attributes(&self) -> Option<&Self> {
        self.facets.view.as_deref()
    }

    /// The same graph with both its facts and its facets' edges as links.
    pub fn by_all_edges(&self) -> Self {
        let facts = self.triples(Split::Train).iter().filter(|it| self.is_evidence(it.relation));
        let edges = Vec::from_iter(facts.copied().chain(self.attribute_edges()));
        self.linking(Linking::Both, Neighbourhoods::new(&edges, self.nodes()))
    }

    pub fn attribute_edges(&self) -> impl Iterator<Item = Triple> {
        self.facets().flat_map(|(relation, _)| {
            self.edges(relation).rows().flat_map(move |(head, tails)| {
                tails.iter().map(move |&tail| Triple::new(head, relation, tail))
            })
        })
    }

    /// Each facet, with its relation.
    pub fn facets(&self) -> impl ExactSizeIterator<Item = (RelationId, &Facet)> {
        let relation = |place: usize| RelationId::forward(self.facets.first + place);
        self.facets.all.iter().enumerate().map(move |(place, facet)| (relation(place), facet))
    }

    /// The facet that `relation` is, in either direction.
    #[inline]
    pub fn facet(&self, relation: RelationId) -> Option<&Facet> {
        self.facets.all.get(relation.position().wrapping_sub(self.facets.first))
    }

    /// Whether the edges of `relation` end in values, which are never an answer.
    pub fn leads_to_values(&self, relation: RelationId) -> bool {
        let to_values = |facet: &Facet| !facet.aspect.leads_to_entities();
        !relation.is_inverse() && self.facet(relation).is_some_and(to_values)
    }

    /// What `node` stands for, unless it is an entity.
    pub fn value(&self, node: EntityId) -> Option<&Value> {
        self.facets.values.get(node.index().wrapping_sub(self.entities()))
    }

    /// The edges from the head of `edge` to the [`Value::Pair`]s that include `edge`. Whatever
    /// removes `edge` must remove these too.
    pub fn pairs_with(&self, edge: Triple) -> impl Iterator<Item = Triple> {
        let half = Link { relation: edge.relation, neighbour: edge.tail };
        // The pairs are the last facet.
        let last = self.facets.all.last().filter(|facet| facet.aspect == Aspect::Pair);
        let relation =
            last.map(|_| RelationId::forward(self.facets.first + self.facets().len() - 1));
        relation.into_iter().flat_map(move |relation| {
            let has_half = move |node: &&EntityId| matches!(self.value(**node), Some(Value::Pair(halves)) if halves.contains(&half));
            let pairs = self.edges(relation).from(edge.head).iter().filter(has_half);
            pairs.map(move |&pair| Triple::new(edge.head, relation, pair))
        })
    }
}

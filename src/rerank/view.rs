//! The graph as one query sees it. The second stage reads every edge, count and degree through
//! this, so none of its features can tell a hidden fact from one that was never stated.

use std::borrow::Cow;

use crate::graph::{EntityId, Graph, Link, RelationId, Triple};
use crate::ground::Tile;

/// A graph less the edges that one lane of a tile hides.
pub struct View<'a> {
    graph: &'a Graph,
    /// The hidden edges, each in both directions, sorted by head.
    hidden: Vec<Triple>,
    /// Bit `id % 1024` is set for each entity that a hidden edge touches.
    touched: [u64; 16],
}

impl<'a> View<'a> {
    pub fn new(graph: &'a Graph, tile: &Tile, lane: usize) -> Self {
        let own = tile.hidden().iter().filter(|hidden| hidden.lane == lane);
        let hidden: Vec<_> = own.map(|hidden| hidden.edge).collect();
        let mut touched = [0; 16];
        for edge in &hidden {
            touched[edge.head.index() / 64 % 16] |= 1 << (edge.head.index() % 64);
        }
        Self { graph, hidden, touched }
    }

    /// The graph with nothing hidden.
    pub fn whole(graph: &'a Graph) -> Self {
        Self { graph, hidden: Vec::new(), touched: [0; 16] }
    }

    /// The underlying graph, hidden edges included.
    pub fn graph(&self) -> &'a Graph {
        self.graph
    }

    /// The same query's view of the attributes, if the graph has any.
    pub fn of_attributes(&self) -> Option<Self> {
        Some(Self { graph: self.graph.by_attributes()?, hidden: self.hidden.clone(), ..*self })
    }

    /// The number of nodes, which hiding does not change.
    pub fn nodes(&self) -> usize {
        self.graph.nodes()
    }

    /// The first edges that leave `entity`, `limit` at most, sorted by neighbour.
    #[inline(always)]
    pub fn links(&self, entity: EntityId, limit: usize) -> Cow<'a, [Link]> {
        visible(self.graph.links(entity), self.hidden_links(entity), limit)
    }

    /// The first entities that `relation` leads to from `source`, `limit` at most, ascending.
    #[inline(always)]
    pub fn targets(
        &self,
        source: EntityId,
        relation: RelationId,
        limit: usize,
    ) -> Cow<'a, [EntityId]> {
        visible(
            self.graph.edges(relation).from(source),
            self.hidden_targets(source, relation),
            limit,
        )
    }

    /// The entities that `relation` would also lead to from `source`, if nothing were hidden.
    #[inline(always)]
    pub fn hidden_targets(
        &self,
        source: EntityId,
        relation: RelationId,
    ) -> impl Iterator<Item = EntityId> {
        self.hidden_from(source)
            .iter()
            .filter(move |edge| edge.relation == relation)
            .map(|edge| edge.tail)
    }

    /// How many edges leave `entity`.
    #[inline(always)]
    pub fn degree(&self, entity: EntityId) -> usize {
        self.graph.links(entity).len() - self.hidden_links(entity).count()
    }

    /// How many edges of `relation` leave `source`.
    #[inline(always)]
    pub fn degree_in(&self, source: EntityId, relation: RelationId) -> usize {
        self.graph.edges(relation).from(source).len()
            - self.hidden_targets(source, relation).count()
    }

    /// How many entities have an edge like `link`: of its relation, and to its neighbour.
    #[inline(always)]
    pub fn holders(&self, link: Link) -> usize {
        self.degree_in(link.neighbour, link.relation.inverse())
    }

    /// The hidden ones among the links of `entity`.
    #[inline(always)]
    pub fn hidden_links(&self, entity: EntityId) -> impl Iterator<Item = Link> {
        let link = |edge: &Triple| Link { relation: edge.relation, neighbour: edge.tail };
        self.hidden_from(entity)
            .iter()
            .filter(|edge| self.graph.is_linked_by(edge.relation))
            .map(link)
    }

    /// The entities that a hidden edge touches.
    pub fn touched(&self) -> impl Iterator<Item = EntityId> {
        self.hidden.chunk_by(|a, b| a.head == b.head).map(|edges| edges[0].head)
    }

    /// A quick test that is true for every entity with a hidden edge, and for a few others.
    #[inline(always)]
    pub fn may_hide(&self, entity: EntityId) -> bool {
        self.touched[entity.index() / 64 % 16] >> (entity.index() % 64) & 1 == 1
    }

    #[inline(always)]
    fn hidden_from(&self, source: EntityId) -> &[Triple] {
        if !self.may_hide(source) {
            return &[];
        }
        let rest = &self.hidden[self.hidden.partition_point(|edge| edge.head < source)..];
        &rest[..rest.partition_point(|edge| edge.head == source)]
    }
}

/// The query `(head, relation, ?)` with its shortlist.
#[derive(Clone, Copy)]
pub struct Asked<'a> {
    pub view: &'a View<'a>,
    pub head: EntityId,
    pub relation: RelationId,
    pub candidates: &'a [EntityId],
}

/// The end of a candidate fact whose edges are looked at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Head,
    Candidate,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::Head, Self::Candidate];
}

/// The first `limit` of `all`, which are sorted, less the `hidden` ones.
#[inline(always)]
fn visible<T: Copy + Ord>(
    all: &[T],
    hidden: impl Iterator<Item = T>,
    limit: usize,
) -> Cow<'_, [T]> {
    let mut places = Vec::from_iter(hidden.filter_map(|item| all.binary_search(&item).ok()));
    if places.is_empty() {
        return Cow::Borrowed(&all[..all.len().min(limit)]);
    }
    places.sort_unstable();
    let end = all.len().min(limit.saturating_add(places.len()));
    let (mut kept, mut start) = (Vec::with_capacity(end), 0);
    for place in places.into_iter().filter(|&place| place < end).chain([end]) {
        kept.extend_from_slice(&all[start..place]);
        start = place + 1;
    }
    kept.truncate(limit);
    Cow::Owned(kept)
}

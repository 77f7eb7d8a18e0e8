//! One step of a body: a relation's edges, less those that each lane must not see.

use std::array::from_fn;

use super::tile::visible_degree;
use super::{HiddenEdge, LANES, Lanes, Tile};
use crate::cluster::grow;
use crate::graph::{Edges, EntityId, Graph, RelationId};
use crate::rule::{Budget, Node};

/// An entity of a frontier that has edges of the next relation.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SourceEntity {
    /// Its row in that relation.
    pub row: u32,
    /// Its place in the frontier.
    pub place: u32,
}

/// The edges that a tile hides, indexed for a hop's look-ups by relation, source and lane.
#[derive(Default)]
pub(super) struct HiddenEdges {
    /// Sorted by relation, head, tail and lane.
    edges: Vec<HiddenEdge>,
    /// The same edges, sorted by relation and lane.
    by_lane: Vec<HiddenEdge>,
    /// Each relation that has hidden edges, with their range, which is the same in both lists.
    relations: Vec<Stretch>,
    /// For each entity, a bit for each lane in which a hidden edge touches it.
    lanes: Vec<u16>,
    /// The head of each lane's query.
    heads: [EntityId; LANES],
}

struct Stretch {
    relation: RelationId,
    /// Where each lane's edges start in [`HiddenEdges::by_lane`], and where the last end.
    starts: [u32; LANES + 1],
}

impl HiddenEdges {
    pub fn reset(&mut self, graph: &Graph, tile: &Tile) {
        self.edges.drain(..).for_each(|hidden| self.lanes[hidden.edge.head.index()] = 0);
        grow(&mut self.lanes, graph.nodes(), 0);
        self.edges.extend(tile.hidden());
        self.edges.sort_unstable();
        self.by_lane.clone_from(&self.edges);
        self.by_lane.sort_unstable_by_key(|hidden| (hidden.edge.relation, hidden.lane));
        self.relations.clear();
        let mut first = 0;
        for own in self.by_lane.chunk_by(|a, b| a.edge.relation == b.edge.relation) {
            let start = |lane| (first + own.partition_point(|hidden| hidden.lane < lane)) as u32;
            self.relations.push(Stretch { relation: own[0].edge.relation, starts: from_fn(start) });
            first += own.len();
        }
        self.heads.iter_mut().zip(tile.queries()).for_each(|(head, query)| *head = query.head);
        self.edges
            .iter()
            .for_each(|HiddenEdge { edge, lane }| self.lanes[edge.head.index()] |= 1 << lane);
    }

    fn of(&self, relation: RelationId) -> Hidden<'_> {
        let place = self.relations.binary_search_by_key(&relation, |stretch| stretch.relation);
        let starts = place.map_or(&[0; LANES + 1], |place| &self.relations[place].starts);
        let edges = &self.edges[starts[0] as usize..starts[LANES] as usize];
        Hidden { edges, by_lane: &self.by_lane, starts, lanes: &self.lanes }
    }
}

/// The hidden edges of one relation. Most hops have none.
#[derive(Clone, Copy)]
pub(super) struct Hidden<'a> {
    edges: &'a [HiddenEdge],
    by_lane: &'a [HiddenEdge],
    starts: &'a [u32; LANES + 1],
    lanes: &'a [u16],
}

impl<'a> Hidden<'a> {
    /// The hidden edges that leave `source`, sorted by tail and lane. It may return an empty list
    /// if none of them belongs to a lane in the mask `lanes`.
    #[inline(always)]
    pub fn from(self, source: EntityId, lanes: u16) -> &'a [HiddenEdge] {
        if self.edges.is_empty() || self.lanes[source.index()] & lanes == 0 {
            return &[];
        }
        let rest = &self.edges[self.edges.partition_point(|hidden| hidden.edge.head < source)..];
        &rest[..rest.iter().take_while(|hidden| hidden.edge.head == source).count()]
    }

    /// The edges that `lane` must not see.
    #[inline(always)]
    pub fn of_lane(self, lane: usize) -> &'a [HiddenEdge] {
        &self.by_lane[self.starts[lane] as usize..self.starts[lane + 1] as usize]
    }

    /// The tails of the edges from `source` that are hidden from `lane`, ascending.
    #[inline(always)]
    pub fn tails(self, source: EntityId, lane: usize) -> impl Iterator<Item = EntityId> + Clone {
        let own = self.from(source, 1 << lane).iter().filter(move |hidden| hidden.lane == lane);
        own.map(|hidden| hidden.edge.tail)
    }
}

/// One relation's edges, as the lanes of a tile may see them.
pub(super) struct Hop<'a> {
    pub edges: Edges<'a>,
    pub hidden: Hidden<'a>,
    pub inverse: Edges<'a>,
    pub hidden_inverse: Hidden<'a>,
    /// How many hops come before it.
    pub depth: usize,
    pub budget: Budget,
    /// Whether no hop follows, so that nothing departs from what it reaches.
    pub is_last: bool,
    /// Whether it sums in the order of ids. A lane's rounding then does not depend on the other
    /// lanes, so a query gets the same scores whichever queries are asked with it.
    pub is_ordered: bool,
    heads: &'a [EntityId; LANES],
}

impl<'a> Hop<'a> {
    pub fn new(
        graph: &'a Graph,
        tile: &Tile,
        &Node { relation, depth, budget, .. }: &Node,
        hidden: &'a HiddenEdges,
        is_last: bool,
    ) -> Self {
        Self {
            edges: graph.edges(relation),
            hidden: hidden.of(relation),
            inverse: graph.edges(relation.inverse()),
            hidden_inverse: hidden.of(relation.inverse()),
            depth,
            budget,
            is_last,
            is_ordered: tile.is_answering(),
            heads: &hidden.heads,
        }
    }

    /// The most edges that `lane` follows, if there is a limit.
    #[inline(always)]
    pub fn limit(&self, lane: usize) -> Option<usize> {
        self.budget.along(self.edges.len() - self.hidden.of_lane(lane).len())
    }

    /// Whether the budget may cut a lane whose sources have `edges` edges, hidden or not.
    #[inline(always)]
    pub fn may_cut(&self, edges: usize) -> bool {
        self.budget.along(self.edges.len()).is_some_and(|limit| edges > limit)
    }

    /// Whether a path of `lane` that departs from `entity` has come back to its head.
    #[inline(always)]
    pub fn returns_to(&self, entity: EntityId, lane: usize) -> bool {
        self.depth > 0 && self.heads[lane] == entity
    }

    /// Fills `sources` with those of `entities` that have edges in this hop.
    #[inline(always)]
    pub fn find_sources(&self, entities: &[EntityId], sources: &mut Vec<SourceEntity>) {
        sources.resize(entities.len(), SourceEntity::default());
        let (slots, edges, mut found) = (&mut sources[..], self.edges, 0);
        for (&entity, place) in entities.iter().zip(0..) {
            // Whether an entity has a row cannot be predicted, so this has no branch on it.
            let (row, has_row) = edges.probe(entity);
            slots[found] = SourceEntity { row, place };
            found += usize::from(has_row);
        }
        sources.truncate(found);
    }
}

/// For each lane, 1 over the number of a row's `degree` edges that are not `hidden` from it.
#[inline(always)]
pub(super) fn shares(degree: usize, hidden: &[HiddenEdge]) -> Lanes {
    match hidden {
        [] => Lanes::splat((degree as f32).recip()),
        _ => visible_degree(degree, hidden).map(|left| left.max(1.0).recip()),
    }
}

/// A number for each row, in a table that can be cleared in constant time.
///
/// The numbers come from a counter that only grows, so whatever an earlier use left behind is below
/// the first number of the current use.
#[derive(Default)]
pub(super) struct Stamps {
    of_row: Vec<u32>,
    next: u32,
}

impl Stamps {
    /// Begins a new use. Returns the stamps of `rows` rows, and a number above them all. The caller
    /// may use `count` numbers from that one on.
    #[inline(always)]
    pub fn begin(&mut self, rows: usize, count: usize) -> (&mut [u32], u32) {
        if self.of_row.len() < rows {
            self.of_row.resize(rows, 0);
        }
        if self.next == 0 || self.next as usize + count >= u32::MAX as usize {
            self.of_row.fill(0);
            self.next = 1;
        }
        let first = self.next;
        self.next += count as u32;
        (&mut self.of_row[..rows], first)
    }
}

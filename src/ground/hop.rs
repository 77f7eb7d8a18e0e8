//! One step of a body: a relation's edges, less those that each lane must not see.

use super::tile::visible_degree;
use super::{HiddenEdge, Lanes, Tile};
use crate::graph::{Edges, EntityId, Graph, RelationId};

/// An entity of a frontier that has edges of the next relation.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Source {
    /// Its row in that relation.
    pub row: u32,
    /// Its place in the frontier.
    pub place: u32,
}

/// The edges that a tile hides, arranged for the question that a hop asks of them.
#[derive(Default)]
pub(super) struct HiddenEdges {
    /// Sorted by relation, head, tail and lane.
    edges: Vec<HiddenEdge>,
    /// For each entity, a bit for each lane in which a hidden edge touches it.
    lanes: Vec<u16>,
}

impl HiddenEdges {
    pub fn reset(&mut self, graph: &Graph, tile: &Tile) {
        self.edges.drain(..).for_each(|hidden| self.lanes[hidden.edge.head.index()] = 0);
        self.lanes.resize(graph.entities(), 0);
        self.edges.extend(tile.hidden());
        self.edges.sort_unstable();
        self.edges
            .iter()
            .for_each(|HiddenEdge { edge, lane }| self.lanes[edge.head.index()] |= 1 << lane);
    }

    fn of(&self, relation: RelationId) -> Hidden<'_> {
        let rest =
            &self.edges[self.edges.partition_point(|hidden| hidden.edge.relation < relation)..];
        let edges = &rest[..rest.partition_point(|hidden| hidden.edge.relation == relation)];
        Hidden { edges, lanes: &self.lanes }
    }
}

/// The hidden edges of one relation. Most hops have none.
#[derive(Clone, Copy)]
pub(super) struct Hidden<'a> {
    edges: &'a [HiddenEdge],
    lanes: &'a [u16],
}

impl<'a> Hidden<'a> {
    /// Those that leave `source`, sorted by tail and lane. It may return none if none of them
    /// belongs to the `lanes`, which is a mask.
    #[inline(always)]
    pub fn from(self, source: EntityId, lanes: u16) -> &'a [HiddenEdge] {
        if self.edges.is_empty() || self.lanes[source.index()] & lanes == 0 {
            return &[];
        }
        let rest = &self.edges[self.edges.partition_point(|hidden| hidden.edge.head < source)..];
        &rest[..rest.iter().take_while(|hidden| hidden.edge.head == source).count()]
    }

    /// The tails of those that leave `source` in `lane`, ascending.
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
}

impl<'a> Hop<'a> {
    pub fn new(graph: &'a Graph, relation: RelationId, hidden: &'a HiddenEdges) -> Self {
        Self {
            edges: graph.edges(relation),
            hidden: hidden.of(relation),
            inverse: graph.edges(relation.inverse()),
            hidden_inverse: hidden.of(relation.inverse()),
        }
    }

    /// Appends to `sources` those of the `entities` that have edges. The first has `first_place`.
    #[inline(always)]
    pub fn find_sources(
        &self,
        entities: &[EntityId],
        first_place: usize,
        sources: &mut Vec<Source>,
    ) {
        let mut found = sources.len();
        sources.resize(found + entities.len(), Source::default());
        for (&entity, place) in entities.iter().zip(first_place as u32..) {
            // Whether an entity has a row cannot be predicted, so this has no branch on it.
            let (row, has_row) = self.edges.probe(entity);
            sources[found] = Source { row, place };
            found += usize::from(has_row);
        }
        sources.truncate(found);
    }
}

/// Divides a walk's probability among those of `degree` edges that each lane sees.
#[inline(always)]
pub(super) fn share(walk: Lanes, degree: usize, hidden: &[HiddenEdge]) -> Lanes {
    match hidden {
        [] => walk * (degree as f32).recip(),
        _ => walk * visible_degree(degree, hidden).map(|left| left.max(1.0).recip()),
    }
}

/// Remembers something of each row, and forgets it all at no cost.
///
/// A row holds a number from a counter that only grows, so whatever an earlier use left behind is
/// below the first number of this one.
#[derive(Default)]
pub(super) struct Stamps {
    of_row: Vec<u32>,
    next: u32,
}

impl Stamps {
    /// A stamp for each of so many `rows`, all below the returned number. The caller may use that
    /// number and up to `count` after it.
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

//! Up to sixteen queries of one relation, and the edges that each of them must not see.

use serde::{Deserialize, Serialize};

use super::{LANES, Lanes};
use crate::graph::{EntityId, Graph, RelationId, Triple};

/// Which edges are hidden from a training query, for each answer that it is asked to find.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Hiding {
    /// The fact itself, in both directions, and the edges of its relation's twins, which restate
    /// it.
    Edge,
    /// Every fact that links the head with that answer.
    Pair,
}

impl Hiding {
    /// Whether hiding a fact of `relation` also hides an edge of `other` between the same entities.
    #[inline]
    pub fn covers(self, graph: &Graph, relation: RelationId, other: RelationId) -> bool {
        self == Self::Pair && graph.facet(other).is_none() || graph.is_same_fact(relation, other)
    }
}

/// One lane of a tile: `(head, relation, ?)`, and the answers that are held out from it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LaneQuery {
    pub head: EntityId,
    pub held_out: Vec<EntityId>,
}

impl LaneQuery {
    /// A query that sees the whole graph.
    pub fn open(head: EntityId) -> Self {
        Self { head, held_out: Vec::new() }
    }
}

/// One direction of a fact that the query in `lane` must not see.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct HiddenEdge {
    pub edge: Triple,
    pub lane: usize,
}

/// Queries that are grounded together.
#[derive(Debug, Clone)]
pub struct Tile {
    relation: RelationId,
    queries: Vec<LaneQuery>,
    /// Sorted by head, relation and tail.
    hidden: Vec<HiddenEdge>,
    is_answering: bool,
}

impl Tile {
    /// Queries that see the whole graph.
    pub fn asking(relation: RelationId, heads: &[EntityId]) -> Self {
        assert!(heads.len() <= LANES);
        let queries = heads.iter().copied().map(LaneQuery::open).collect();
        Self { relation, queries, hidden: Vec::new(), is_answering: true }
    }

    /// Queries that each see the graph as if their held-out answers had never been stated.
    pub fn training(
        graph: &Graph,
        relation: RelationId,
        queries: &[LaneQuery],
        hiding: Hiding,
    ) -> Self {
        assert!(queries.len() <= LANES);
        let mut hidden = Vec::new();
        for (lane, query) in queries.iter().enumerate() {
            for &answer in &query.held_out {
                let asked = Triple::new(query.head, relation, answer);
                let links = graph.links_between(query.head, answer).iter();
                let covered = links.filter(|link| hiding.covers(graph, relation, link.relation));
                let edges = covered.map(|link| Triple { relation: link.relation, ..asked });
                let unlinked = !graph.is_evidence(relation) && graph.contains(asked);
                for edge in edges.chain(unlinked.then_some(asked)) {
                    let pairs = graph.pairs_with(edge).chain(graph.pairs_with(edge.inverse()));
                    let edges = pairs.chain([edge]).flat_map(|edge| [edge, edge.inverse()]);
                    hidden.extend(edges.map(|edge| HiddenEdge { edge, lane }));
                }
            }
        }
        hidden.sort_unstable_by_key(|&HiddenEdge { edge, lane }| {
            (edge.head, edge.relation, edge.tail, lane)
        });
        hidden.dedup();
        Self { relation, queries: queries.to_vec(), hidden, is_answering: false }
    }

    /// Like [`Tile::training`], but for answers that a user gets: each query is treated exactly as
    /// it would be alone, on a graph that lacks what it holds out.
    pub fn answering(
        graph: &Graph,
        relation: RelationId,
        queries: &[LaneQuery],
        hiding: Hiding,
    ) -> Self {
        Self { is_answering: true, ..Self::training(graph, relation, queries, hiding) }
    }

    /// The same heads as queries of another `relation` to be answered, with the same edges hidden.
    pub fn asked_of(&self, relation: RelationId) -> Self {
        Self { relation, is_answering: true, ..self.clone() }
    }

    pub fn is_answering(&self) -> bool {
        self.is_answering
    }

    pub fn relation(&self) -> RelationId {
        self.relation
    }

    pub fn queries(&self) -> &[LaneQuery] {
        &self.queries
    }

    /// How many answers the queries hold out.
    pub fn answers(&self) -> usize {
        self.queries.iter().map(|query| query.held_out.len()).sum()
    }

    /// Both directions of each hidden edge, with the lane that must not see it.
    pub fn hidden(&self) -> &[HiddenEdge] {
        &self.hidden
    }

    /// Whether the fact `(head, relation, answer)` itself is hidden from the query in `lane`.
    pub fn hides_answer(&self, lane: usize, answer: EntityId) -> bool {
        let edge = Triple::new(answer, self.relation.inverse(), self.queries[lane].head);
        self.hidden_from(answer).contains(&HiddenEdge { edge, lane })
    }

    /// Whether the query in `lane` sees none of the links between its head and `answer`.
    pub fn hides_every_link(&self, graph: &Graph, lane: usize, answer: EntityId) -> bool {
        let (head, hidden) = (self.queries[lane].head, self.hidden_from(answer));
        graph.links_between(answer, head).iter().all(|link| {
            hidden.contains(&HiddenEdge { edge: Triple::new(answer, link.relation, head), lane })
        })
    }

    /// The hidden edges that leave `source`, sorted by relation and tail.
    pub fn hidden_from(&self, source: EntityId) -> &[HiddenEdge] {
        equal_range(&self.hidden, |edge| edge.head, source)
    }
}

/// What is left of `degree` edges in each lane once the `hidden` ones are gone.
#[inline(always)]
pub fn visible_degree(degree: usize, hidden: &[HiddenEdge]) -> Lanes {
    let mut left = [degree; LANES];
    hidden.iter().for_each(|hidden| left[hidden.lane] -= 1);
    Lanes::from_fn(|lane| left[lane] as f32)
}

fn equal_range<K: Ord>(
    sorted: &[HiddenEdge],
    key: impl Fn(&Triple) -> K,
    wanted: K,
) -> &[HiddenEdge] {
    let rest = &sorted[sorted.partition_point(|hidden| key(&hidden.edge) < wanted)..];
    &rest[..rest.partition_point(|hidden| key(&hidden.edge) == wanted)]
}

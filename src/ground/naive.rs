//! Grounding written plainly, for tests. It knows nothing of tiles, tries or indexes: each query
//! gets its own list of edges, from which what it hides is deleted.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::{
    BACKWARD, CHANNELS, COUNT, FORWARD, Hiding, LANES, LaneQuery, SIMILARITY, Tile, similarity,
};
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::rule::{Body, Budget};

/// The channels of each (rule, lane, entity) that has a path.
pub type Groundings = BTreeMap<(usize, usize, EntityId), [f32; CHANNELS]>;

/// The channels and the affinity of each entity that is reached.
type Frontier = BTreeMap<EntityId, ([f32; CHANNELS], f32)>;

/// The graph as one query sees it.
pub struct Seen {
    head: EntityId,
    /// Both directions of each fact, sorted.
    edges: Vec<Triple>,
}

impl Seen {
    pub fn new(graph: &Graph, relation: RelationId, query: &LaneQuery, hiding: Hiding) -> Self {
        let is_hidden = |edge: Triple| {
            edge.head == query.head
                && query.held_out.contains(&edge.tail)
                && (hiding == Hiding::Pair || graph.is_same_fact(relation, edge.relation))
        };
        let facts = graph.triples(Split::Train).iter();
        let facts = facts.filter(|&&fact| !is_hidden(fact) && !is_hidden(fact.inverse()));
        let mut edges: Vec<_> = facts.flat_map(|&fact| [fact, fact.inverse()]).collect();
        edges.sort_unstable();
        Self { head: query.head, edges }
    }

    fn targets(&self, from: EntityId, relation: RelationId) -> Vec<EntityId> {
        let own = self.edges.iter().filter(|edge| (edge.head, edge.relation) == (from, relation));
        own.map(|edge| edge.tail).collect()
    }

    /// Every path along `body`, as its end and the chances of its two walks.
    pub fn paths(&self, body: Body) -> Vec<(EntityId, [f32; 2])> {
        let mut paths = vec![(self.head, [1.0; 2])];
        for relation in body.relations() {
            let longer = |&(end, [forward, backward]): &(EntityId, [f32; 2])| {
                let targets = self.targets(end, relation);
                let forward = forward / targets.len() as f32;
                targets.into_iter().map(move |next| {
                    let ways_back = self.targets(next, relation.inverse()).len();
                    (next, [forward, backward / ways_back as f32])
                })
            };
            paths = paths.iter().flat_map(longer).collect();
        }
        paths
    }

    fn ground(&self, body: Body, budget: Budget) -> Frontier {
        let start = Frontier::from([(self.head, ([1.0; CHANNELS], 1.0))]);
        let hops = body.relations().enumerate();
        hops.fold(start, |from, (depth, relation)| self.hop(&from, depth, relation, budget))
    }

    fn hop(&self, from: &Frontier, depth: usize, relation: RelationId, budget: Budget) -> Frontier {
        let mut to = Frontier::new();
        let departures = self.departures(from, depth, relation, budget);
        for &(entity, weight, followed) in &departures {
            let (mut sent, targets) = (from[&entity].0, self.targets(entity, relation));
            sent[FORWARD] /= targets.len() as f32;
            sent[SIMILARITY] = similarity::rounded(weight, departures.len() as f32);
            for &target in &targets[..followed] {
                let (sums, _) = to.entry(target).or_default();
                sums.iter_mut().zip(sent).for_each(|(sum, term)| *sum += term);
            }
        }
        for (&entity, (channels, affinity)) in &mut to {
            let share = (self.targets(entity, relation.inverse()).len() as f32).recip();
            channels[BACKWARD] *= share;
            *affinity = similarity::affinity(channels[SIMILARITY], share);
        }
        to
    }

    /// Each entity that goes on, with its weight and the number of edges that it follows.
    fn departures(
        &self,
        from: &Frontier,
        depth: usize,
        relation: RelationId,
        budget: Budget,
    ) -> Vec<(EntityId, f32, usize)> {
        let mut all = Vec::new();
        for (&entity, &(_, affinity)) in from {
            let affinity = if depth > 0 && entity == self.head { 0.0 } else { affinity };
            let degree = self.targets(entity, relation).len();
            all.extend((degree > 0).then_some((entity, affinity, degree)));
        }
        let highest = all.iter().map(|it| it.1).fold(similarity::LEAST_AFFINITY, f32::max);
        all.iter_mut().for_each(|it| it.1 = similarity::weight(it.1 * highest.recip(), depth));

        let priority = |&(_, weight, degree): &(EntityId, f32, usize)| weight / degree as f32;
        all.sort_by(|a, b| priority(b).total_cmp(&priority(a)));
        let visible = self.edges.iter().filter(|edge| edge.relation == relation).count();
        let mut left = budget.along(visible).unwrap_or(usize::MAX);
        for (_, _, followed) in &mut all {
            *followed = left.min(*followed);
            left -= *followed;
        }
        all.retain(|&(_, _, followed)| followed > 0);
        all
    }
}

/// What each of the `rules` reaches for each query of `tile`.
pub fn ground(graph: &Graph, tile: &Tile, hiding: Hiding, rules: &[(Body, Budget)]) -> Groundings {
    let mut found = Groundings::new();
    for (lane, query) in tile.queries().iter().enumerate() {
        let seen = Seen::new(graph, tile.relation(), query, hiding);
        for (rule, &(body, budget)) in rules.iter().enumerate() {
            let reached = seen.ground(body, budget).into_iter();
            found.extend(reached.map(|(end, (channels, _))| ((rule, lane, end), channels)));
        }
    }
    found
}

/// Whether two groundings agree. Counts and similarities must be identical, and walks close.
pub fn agree(fast: &Groundings, slow: &Groundings) -> bool {
    let close = |(a, b): (&[f32; CHANNELS], &[f32; CHANNELS])| {
        [COUNT, SIMILARITY].iter().all(|&exact| a[exact] == b[exact])
            && [FORWARD, BACKWARD].iter().all(|&walk| (a[walk] - b[walk]).abs() <= 1e-5 * b[walk])
    };
    fast.keys().eq(slow.keys()) && fast.values().zip(slow.values()).all(close)
}

/// One of the `graphs`, distinct bodies with budgets, and queries of its first relation that hold
/// out some of their answers.
pub fn scenario(
    graphs: impl Strategy<Value = Graph>,
) -> impl Strategy<Value = (Graph, Vec<(Body, Budget)>, Vec<LaneQuery>)> {
    let budget =
        prop_oneof![Just(Budget::EXACT), Just(Budget::of(3)), (1..10usize).prop_map(Budget::of)];
    let rules = prop::collection::vec((prop::collection::vec(0..6usize, 1..5), budget), 1..12);
    let queries = prop::collection::vec((0..12usize, any::<u32>()), 1..=LANES);
    (graphs, rules, queries).prop_map(|(graph, rules, queries)| {
        let rule = |(steps, budget): &(Vec<usize>, Budget)| {
            let relations = steps.iter().map(|step| RelationId::new(step % graph.relations()));
            (Body::new(&Vec::from_iter(relations)).unwrap(), *budget)
        };
        let mut rules: Vec<_> = rules.iter().map(rule).collect();
        rules.sort_by_key(|(body, _)| body.inverse());
        rules.dedup_by_key(|(body, _)| *body);
        let query = |&(head, chosen): &(usize, u32)| {
            let head = EntityId::new(head % graph.entities());
            let answers = graph.edges(RelationId::new(0)).from(head).iter().copied();
            let held_out = answers.filter(|answer| chosen >> answer.index() & 1 == 1).collect();
            LaneQuery { head, held_out }
        };
        let queries = queries.iter().map(query).collect();
        (graph, rules, queries)
    })
}

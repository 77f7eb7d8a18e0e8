//! The kernel against a path enumerator that knows nothing of tiles, tries or indexes.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::frontier::Sharing;
use super::*;
use crate::graph::testing::{arbitrary_graph, dataset, seeded};
use crate::graph::{EntityId, RelationId, Split, Triple};
use crate::rule::Body;

/// The channels of each (rule, lane, entity) that has a path.
pub type Groundings = BTreeMap<(usize, usize, EntityId), [f32; CHANNELS]>;

/// Frontiers that are always wide, often change form, and are always narrow.
const SHARINGS: [Sharing; 3] = [Sharing(0), Sharing(2), Sharing(LANES + 1)];

fn kernel(simd: Simd, sharing: Sharing, graph: &Graph, tile: &Tile, bodies: &[Body]) -> Groundings {
    let mut found = Groundings::new();
    let mut grounder = Grounder::<CHANNELS> { simd, ..Grounder::default() };
    grounder.widen_at(sharing);
    // The first pass only dirties the scratch memory.
    grounder.ground(graph, tile, &Trie::new(bodies), |_, _| {});
    grounder.ground(graph, tile, &Trie::new(bodies), |rule, frontier| {
        frontier.for_each(
            |_| u16::MAX,
            |entity, lane, channels| {
                assert!(found.insert((rule, lane, entity), channels).is_none());
            },
        );
    });
    found
}

/// Every path from `from` along `body`, as its end and its three channels.
fn paths(
    facts: &[Triple],
    from: EntityId,
    body: &[RelationId],
) -> Vec<(EntityId, [f32; CHANNELS])> {
    let Some((&relation, rest)) = body.split_first() else { return vec![(from, [1.0; CHANNELS])] };
    let step = |from, relation| {
        let edges = facts.iter().flat_map(|&fact| [fact, fact.inverse()]);
        edges
            .filter(move |edge| (edge.head, edge.relation) == (from, relation))
            .map(|edge| edge.tail)
    };
    let continued = |next| {
        let (out, back) =
            (step(from, relation).count() as f32, step(next, relation.inverse()).count() as f32);
        let longer = move |(end, [count, forward, backward]): (_, [f32; CHANNELS])| {
            (end, [count, forward / out, backward / back])
        };
        paths(facts, next, rest).into_iter().map(longer)
    };
    step(from, relation).flat_map(continued).collect()
}

/// Grounds each lane on its own copy of the facts, from which what it hides is deleted.
pub fn naive(graph: &Graph, tile: &Tile, hiding: Hiding, bodies: &[Body]) -> Groundings {
    let mut found = Groundings::new();
    for (lane, query) in tile.queries().iter().enumerate() {
        let is_hidden = |edge: Triple| {
            edge.head == query.head
                && query.held_out.contains(&edge.tail)
                && (hiding == Hiding::Pair || edge.relation == tile.relation())
        };
        let mut facts = graph.triples(Split::Train).to_vec();
        facts.retain(|&fact| !is_hidden(fact) && !is_hidden(fact.inverse()));
        for (rule, &body) in bodies.iter().enumerate() {
            for (end, channels) in paths(&facts, query.head, &Vec::from_iter(body.relations())) {
                let sums = found.entry((rule, lane, end)).or_default();
                sums.iter_mut().zip(channels).for_each(|(sum, channel)| *sum += channel);
            }
        }
    }
    found
}

pub fn agree(fast: &Groundings, slow: &Groundings) -> bool {
    let close = |(a, b): (&[f32; CHANNELS], &[f32; CHANNELS])| {
        a[COUNT] == b[COUNT]
            && [FORWARD, BACKWARD].iter().all(|&walk| (a[walk] - b[walk]).abs() <= 1e-5 * b[walk])
    };
    fast.keys().eq(slow.keys()) && fast.values().zip(slow.values()).all(close)
}

/// A graph, distinct bodies, and queries of its first relation that hold out some of their answers.
pub fn scenario() -> impl Strategy<Value = (Graph, Vec<Body>, Vec<Query>)> {
    let bodies = prop::collection::vec(prop::collection::vec(0..6usize, 1..5), 1..12);
    let queries = prop::collection::vec((0..12usize, any::<u16>()), 1..=LANES);
    (arbitrary_graph(), bodies, queries).prop_map(|(graph, bodies, queries)| {
        let relations = |steps: &Vec<usize>| {
            steps.iter().map(|step| RelationId::new(step % graph.relations())).collect::<Vec<_>>()
        };
        let mut bodies: Vec<_> =
            bodies.iter().map(|steps| Body::new(&relations(steps)).unwrap()).collect();
        bodies.sort_by_key(Body::inverse);
        bodies.dedup();
        let query = |&(head, chosen): &(usize, u16)| {
            let head = EntityId::new(head % graph.entities());
            let answers = graph.edges(RelationId::new(0)).from(head).iter().copied();
            Query {
                head,
                held_out: answers.filter(|answer| chosen >> answer.index() & 1 == 1).collect(),
            }
        };
        let queries = queries.iter().map(query).collect();
        (graph, bodies, queries)
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn hiding_an_edge_equals_deleting_it_and_enumerating_paths((graph, bodies, queries) in scenario()) {
        for hiding in [Hiding::Edge, Hiding::Pair] {
            let tile = Tile::training(&graph, RelationId::new(0), &queries, hiding);
            let expected = naive(&graph, &tile, hiding, &bodies);
            for sharing in SHARINGS {
                prop_assert!(agree(&kernel(Simd::default(), sharing, &graph, &tile, &bodies), &expected));
            }
        }
    }

    #[test]
    fn every_simd_level_gives_the_same_bits((graph, bodies, queries) in scenario()) {
        let tile = Tile::training(&graph, RelationId::new(0), &queries, Hiding::Pair);
        let found = |simd| kernel(simd, Sharing(2), &graph, &tile, &bodies);
        for simd in Simd::available() {
            prop_assert_eq!(found(simd), found(Simd::Baseline));
        }
    }

    #[test]
    fn a_query_gets_the_same_bits_alone_and_in_company_narrow_or_wide((graph, bodies, queries) in scenario()) {
        let found = |sharing, queries| {
            let tile = Tile::answering(&graph, RelationId::new(0), queries, Hiding::Edge);
            kernel(Simd::default(), sharing, &graph, &tile, &bodies)
        };
        for sharing in SHARINGS {
            let mut together = found(sharing, &queries);
            together.retain(|&(_, lane, _), _| lane == 0);
            prop_assert_eq!(together, found(Sharing(4), &queries[..1]));
        }
    }
}

#[test]
fn a_rule_gains_nothing_from_walking_the_edge_that_it_must_predict() {
    let graph = Graph::new(&dataset(["a same b, b city c, c country b", "", ""]));
    let steps = ["same", "city", "country"].map(|name| graph.relation(name).unwrap());
    let query =
        Query { head: graph.entity("a").unwrap(), held_out: vec![graph.entity("b").unwrap()] };
    let found = |tile: Tile| {
        kernel(Simd::default(), Sharing(4), &graph, &tile, &[Body::new(&steps).unwrap()]).len()
    };
    assert_eq!(found(Tile::asking(steps[0], &[query.head])), 1);
    assert_eq!(found(Tile::training(&graph, steps[0], &[query], Hiding::Edge)), 0);
}

#[test]
fn a_rule_beyond_the_budget_is_reported_and_not_grounded() {
    let graph = Graph::new(&dataset(["a r hub, b r hub, c r hub", "", ""]));
    let r = graph.relation("r").unwrap();
    let trie = Trie::new(
        &[&[r][..], &[r, r.inverse()], &[r, r.inverse(), r]].map(|steps| Body::new(steps).unwrap()),
    );
    let tile = Tile::asking(r, &[graph.entity("a").unwrap()]);
    let (mut grounded, mut refused) = (Vec::new(), Vec::new());
    Grounder::<1>::default().ground_within(
        3,
        &graph,
        &tile,
        &trie,
        |rule, _| grounded.push(rule),
        |rule| refused.push(rule),
    );
    assert_eq!((grounded, refused), (vec![0], vec![1, 2]));
}

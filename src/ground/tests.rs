//! The kernel against [`naive`] grounding, and against values that are worked out by hand.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::frontier::Sharing;
use super::naive::{self, Groundings, Seen, agree, scenario};
use super::*;
use crate::graph::RelationId;
use crate::graph::testing::{any_graph, arbitrary_graph, dataset, graph_with_hubs, seeded};
use crate::rule::{Body, Budget};

/// Frontiers that are always wide, often change form, and are always narrow.
const SHARINGS: [Sharing; 3] = [Sharing(0), Sharing(2), Sharing(LANES + 1)];

fn kernel(
    simd: Simd,
    sharing: Sharing,
    graph: &Graph,
    tile: &Tile,
    rules: &[(Body, Budget)],
) -> Groundings {
    let (mut found, trie) = (Groundings::new(), Trie::within(rules.iter().copied()));
    let mut grounder = Grounder::<CHANNELS> { simd, ..Grounder::default() };
    grounder.widen_at(sharing);
    // The first pass only dirties the scratch memory.
    grounder.ground(graph, tile, &trie, |_, _| {});
    grounder.ground(graph, tile, &trie, |rule, frontier| {
        frontier.for_each(
            |_| u16::MAX,
            |entity, lane, channels| {
                assert!(found.insert((rule, lane, entity), channels).is_none());
            },
        );
    });
    found
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn hiding_an_edge_equals_deleting_it_and_enumerating_paths((graph, rules, queries) in scenario(arbitrary_graph())) {
        let rules = Vec::from_iter(rules.iter().map(|&(body, _)| (body, Budget::EXACT)));
        for hiding in [Hiding::Edge, Hiding::Pair] {
            let tile = Tile::training(&graph, RelationId::new(0), &queries, hiding);
            let found = kernel(Simd::default(), Sharing(2), &graph, &tile, &rules);
            let mut expected = Groundings::new();
            for (lane, query) in queries.iter().enumerate() {
                let seen = Seen::new(&graph, tile.relation(), query, hiding);
                for (rule, &(body, _)) in rules.iter().enumerate() {
                    for (end, [forward, backward]) in seen.paths(body) {
                        let sums = expected.entry((rule, lane, end)).or_default();
                        sums.iter_mut().zip([1.0, forward, backward]).for_each(|(sum, term)| *sum += term);
                        // The similarity is not a sum over paths, so this test does not check it.
                        sums[SIMILARITY] = found.get(&(rule, lane, end)).map_or(0.0, |it| it[SIMILARITY]);
                    }
                }
            }
            prop_assert!(agree(&found, &expected));
        }
    }

    /// Neither a hidden fact nor the other queries may decide what a budget keeps.
    #[test]
    fn a_budget_keeps_what_it_would_for_each_query_alone_on_a_graph_that_lacks_its_facts(
        (graph, rules, queries) in scenario(any_graph()),
    ) {
        for hiding in [Hiding::Edge, Hiding::Pair] {
            let tile = Tile::training(&graph, RelationId::new(0), &queries, hiding);
            let expected = naive::ground(&graph, &tile, hiding, &rules);
            for sharing in SHARINGS {
                prop_assert!(agree(&kernel(Simd::default(), sharing, &graph, &tile, &rules), &expected));
            }
        }
    }

    #[test]
    fn one_channel_counts_the_paths_that_four_do((graph, rules, queries) in scenario(any_graph())) {
        let rules = Vec::from_iter(rules.iter().map(|&(body, _)| (body, Budget::EXACT)));
        let tile = Tile::training(&graph, RelationId::new(0), &queries, Hiding::Edge);
        let all = kernel(Simd::default(), Sharing(2), &graph, &tile, &rules);
        let expected = BTreeMap::from_iter(all.into_iter().map(|(key, it)| (key, it[COUNT])));
        for sharing in SHARINGS {
            let (mut grounder, mut found) = (Grounder::<1>::default(), BTreeMap::new());
            grounder.widen_at(sharing);
            grounder.ground(&graph, &tile, &Trie::within(rules.iter().copied()), |rule, frontier| {
                frontier.for_each(|_| u16::MAX, |end, lane, [paths]| {
                    found.insert((rule, lane, end), paths);
                });
            });
            prop_assert_eq!(&found, &expected);
        }
    }

    #[test]
    fn a_budget_bounds_the_edges_and_counts_only_real_paths((graph, rules, queries) in scenario(graph_with_hubs())) {
        let tile = Tile::training(&graph, RelationId::new(0), &queries[..1], Hiding::Edge);
        let (body, budget) = (rules[0].0, Budget::of(1));
        let [cut, exact] = [budget, Budget::EXACT].map(|budget| kernel(Simd::default(), Sharing(2), &graph, &tile, &[(body, budget)]));
        prop_assert!(cut.iter().all(|(key, channels)| channels[COUNT] <= exact[key][COUNT]));
        let visited = Grounder::<CHANNELS>::default().ground(&graph, &tile, &Trie::within([(body, budget)]), |_, _| {});
        let most = |relation| graph.edges(relation).len().min(8 + tile.hidden().len()) as u64;
        prop_assert!(visited <= body.relations().map(most).sum());
    }

    #[test]
    fn every_simd_level_gives_the_same_bits((graph, rules, queries) in scenario(any_graph())) {
        let tile = Tile::training(&graph, RelationId::new(0), &queries, Hiding::Pair);
        let found = |simd| kernel(simd, Sharing(2), &graph, &tile, &rules);
        for simd in Simd::available() {
            prop_assert_eq!(found(simd), found(Simd::Baseline));
        }
    }

    #[test]
    fn a_query_gets_the_same_bits_alone_and_in_company_narrow_or_wide((graph, rules, queries) in scenario(any_graph())) {
        let found = |sharing, queries| {
            let tile = Tile::answering(&graph, RelationId::new(0), queries, Hiding::Edge);
            kernel(Simd::default(), sharing, &graph, &tile, &rules)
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
        LaneQuery { head: graph.entity("a").unwrap(), held_out: vec![graph.entity("b").unwrap()] };
    let rule = (Body::new(&steps).unwrap(), Budget::EXACT);
    let found = |tile: Tile| kernel(Simd::default(), Sharing(4), &graph, &tile, &[rule]).len();
    assert_eq!(found(Tile::asking(steps[0], &[query.head])), 1);
    assert_eq!(found(Tile::training(&graph, steps[0], &[query], Hiding::Edge)), 0);
}

/// What `likes, likes^-1, likes` gives each of two books, for a reader `me` on a graph of these
/// `facts`.
fn recommended(facts: &str, budget: Budget) -> [Option<[f32; CHANNELS]>; 2] {
    let graph = Graph::new(&dataset([facts, "", ""]));
    let (likes, me) = (graph.relation("likes").unwrap(), graph.entity("me").unwrap());
    let rule = (Body::new(&[likes, likes.inverse(), likes]).unwrap(), budget);
    let found = kernel(Simd::default(), Sharing(4), &graph, &Tile::asking(likes, &[me]), &[rule]);
    ["this", "that"].map(|book| found.get(&(0, 0, graph.entity(book).unwrap())).copied())
}

#[test]
fn a_path_counts_by_the_fourth_power_of_the_cosine_of_its_middle() {
    // Both readers like three books. `twin` shares two with `me` and `other` shares one, which
    // halves the cosine.
    let facts = "me likes a, me likes b, me likes c, twin likes a, twin likes b, twin likes this, \
                 other likes c, other likes d, other likes that";
    let [this, that] = recommended(facts, Budget::EXACT).map(Option::unwrap);
    assert_eq!([this[COUNT], that[COUNT]], [2.0, 1.0]);
    assert_eq!([this[SIMILARITY], that[SIMILARITY]], [1.0, 1.0 / 16.0]);
}

#[test]
fn a_budget_goes_to_the_rare_neighbour_and_not_to_the_hub() {
    let crowd = (0..100).map(|reader| format!("r{reader} likes hit, r{reader} likes that"));
    let facts = format!(
        "{}, me likes hit, me likes rare, twin likes rare, twin likes this",
        Vec::from_iter(crowd).join(",")
    );
    let paths = |budget| recommended(&facts, budget).map(|it| it.map_or(0.0, |it| it[COUNT]));
    assert_eq!(paths(Budget::EXACT), [1.0, 100.0]);
    assert_eq!(paths(Budget::of(2)), [1.0, 0.0]);
}

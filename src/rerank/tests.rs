//! The second stage against finite differences, naive counts, and a graph from which the fact has
//! really been deleted.

use std::collections::BTreeSet;

use proptest::prelude::*;
use rand::RngExt;

use super::context::HintRelations;
use super::describe::{Describer, ListedTile};
use super::evidence::constants::counting::{self, Gatherer};
use super::evidence::constants::listing;
use super::evidence::constants::plan::CountingPlan;
use super::evidence::neighbours::regression::{Queries, Regressions};
use super::evidence::{inverse, places_of, rivals};
use super::network::layers::SharedLayers;
use super::rows::Rows;
use super::vector::log_sum_exp;
use super::view::{Asked, End, View};
use super::*;
use crate::generate::family;
use crate::graph::testing::{any_graph, arbitrary_graph, dataset, seeded};
use crate::graph::{EntityId, Link, Split, Triple};
use crate::ground::{CHANNELS, Hiding, LaneQuery, SIMILARITY, Tile};
use crate::learn::testing::check_gradient;
use crate::learn::{Device, Hardware};
use crate::predictor::tests::{DEFAULT, rules, training_data};
use crate::predictor::{Backends, LogLinear, RuleSet, Series, Shortlist, Shortlisting};
use crate::random::stream;
use crate::rule::{Body, Spelling, Written};

const KINDS: [EvidenceKind; 4] = [
    EvidenceKind::Constants,
    EvidenceKind::BothEnds,
    EvidenceKind::Neighbours,
    EvidenceKind::Rivals,
];
pub const EVERYTHING: EvidenceSettings =
    EvidenceSettings { kinds: &KINDS, neighbours: 16, budget: Budget::EXACT, given: None };

const SHORT: Shortlisting = Shortlisting { length: 6, growth: 1.0, longest: 223, common: 128 };

/// A reranker for every relation, in which no parameter is zero.
pub fn reranker(graph: &Graph, rules: &RuleSet, aggregator: &str) -> Reranker {
    let settings = [("aggregator", aggregator), ("shortlist", "6"), ("budget", "12")];
    let config = crate::Config::with("rnnlogic.reranker", &settings).rnnlogic.reranker;
    let voters = || (0..rules.len() as u32).collect();
    let table = |relation| {
        RelationTable::new(
            HintRelations::new(graph, relation),
            rules,
            DEFAULT.features,
            voters(),
            true,
        )
    };
    let (tables, random) =
        (graph.trained_relation_ids().map(table).collect(), &mut stream(1, "test", &[]));
    let mut reranker = Reranker::new(&config, KINDS.to_vec(), tables, None, random);
    let of_tables = reranker.tables.iter_mut().flat_map(|table| &mut table.values);
    let all = reranker.network.values_mut().iter_mut().chain(of_tables);
    all.for_each(|value| *value = random.random_range(-0.2..0.2));
    reranker
}

/// The rows of `tiles`, which these `rules` have listed, and on which they also vote.
pub fn describe(
    graph: &Graph,
    hardware: Hardware,
    rules: &RuleSet,
    selection: EvidenceSettings,
    tiles: &[Tile],
) -> Vec<Vec<Rows>> {
    let sets = vec![rules.clone(); graph.trained_relations()];
    let first = LogLinear::new(graph, DEFAULT, Hiding::Edge, None, &sets);
    let lists: Vec<Vec<Shortlist>> =
        tiles.iter().map(|tile| first.shortlists(tile, SHORT)).collect();
    let context = &HintRelations::new(graph, RelationId::new(0));
    let listed = tiles.iter().zip(&lists);
    let listed =
        listed.map(|(tile, lists)| ListedTile { tile, lists, rules, voters: rules, context });
    let describer = Describer {
        graph,
        features: DEFAULT.features,
        selection,
        backends: &Backends::new(graph, hardware),
        caches: &Default::default(),
        first_stage: &|_, tile| first.shortlists(tile, SHORT),
    };
    describer.describe(&Vec::from_iter(listed))
}

fn ranker<'a>(
    graph: &'a Graph,
    hiding: Hiding,
    sets: &'a [RuleSet],
    reranker: Option<&'a Reranker>,
) -> Ranker<'a> {
    Ranker::new(LogLinear::new(graph, DEFAULT, hiding, None, sets), reranker)
}

fn entities(graph: &Graph) -> Vec<EntityId> {
    (0..graph.entities()).map(EntityId::new).collect()
}

fn some_fact(graph: &Graph, choice: usize) -> Triple {
    let facts = graph.triples(Split::Train);
    let fact = facts[choice / 2 % facts.len()];
    if choice.is_multiple_of(2) { fact } else { fact.inverse() }
}

proptest! {
    #![proptest_config(seeded(32))]

    /// No count, degree, similarity or vote lets a hidden fact show through.
    #[test]
    fn a_hidden_fact_scores_as_on_a_graph_that_lacks_it(graph in any_graph(), choice in 0..120usize) {
        let (fact, sets) = (some_fact(&graph, choice), vec![rules(&graph); graph.trained_relations()]);
        let reranker = reranker(&graph, &sets[0], "sum");
        for hiding in [Hiding::Edge, Hiding::Pair] {
            let query = LaneQuery { head: fact.head, held_out: vec![fact.tail] };
            let tile = Tile::training(&graph, fact.relation, std::slice::from_ref(&query), hiding);
            let lacking = graph.with_only(|other| tile.hidden().iter().all(|hidden| hidden.edge != other));
            let scores = |graph, query| {
                let ranker = ranker(graph, hiding, &sets, Some(&reranker));
                ranker.score(fact.relation, &[query]).remove(0).into_dense()
            };
            prop_assert_eq!(scores(&graph, query), scores(&lacking, LaneQuery::open(fact.head)));
        }
    }

    #[test]
    fn a_query_scores_the_same_in_any_tile(graph in any_graph(), choice in 0..120usize) {
        let (fact, sets) = (some_fact(&graph, choice), vec![rules(&graph); graph.trained_relations()]);
        let reranker = reranker(&graph, &sets[0], "sum");
        let ranker = ranker(&graph, Hiding::Pair, &sets, Some(&reranker));
        let mut queries: Vec<_> = entities(&graph).into_iter().take(15).map(LaneQuery::open).collect();
        queries.push(LaneQuery { head: fact.head, held_out: vec![fact.tail] });
        for (query, together) in queries.iter().zip(ranker.score(fact.relation, &queries)) {
            let alone = ranker.score(fact.relation, std::slice::from_ref(query)).remove(0);
            prop_assert_eq!(alone.into_dense(), together.into_dense());
        }
    }

    #[test]
    fn conjugate_gradients_come_close_to_the_dense_solution(graph in arbitrary_graph(), choice in 0..120usize) {
        let Triple { head, relation, .. } = some_fact(&graph, choice);
        let mut members = graph.edges(relation).sources().to_vec();
        members.retain(|&member| member != head);
        let view = &View::whole(&graph);
        let product = |a: EntityId, b: EntityId| -> f32 {
            let shared = graph.links(a).iter().filter(|link| link.neighbour != head && graph.links(b).contains(link));
            shared.map(|&link| (view.holders(link) as f32).sqrt().recip()).sum()
        };
        let mean = members.iter().map(|&a| product(a, a)).sum::<f32>() / members.len() as f32;
        let (lambda, mut weights) = ((2.0 * mean).max(1e-3), vec![0.0; members.len()]);
        // Gauss-Seidel, far beyond convergence.
        for (row, &a) in members.iter().enumerate().cycle().take(60 * members.len()) {
            let others: f32 = members.iter().zip(&weights).map(|(&b, weight)| product(a, b) * weight).sum();
            weights[row] += (product(a, head) - others - lambda * weights[row]) / (product(a, a) + lambda);
        }

        let mut candidates = entities(&graph);
        candidates.retain(|&candidate| candidate != head);
        let lanes = &[Asked { view, head, relation, candidates: &candidates }];
        let sums = Regressions::default().sums(Queries { graph: &graph, relation, lanes, neighbours: 1 }, End::Head);
        for (candidate, sum) in candidates.iter().zip(&sums[0]) {
            let voters = members.iter().zip(&weights).filter(|&(&a, _)| graph.edges(relation).from(a).contains(candidate));
            let expected: f32 = voters.map(|(_, weight)| weight).sum();
            prop_assert!((sum - expected).abs() < 0.005, "{sum} is not {expected}");
        }
    }

    #[test]
    fn rules_with_constants_have_the_counts_of_a_naive_search(graph in arbitrary_graph(), choice in 0..120usize) {
        let Triple { head, relation, .. } = some_fact(&graph, choice);
        let has = |from, relation, to| graph.edges(relation).from(from).contains(&to);
        let mut candidates = entities(&graph);
        candidates.retain(|&candidate| !has(head, relation, candidate));
        let asked = Asked { view: &View::whole(&graph), head, relation, candidates: &candidates };

        let mut expected = BTreeSet::new();
        for &candidate in &candidates {
            for (asker, head, answer) in [(head, relation, candidate), (candidate, relation.inverse(), head)] {
                for &Link { relation: body, neighbour: constant } in graph.links(asker) {
                    let mut holders = entities(&graph);
                    holders.retain(|&other| other != asker && has(other, body, constant));
                    let support = holders.iter().filter(|&&other| has(other, head, answer)).count();
                    let rule = ConstantRule { head, answer, body, constant };
                    let counts = counting::count(asked.view, rule, Some(asker));
                    prop_assert_eq!((counts.support as usize, counts.predictions as usize), (support, holders.len()));
                    expected.extend((support > 0).then_some((rule, asker, support, holders.len())));
                }
            }
        }
        let mut found = BTreeSet::new();
        let on_rule = |end, firing: counting::ConstantFiring| {
            let (rule, asker) = asked.rule(end, firing);
            found.insert((rule, asker, firing.support as usize, firing.predictions as usize));
        };
        Gatherer::default().gather(&CountingPlan::new(asked, EVERYTHING), EVERYTHING, on_rule);
        prop_assert_eq!(found, expected);
    }

    #[test]
    fn the_inverse_vote_is_what_the_rules_give_the_head_when_the_candidate_asks(
        graph in arbitrary_graph(),
        choice in 0..120usize,
    ) {
        let Triple { head, relation, .. } = some_fact(&graph, choice);
        // Only exact paths are the same from both ends, and their similarity is not.
        let mut exact = rules(&graph);
        exact.set_budgets(std::iter::repeat(Budget::EXACT));
        (0..exact.len()).for_each(|rule| exact.weights_mut(rule)[SIMILARITY] = 0.0);
        let sets = vec![exact; graph.trained_relations()];
        let first = LogLinear::new(&graph, DEFAULT, Hiding::Edge, None, &sets);
        let tile = Tile::asking(relation, &[head]);
        let (_, lists) = first.score_natively(&tile, Some(SHORT));
        let turned = inverse::turned(&sets[0], 0..sets[0].len());
        let votes = inverse::VoteCounter::default().count(&graph, &tile, &turned, DEFAULT.features, &lists);
        for (&candidate, vote) in lists[0].entities.iter().zip(&votes[0]) {
            let parts = first.parts(&Tile::asking(relation.inverse(), &[candidate]), &[head]).remove(0);
            let expected: f32 = parts.rules.iter().map(|&(_, vote)| vote).sum();
            prop_assert!((vote.sum() - expected).abs() < 0.01, "{} is not {expected}", vote.sum());
        }
    }

    #[test]
    fn the_strongest_claim_is_the_probability_that_another_relation_gives(graph in arbitrary_graph(), choice in 0..120usize) {
        let Triple { head, relation, .. } = some_fact(&graph, choice);
        let sets = vec![rules(&graph); graph.trained_relations()];
        let first = LogLinear::new(&graph, DEFAULT, Hiding::Edge, None, &sets);
        let tile = Tile::asking(relation, &[head]);
        let lists = first.shortlists(&tile, SHORT);
        let rows = describe(&graph, Hardware::NATIVE, &sets[0], EVERYTHING, &[tile]).remove(0);
        for (candidate, evidence) in lists[0].entities.iter().zip(&rows[0].evidence) {
            let claim = |other| {
                let list = first.shortlists(&Tile::asking(other, &[head]), SHORT).remove(0);
                let own = list.scores[list.entities.iter().position(|entity| entity == candidate)?];
                Some(list.scores.iter().map(|score| (score - own).exp()).sum::<f32>().recip())
            };
            let others = graph.trained_relation_ids().filter(|&other| other != relation && other.is_inverse() == relation.is_inverse());
            let expected = 3.0 * others.filter_map(claim).fold(0.0, f32::max).sqrt();
            prop_assert!((evidence[places_of::<rivals::Rivals>()][1] - expected).abs() < 1e-3);
        }
    }

    #[test]
    fn the_causes_add_up_to_the_correction(graph in any_graph(), choice in 0..120usize) {
        let (fact, sets) = (some_fact(&graph, choice), vec![rules(&graph); graph.trained_relations()]);
        let reranker = reranker(&graph, &sets[0], "sum");
        let [plain, reranked] = [None, Some(&reranker)].map(|reranker| ranker(&graph, Hiding::Edge, &sets, reranker));
        let query = [LaneQuery { head: fact.head, held_out: vec![fact.tail] }];
        let [before, after] = [&plain, &reranked].map(|ranker| ranker.score(fact.relation, &query).remove(0).into_dense());
        let causes = reranked.terms_of_corrections(&reranked.first.tile(fact.relation, &query), &entities(&graph));
        for (entity, causes) in causes.iter().enumerate() {
            let sum: f32 = causes.iter().map(|term| term.contribution).sum();
            prop_assert!((before[entity] + sum - after[entity]).abs() < 1e-3, "{causes:?}");
        }
    }
}

#[test]
fn near_copies_of_a_neighbour_share_its_vote() {
    let vote = |copies: usize| {
        let peer = |copy| format!("p{copy} in x, p{copy} in y, p{copy} r t");
        let peers: Vec<_> = (0..copies).map(peer).collect();
        let graph = Graph::new(&dataset([&format!("h in x, h in y, {}", peers.join(",")), "", ""]));
        let [head, candidate] = ["h", "t"].map(|name| graph.entity(name).unwrap());
        let (view, relation) = (&View::whole(&graph), graph.relation("r").unwrap());
        let lanes = &[Asked { view, head, relation, candidates: &[candidate] }];
        let queries = Queries { graph: &graph, relation, lanes, neighbours: 16 };
        let votes = Regressions::default().votes(queries, End::Head, candidate);
        let sum = Regressions::default().sums(queries, End::Head)[0][0];
        assert_eq!((votes.len(), votes.iter().map(|vote| vote.weight).sum()), (copies, sum));
        sum
    };
    // With one peer, the weight is x . p / (p . p + lambda), and lambda is twice p . p.
    let shared = 2.0 / 2f32.sqrt();
    assert!((vote(1) - shared / (3.0 * (shared + 1.0))).abs() < 1e-5);
    assert!(vote(8) < 3.0 * vote(1));
}

/// The ring has too many entities for all to take part, so each query picks its own.
#[test]
fn a_query_on_a_large_relation_has_the_same_neighbours_in_any_company() {
    let facts =
        (0..9000).map(|n| format!("e{n} r e{}, e{n} r e{}, e{n} in g{}", n + 1, n + 2, n / 5));
    let graph = Graph::new(&dataset([&Vec::from_iter(facts).join(","), "", ""]));
    let (view, relation) = (&View::whole(&graph), graph.relation("r").unwrap());
    let entity = |number| graph.entity(&format!("e{number}")).unwrap();
    let candidates = &[entity(13), entity(14), entity(500)];
    let lanes = [11, 10, 12].map(|head| Asked { view, head: entity(head), relation, candidates });
    for end in End::BOTH {
        let sums = |lanes| {
            Regressions::default()
                .sums(Queries { graph: &graph, relation, lanes, neighbours: 8 }, end)
        };
        let alone = sums(&lanes[1..2]).remove(0);
        assert_eq!(alone, sums(&lanes)[1]);
        assert!(alone[0] > 0.0 && alone[2] == 0.0, "{alone:?}");
    }
}

#[test]
fn the_listing_has_a_planted_rule_with_its_counts() {
    let person = |number: usize| match number % 3 {
        0 if number > 0 => format!("p{number} born_in Lyon, p{number} speaks French"),
        0 => format!("p{number} born_in Lyon"),
        _ => format!("p{number} born_in town{number}, p{number} speaks Dutch"),
    };
    let graph = Graph::new(&dataset([&Vec::from_iter((0..30).map(person)).join(","), "", ""]));
    let listed = listing::best(&graph, graph.relation("speaks").unwrap());
    let spelled = listed.iter().map(|(rule, counts)| {
        (rule.datalog(&graph, Spelling::Names).to_string(), counts.support, counts.predictions)
    });
    assert_eq!(Vec::from_iter(spelled), [("speaks(X,French) <= born_in(X,Lyon)".into(), 9, 10)]);
}

#[test]
fn the_gradients_of_both_aggregators_match_finite_differences() {
    let (graph, relation) = (Graph::new(&family(30, 1).unwrap()), RelationId::new(0));
    let (data, mut rules) = (training_data(&graph, DEFAULT), rules(&graph));
    let tile = data.instances.tile(&graph, relation, Series::only("test"), 0);
    let lists = data.shortlist_natively(&tile, &rules, SHORT);
    let firings = lists.iter().flat_map(|list| &list.firings);
    let firing: Vec<_> = firings.map(|firing| rules.body(firing.rule())).collect();
    rules.retain(|body, _| firing.contains(body));
    for aggregator in ["sum", "pna"] {
        let start = reranker(&graph, &rules, aggregator);
        let selection = EvidenceSettings { kinds: &KINDS[..3], ..EVERYTHING };
        let tiles = std::slice::from_ref(&tile);
        let mut rows = describe(&graph, Hardware::NATIVE, &rules, selection, tiles).remove(0);
        rows.retain(|rows| rows.len() > 0);
        let gradient = |moved: &Reranker| {
            let network = SharedLayers::new(&moved.network);
            moved.gradient(Device::Cpu, &network, &moved.tables[0], &rows, DEFAULT.features)
        };
        check_gradient(start.network.values(), |values| {
            let mut moved = start.clone();
            moved.network.values_mut().copy_from_slice(values);
            let gradient = gradient(&moved);
            (gradient.loss, gradient.network)
        });
        check_gradient(&start.tables[0].values, |values| {
            let mut moved = start.clone();
            moved.tables[0].values.copy_from_slice(values);
            let gradient = gradient(&moved);
            (gradient.loss, gradient.table)
        });
    }
}

#[test]
fn corrections_move_probability_only_within_the_shortlist() {
    let (graph, relation) = (Graph::new(&family(30, 1).unwrap()), RelationId::new(0));
    let sets = vec![rules(&graph); 2];
    let reranker = reranker(&graph, &sets[0], "sum");
    let (head, known) = graph.edges(relation).rows().next().unwrap();
    let [plain, reranked] = [None, Some(&reranker)].map(|reranker| {
        let query = LaneQuery::open(head);
        let ranker = ranker(&graph, Hiding::Edge, &sets, reranker);
        ranker.score(relation, &[query]).remove(0).into_dense()
    });
    let corrected = plain.iter().zip(&reranked).filter(|(a, b)| a != b).count();
    assert_eq!(corrected, reranker.listing.length + known.len());
    assert!((log_sum_exp(plain.into_iter()) - log_sum_exp(reranked.into_iter())).abs() < 1e-4);
}

#[test]
fn a_shortlist_takes_the_common_answers_that_no_rule_reaches() {
    let speaks = |person| match person {
        0 => "p0 speaks Basque".to_owned(),
        _ => format!("p{person} speaks {}", ["Dutch", "French"][person % 2]),
    };
    let facts = Vec::from_iter((0..200).map(speaks)).join(",") + ", Ada knows Bob";
    let graph = Graph::new(&dataset([&facts, "", ""]));
    let first = LogLinear::new(&graph, DEFAULT, Hiding::Edge, None, &[]);
    let tile = Tile::asking(graph.relation("speaks").unwrap(), &[graph.entity("Ada").unwrap()]);
    let listed = |common| {
        let list = first.shortlists(&tile, Shortlisting { common, ..SHORT }).remove(0);
        BTreeSet::from_iter(list.entities.into_iter().map(|entity| graph.entity_name(entity)))
    };
    assert_eq!([listed(128), listed(0)], [BTreeSet::from(["Dutch", "French"]), [].into()]);
}

#[test]
fn a_hubs_shortlist_grows_to_the_longest_and_each_row_keeps_its_own_rule() {
    let fact = |it: usize| format!("Ada likes a{it}, Ada {} b{it}", ["sees", "hears"][it % 2]);
    let graph = Graph::new(&dataset([&Vec::from_iter((0..600).map(fact)).join(","), "", ""]));
    let [likes, sees, hears] = ["likes", "sees", "hears"].map(|it| graph.relation(it).unwrap());
    let mut rules = RuleSet::default();
    rules.extend([sees, hears].map(|only| Body::new(&[only]).unwrap()));
    rules.set_all_weights(vec![[2.0; CHANNELS], [1.0; CHANNELS]]);
    let sets = vec![rules; graph.trained_relations()];
    let first = LogLinear::new(&graph, DEFAULT, Hiding::Edge, None, &sets);
    let ada = graph.entity("Ada").unwrap();
    let listed = |longest| {
        first.shortlists(&Tile::asking(likes, &[ada]), Shortlisting { longest, ..SHORT }).remove(0)
    };
    // Candidates that tie are all in or all out.
    assert_eq!([1, 299, 300, 2000].map(|it| listed(it).entities.len()), [0, 0, 300, 600]);
    let list = listed(2000);
    assert_eq!(list.firings.len(), 600);
    for firing in list.firings {
        let step = sets[0].body(firing.rule()).relations().next().unwrap();
        assert!(graph.contains(Triple::new(ada, step, list.entities[firing.row()])));
    }
}

#[test]
fn the_kinds_of_evidence_fit_a_row_and_stand_where_stored_models_read_them() {
    let ends = Vec::from_iter(evidence::used(&KINDS).map(|(_, places)| places.end));
    assert!(ends.starts_with(&[14, 18, 21, 22, 23, 25]) && ends.last() <= Some(&vector::WIDTH));
}

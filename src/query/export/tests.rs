//! Compares SQLite's result with exact grounding. `python/tests` checks the other engines.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rusqlite::Connection;

use super::*;
use crate::generate::family;
use crate::graph::testing::{any_graph, seeded};
use crate::graph::{EntityId, RelationId, Split, Triple};
use crate::ground::{CHANNELS, Grounder, Tile};
use crate::rule::{Body, Budget, ConstantRule, Listed, Rule, RuleCounts, Trie};
use crate::schema::Schema;

/// The score of each triple, in hundredths.
type Scored = BTreeMap<[String; 3], u64>;

fn listed<R>(rule: R, support: u64) -> Listed<R> {
    Listed {
        rule,
        weight: 1.0,
        evidence: RuleCounts { support, predictions: 100, estimated: false },
    }
}

fn by_sqlite(graph: &Graph, rules: &Listing) -> Scored {
    let database = Connection::open_in_memory().unwrap();
    database.execute("CREATE TABLE facts(head TEXT, relation TEXT, tail TEXT)", []).unwrap();
    for &fact in graph.triples(Split::Train) {
        database.execute("INSERT INTO facts VALUES (?, ?, ?)", graph.names(fact)).unwrap();
    }
    let mut statement = database.prepare(&export(graph, rules, Language::Sql).unwrap()).unwrap();
    let row = |row: &rusqlite::Row| {
        let names = [row.get("head")?, row.get("relation")?, row.get("tail")?];
        Ok((names, (row.get::<_, f64>("score")? * 100.0).round() as u64))
    };
    statement.query_map([], row).unwrap().map(|row| row.unwrap()).collect()
}

fn by_grounding(graph: &Graph, rules: &Listing) -> Scored {
    let (mut grounder, mut reached) = (Grounder::<CHANNELS>::default(), Vec::new());
    for Listed { rule, evidence, .. } in &rules.chains {
        for head in (0..graph.entities()).map(EntityId::new) {
            let (tile, trie) =
                (Tile::asking(rule.head, &[head]), Trie::within([(rule.body, Budget::EXACT)]));
            grounder.ground(graph, &tile, &trie, |_, frontier| {
                frontier.for_each_reached(|tail, _| {
                    reached.push((evidence.support, Triple::new(head, rule.head, tail)))
                });
            });
        }
    }
    for Listed { rule, evidence, .. } in &rules.constants {
        let holders = graph.holders(rule.links()[0]).iter();
        reached.extend(
            holders.map(|&head| (evidence.support, Triple::new(head, rule.head, rule.answer))),
        );
    }
    let schema = Schema::new(graph, Split::Test);
    reached.retain(|&(_, triple)| !schema.is_stated(triple) && schema.breaches(triple).is_empty());
    reached.retain(|(_, triple)| schema.lack(triple.relation).odds > 0.0);
    reached.sort_unstable();
    reached
        .into_iter()
        .map(|(score, triple)| (graph.names(triple).map(str::to_owned), score))
        .collect()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn sql_gives_what_exact_grounding_gives(
        graph in any_graph(),
        chains in prop::collection::vec(prop::collection::vec(0..6usize, 2..5), 1..5),
        constant in prop::array::uniform4(0..60usize),
    ) {
        let relation = |id: &usize| RelationId::new(id % graph.relations());
        let entity = |id: usize| EntityId::new(id % graph.entities());
        let chain = |(ids, support): (&Vec<usize>, u64)| {
            let body = Body::new(&Vec::from_iter(ids[1..].iter().map(relation))).unwrap();
            listed(Rule { head: relation(&ids[0]), body }, support)
        };
        let [head, answer, body, constant] = constant;
        let constant = ConstantRule { head: relation(&head), answer: entity(answer), body: relation(&body), constant: entity(constant) };
        let rules = Listing { chains: chains.iter().zip(10..).map(chain).collect(), constants: vec![listed(constant, 12)] };
        let (expected, schema) = (by_grounding(&graph, &rules), Schema::new(&graph, Split::Test));
        prop_assume!(schema.lack(constant.head).odds > 0.0);
        prop_assert_eq!(by_sqlite(&graph, &rules), expected);
    }
}

#[test]
fn every_short_rule_of_a_graph_with_kinds_and_limits_gives_only_what_the_schema_allows() {
    let mut facts = family(60, 1).unwrap();
    facts.splits[1..].iter_mut().for_each(Vec::clear);
    let graph = Graph::new(&facts);
    let all = || graph.trained_relation_ids();
    let bodies =
        all().flat_map(|first| all().map(move |second| Body::new(&[first, second]).unwrap()));
    let heads = ["citizen_of", "married_to", "lives_in"].map(|name| graph.relation(name).unwrap());
    let rules = bodies.flat_map(|body| heads.map(|head| Rule { head, body }));
    let rules = Listing::from(Vec::from_iter(
        rules.zip((1..100).cycle()).map(|(rule, support)| listed(rule, support)),
    ));
    let found = by_sqlite(&graph, &rules);
    assert!(found.len() > 20 && rules.chains.len() > 500);
    assert_eq!(found, by_grounding(&graph, &rules));
}

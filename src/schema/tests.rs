use proptest::prelude::*;

use super::*;
use crate::graph::testing::{any_graph, dataset, seeded};

/// People who were born in towns, of which all but the first two say so, and `more` facts.
fn people(more: &str) -> Graph {
    let of_person = |it| {
        let born = if it < 2 { String::new() } else { format!(",p{it} born t{}", it % 9) };
        format!("p{it} speaks l{},p{it} speaks l{}{born}", it % 5, it % 7)
    };
    let towns = (0..9).map(|it| format!("t{it} in c{}", it % 3));
    let facts = Vec::from_iter((0..200).map(of_person).chain(towns)).join(",") + more;
    Graph::new(&dataset([&facts, "", ""]))
}

fn triple(graph: &Graph, text: &str) -> Triple {
    let [head, relation, tail] = Vec::from_iter(text.split(' '))[..] else { panic!("{text}") };
    let [head, tail] = [head, tail].map(|name| graph.entity(name).unwrap());
    Triple::new(head, graph.relation(relation).unwrap(), tail)
}

/// The keys of the schema that a triple breaks.
fn broken(graph: &Graph, text: &str) -> Vec<String> {
    let schema = Schema::new(graph, Split::Test);
    let words = schema.breaches(triple(graph, text)).into_iter().map(|it| schema.in_words(it.part));
    words.map(|words| words.split(':').next().unwrap().to_owned()).collect()
}

#[test]
fn kinds_and_limits_are_learned_in_spite_of_errors() {
    let graph = people(",p5 born c0,p6 born t0");
    assert_eq!(broken(&graph, "p0 born t0"), [""; 0]);
    assert_eq!(broken(&graph, "p7 born t7"), [""; 0]);
    assert_eq!(broken(&graph, "p6 born t0"), ["most_tails"]);
    assert_eq!(broken(&graph, "p5 born c0"), ["most_tails", "tails"]);
    assert_eq!(broken(&graph, "t0 born t1"), ["heads"]);
    assert!(broken(&graph, "p0 speaks p0").contains(&"loops".to_owned()));
}

#[test]
fn a_relation_that_nearly_all_have_lacks_the_rest_and_another_is_assumed_to_lack_a_fifth() {
    let graph = people("");
    let (schema, born) = (Schema::new(&graph, Split::Test), graph.relation("born").unwrap());
    let lack = schema.lack(born);
    assert!(!lack.is_assumed && (lack.odds - 2.0 / 198.0).abs() < 1e-6, "{lack:?}");
    let lacking = |name| schema.open_place(graph.entity(name).unwrap(), born).room * lack.odds;
    assert!((lacking("p0") - 1.0).abs() < 0.01 && lacking("p9") < 0.001 && lacking("t0") < 0.001);
    let other = schema.lack(graph.relation("in").unwrap());
    assert!(other.is_assumed && (other.odds - 0.25).abs() < 1e-6);
}

#[test]
fn an_ontology_counts_where_the_facts_are_too_few() {
    let facts = "ada boss bo,ada boss cy,bo boss cy,di boss cy,ed boss cy,rex boss cy,rex type Dog";
    let types =
        String::from_iter(["ada", "bo", "cy", "di", "ed"].map(|it| format!(",{it} type Person")));
    let with = |more: &str| Graph::new(&dataset([&format!("{facts}{types}{more}"), "", ""]));
    let [plain, declared] =
        ["", ",boss rdfs:domain Person,boss type owl:FunctionalProperty"].map(with);
    for (fact, key) in [("rex boss cy", "heads"), ("ada boss bo", "most_tails")] {
        assert_eq!((broken(&plain, fact), broken(&declared, fact)), (vec![], vec![key.to_owned()]));
    }
}

#[test]
fn a_held_out_fact_counts_only_if_its_split_is_known() {
    let train =
        Vec::from_iter((1..40).map(|it| format!("p{it} born t{},p{it} has x", it % 3))).join(",");
    let graph = Graph::new(&dataset([&(train + ",p0 has x"), "", "p0 born t1"]));
    let second = triple(&graph, "p0 born t2");
    let is_open = |last| Schema::new(&graph, last).place(second).is_open();
    assert!(is_open(Split::Valid) && !is_open(Split::Test));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_fact_has_one_form_and_is_left_out_of_its_own_place(graph in any_graph()) {
        let schema = Schema::new(&graph, Split::Train);
        for &fact in graph.triples(Split::Train) {
            prop_assert_eq!(schema.canonical(fact), schema.canonical(fact.inverse()));
            let others = graph.triples(Split::Train).iter().filter(|&&it| it != fact);
            let answers = others.filter(|it| (it.head, it.relation) == (fact.head, fact.relation));
            let place = schema.place(fact);
            prop_assert!(place.answers == answers.count() && place.room > 0.0 && place.room.is_finite());
        }
    }
}

#[test]
fn parents_and_children_are_one_kind_in_any_graph_of_families() {
    for seed in 1..12 {
        let graph =
            Graph::new(&crate::generate::family([500, 1000][seed as usize % 2], seed).unwrap());
        let kinds = Kinds::new(&graph, graph.entities());
        let sizes = Vec::from_iter(kinds.members.iter().skip(1).map(Vec::len).filter(|&it| it > 0));
        assert_eq!(sizes.len(), 3, "people, towns and countries, for seed {seed}: {sizes:?}");
    }
}

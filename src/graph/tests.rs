use proptest::prelude::*;

use super::testing::{dataset, seeded};
use super::*;

fn named(graph: &Graph, triples: &[Triple]) -> Vec<String> {
    let mut facts: Vec<_> = triples.iter().map(|&fact| graph.names(fact).join(" ")).collect();
    facts.sort();
    facts
}

fn labelled() -> Graph {
    let mut dataset = dataset([
        "http://e.org/Q1 http://e.org/P1 http://e.org/New_York, Q2 in Q3, Q4 in caf\u{e9}, Q5 in Q4",
        "",
        "",
    ]);
    dataset.add_prefix("e", "http://e.org/");
    let labels = [
        ("e:Q1", "Ada"),
        ("http://e.org/P1", "born in"),
        ("http://e.org/New_York", "New York"),
        ("Q2", "Paris"),
        ("Q3", "Paris"),
        ("Q4", "red\u{1b}[31m"),
        ("Q5", "Q2"),
        ("absent", "Nobody"),
    ];
    labels.iter().for_each(|(name, label)| dataset.add_label(name, label));
    Graph::new(&dataset)
}

#[test]
fn names_are_shown_with_their_labels_and_prefixes_and_without_control_characters() {
    let graph = labelled();
    let shown = |name| graph.shown_entity(graph.entity(name).unwrap());
    assert_eq!(shown("http://e.org/Q1"), "Ada [e:Q1]");
    assert_eq!(shown("http://e.org/New_York"), "e:New_York");
    assert_eq!(shown("Q4"), "red\\u{1b}[31m [Q4]");
    assert_eq!(graph.shown_relation(graph.relation("e:P1").unwrap().inverse()), "born in [e:P1]");
}

#[test]
fn an_entity_is_found_by_any_spelling_that_means_it_alone() {
    let graph = labelled();
    let name = |typed| graph.entity(typed).map(|entity| graph.entity_name(entity));
    for typed in ["Ada", "e:Q1", "<http://e.org/Q1>", "Ada [e:Q1]"] {
        assert_eq!(name(typed), Ok("http://e.org/Q1"), "{typed}");
    }
    assert_eq!(name("cafe\u{301}"), Ok("caf\u{e9}"));
    assert_eq!(name("Q2"), Ok("Q2"), "a name wins over a label");
    assert!(name("Paris").unwrap_err().to_string().ends_with(r#""Q2", "Q3""#));
    assert!(name("Adda").unwrap_err().to_string().contains(r#"nearest names are "Ada""#));
    assert!(name("Nobody").is_err());
}

#[test]
fn later_labels_replace_earlier_ones_and_leave_the_fingerprint_alone() {
    let graph = labelled();
    let relabelled = graph.with_labels(&[("Q3".into(), "Paris, Texas".into())]);
    assert_eq!(relabelled.entity("Paris"), graph.entity("Q2"));
    assert_eq!(relabelled.entity_label(graph.entity("Q3").unwrap()), Some("Paris, Texas"));
    assert_eq!(relabelled.summary(), graph.summary());
    assert_eq!(Graph::new(&graph.to_dataset()).labels.payload(), graph.labels.payload());
}

#[test]
fn false_triples_change_no_id_and_only_the_test_split_may_use_its_own_names() {
    let mut dataset = dataset(["m r n, n r o", "", "m r z"]);
    let plain = Graph::new(&dataset);
    for split in [Split::Train, Split::Test] {
        for names in [["a", "r", "m"], ["m", "p", "n"], ["o", "r", "m"], ["z", "r", "m"]] {
            dataset.add_false(split, names).unwrap();
        }
    }
    let graph = Graph::new(&dataset);
    assert_eq!(graph.vocabulary.payload(), plain.vocabulary.payload());
    assert_eq!(graph.index.stored.payload(), plain.index.stored.payload());
    assert_eq!(named(&graph, graph.false_triples(Split::Train)), ["o r m"]);
    assert_eq!(named(&graph, graph.false_triples(Split::Test)), ["o r m", "z r m"]);
    assert_ne!(graph.summary().fingerprint, plain.summary().fingerprint);
}

#[test]
fn an_added_fact_gets_its_twins_and_is_no_longer_false() {
    let mut own = dataset(["a parent b, b child a, a knows b, b knows a", "", ""]);
    let [parent, child, knows] = [0, 1, 2].map(RelationId::forward);
    own.twins = vec![[parent, child.inverse()], [knows, knows.inverse()]];
    own.add_false(Split::Train, ["a", "child", "b"]).unwrap();
    let graph = Graph::new(&own).with_facts(false, &dataset(["b parent a, c knows a", "", ""]));
    let facts = named(&graph, graph.triples(Split::Train));
    assert!(["a child b", "a knows c"].iter().all(|&twin| facts.contains(&twin.into())));
    assert_eq!((facts.len(), graph.false_triples(Split::Train).len()), (8, 0));
}

fn facts(entities: usize, relations: usize) -> impl Strategy<Value = String> {
    prop::collection::vec((0..entities, 0..relations, 0..entities), 0..20)
        .prop_map(|triples| triples.iter().map(|(h, r, t)| format!("e{h} r{r} e{t},")).collect())
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn more_facts_keep_the_ids_and_give_the_edges_of_a_graph_built_with_them(
        train in facts(8, 2), test in facts(10, 3), added in facts(14, 4), made_too: bool,
    ) {
        let mut own = dataset([&train, &train.replace("r0", "r1"), &test]);
        own.made_splits = vec![Split::Valid];
        own.splits[0].extend(own.splits[1].clone().iter().map(|fact| Triple { tail: fact.head, ..*fact }));
        let graph = Graph::new(&own);
        let extended = graph.with_facts(made_too, &dataset([&added, "", ""]));
        prop_assert!(extended.is_consistent());
        let rebuilt = build::index(extended.triples(Split::Train), &extended.vocabulary);
        prop_assert_eq!(extended.index.stored.payload(), rebuilt.stored.payload());
        prop_assert!(graph.vocabulary.entities.iter().zip(extended.vocabulary.entities.iter()).all(|(a, b)| a == b));
        prop_assert_eq!(extended.triples(Split::Test), graph.triples(Split::Test));
        prop_assert_eq!(extended.triples(Split::Valid).is_empty(), made_too || train.is_empty());

        let mut expected = named(&graph, graph.triples(Split::Train));
        expected.extend(added.split_terminator(',').map(String::from));
        expected.extend(named(&graph, if made_too { graph.triples(Split::Valid) } else { &[] }));
        expected.sort();
        expected.dedup();
        prop_assert_eq!(named(&extended, extended.triples(Split::Train)), expected);
        for &fact in extended.triples(Split::Train) {
            prop_assert!(extended.contains(fact.inverse()));
            prop_assert!(fact.head.max(fact.tail).index() < extended.entities_seen_by(Split::Train));
            prop_assert_eq!(extended.find_entity(extended.entity_name(fact.head)), Some(fact.head));
        }
    }
}

//! The edges that attributes become, and what a query sees of them.

use super::*;
use crate::graph::{Dataset, EntityId, RelationId, Triple};
use crate::ground::{Hiding, LaneQuery, Tile};

const COLOURS: [&str; 3] = ["red", "green", "blue"];
const SHAPES: [&str; 3] = ["round", "square", "flat"];

/// Parts whose grade follows from a fact, their colour, and an attribute, their shape, together.
fn parts(test: &str) -> Dataset {
    let mut dataset = Dataset::default();
    for number in 0..360 {
        let (part, colour, shape) = (format!("part{number}"), number % 3, number / 3 % 3);
        let grade = ["pass", "mend", "fail"][(colour + shape) % 3];
        dataset.add(Split::Train, [&part, "colour", COLOURS[colour]]).unwrap();
        dataset.add(Split::Train, [&part, "grade", grade]).unwrap();
        dataset.attributes.add(&part, "shape", SHAPES[shape]);
    }
    dataset.add(Split::Test, [test, "grade", "pass"]).unwrap();
    dataset.attributes.add(test, "shape", "round");
    dataset
}

fn learn(graph: &Graph) -> Featuriser {
    let config = crate::Config::default().attributes;
    Featuriser::learn(&Cluster::solo(None), graph, &config, 1).unwrap()
}

fn named_edges(graph: &Graph) -> BTreeSet<[&str; 3]> {
    graph.attribute_edges().map(|edge| graph.names(edge)).collect()
}

#[test]
fn values_are_no_entities_and_their_edges_no_facts() {
    let plain = Graph::new(&parts("new"));
    let featuriser = learn(&plain);
    let graph = featuriser.for_use(&featuriser.reserve(&plain), ["stranger"].into_iter());
    assert_eq!(graph.entities(), plain.entities() + 1);
    assert_eq!(graph.triples(Split::Train), plain.triples(Split::Train));
    let (part, round) = (graph.entity("part0").unwrap(), graph.find_entity("\"round\"").unwrap());
    assert!(round.index() >= graph.entities() && graph.entity("\"round\"").is_err());
    assert_eq!(graph.links(part), plain.links(part));
    assert!(named_edges(&graph).contains(&["new", "shape", "\"round\""]));
}

#[test]
fn training_sees_nothing_of_an_entity_that_only_the_test_split_has() {
    let [one, other] = ["aaa", "zzz"].map(|test| Graph::new(&parts(test)));
    let [one, other] = [one, other].map(|graph| {
        let featuriser = learn(&graph);
        (featuriser.encoded(), featuriser.for_training(&featuriser.reserve(&graph)))
    });
    assert!(!one.0.is_empty() && one.0 == other.0);
    assert_eq!(named_edges(&one.1), named_edges(&other.1));
}

#[test]
fn a_pair_is_hidden_with_a_fact_that_it_rests_on_as_if_that_had_never_been_stated() {
    let plain = Graph::new(&parts("new"));
    let featuriser = learn(&plain);
    let reserved = featuriser.reserve(&plain);
    let graph = featuriser.for_training(&reserved);
    let [part, red] = ["part0", "red"].map(|name| graph.entity(name).unwrap());
    let fact = Triple::new(part, graph.relation("colour").unwrap(), red);
    let lacking = featuriser.for_training(&reserved.with_only(|other| other != fact));
    let gone = &named_edges(&graph) - &named_edges(&lacking);
    assert!(!gone.is_empty());
    assert_eq!(named_edges(&graph.with_only(|other| other != fact)), named_edges(&lacking));

    let hidden = |head: EntityId, relation: RelationId, answer, hiding| {
        let tile =
            Tile::training(&graph, relation, &[LaneQuery { head, held_out: vec![answer] }], hiding);
        let edges = tile.hidden().iter().filter(|it| graph.facet(it.edge.relation).is_some());
        BTreeSet::from_iter(edges.map(|hidden| graph.names(hidden.edge)))
    };
    assert_eq!(hidden(part, fact.relation, red, Hiding::Edge), gone);
    assert_eq!(hidden(red, fact.relation.inverse(), part, Hiding::Pair), gone);
}

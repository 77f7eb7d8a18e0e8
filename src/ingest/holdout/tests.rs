use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::graph::testing::{dataset, seeded};
use crate::graph::{Graph, split_order};

const BOTH: [Split; 2] = [Split::Valid, Split::Test];

fn held_out(splits: [&str; 3], missing: &[Split], options: &HoldoutOptions) -> Result<Graph> {
    let mut dataset = dataset(splits);
    dataset.splits.iter_mut().for_each(Triple::sort_distinct);
    hold_out(&mut dataset, missing, options)?;
    Ok(Graph::new(&dataset))
}

fn one_file(facts: &str) -> Graph {
    held_out([facts, "", ""], &BOTH, &HoldoutOptions::default()).unwrap()
}

/// `relation` between the pairs with these numbers, among 40 entities; no pair mirrors another.
fn forth(relation: &str, pairs: std::ops::Range<usize>) -> String {
    pairs.map(|i| format!("e{} {relation} e{},", i % 40, (i + 1 + i / 40) % 40)).collect()
}

fn back(relation: &str, pairs: std::ops::Range<usize>) -> String {
    pairs.map(|i| format!("e{} {relation} e{},", (i + 1 + i / 40) % 40, i % 40)).collect()
}

fn twins(graph: &Graph, relation: &str) -> Vec<String> {
    let name = |&twin: &RelationId| {
        format!("{}{}", if twin.is_inverse() { "!" } else { "" }, graph.relation_name(twin))
    };
    graph.twins(graph.relation(relation).unwrap()).iter().map(name).collect()
}

/// The split of version 1, by sorting all facts: the names in valid, and those in test.
fn released_split(facts: &[[String; 3]]) -> [BTreeSet<[&str; 3]>; 2] {
    let mut train: Vec<_> = facts.iter().map(|fact| fact.each_ref().map(String::as_str)).collect();
    train.sort_by_key(|&fact| split_order(fact));
    let (mut splits, mut taken) = ([BTreeSet::new(), BTreeSet::new()], 0);
    for fact in train.clone() {
        let recurs = |name| train.iter().any(|other| *other != fact && other.contains(name));
        if taken < 2 * facts.len().div_ceil(20) && fact.iter().all(recurs) {
            train.retain(|other| *other != fact);
            splits[taken % 2].insert(fact);
            taken += 1;
        }
    }
    splits
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_split_loses_nothing_parts_no_twins_keeps_every_name_in_train_and_ignores_line_order(
        triples in prop::collection::btree_set((0..25, 0..4, 0..25), 1..90),
    ) {
        let rows = |&(h, r, t): &(i32, i32, i32)| {
            let twin = [format!("e{t} r0 e{h}"), format!("e{t} q e{h}")].into_iter().nth(r as usize);
            twin.into_iter().chain([format!("e{h} r{r} e{t}")])
        };
        let mut facts = Vec::from_iter(triples.iter().flat_map(rows).collect::<BTreeSet<_>>());
        let graph = one_file(&facts.join(","));
        prop_assert_eq!(graph.summary().triples.values().sum::<usize>(), facts.len());
        prop_assert_eq!(graph.entities_seen_by(Split::Train), graph.entities());
        prop_assert_eq!(graph.trained_relations(), graph.relations());
        if triples.iter().filter(|(h, r, t)| *r == 1 && h != t).count() >= 4 {
            prop_assert_eq!(twins(&graph, "r1"), ["!q"]);
        }
        for split in BOTH {
            for fact in graph.triples(split) {
                for &twin in graph.twins(fact.relation) {
                    let copy = Triple::new(fact.head, twin, fact.tail).as_stated();
                    prop_assert!(graph.triples(split).contains(&copy));
                }
            }
        }
        facts.reverse();
        prop_assert_eq!(one_file(&facts.join(",")).summary(), graph.summary());
    }

    #[test]
    fn a_file_without_twins_gets_the_split_of_version_1_and_is_recognised_by_it(
        triples in prop::collection::btree_set((0..150, 0..4, 0..150), 100..400),
    ) {
        let facts: Vec<_> = triples.iter().map(|(h, r, t)| [format!("e{h}"), format!("r{r}"), format!("e{t}")]).collect();
        let text = facts.iter().map(|fact| fact.join(" ") + ",").collect::<String>();
        let graph = one_file(&text);
        let named = |split| graph.triples(split).iter().map(|&fact| graph.names(fact)).collect::<BTreeSet<_>>();
        prop_assert_eq!(BOTH.map(named), released_split(&facts));
        prop_assert_eq!(graph.splits_made_by_version_1(), BOTH);

        let beside_test = held_out([&text, "", "e1 r1 e1"], &BOTH[..1], &HoldoutOptions::default()).unwrap();
        prop_assert_eq!(beside_test.splits_made_by_version_1(), [Split::Valid]);
        let mut given = graph.to_dataset();
        let [train, valid, _] = &mut given.splits;
        let last = train.iter().max_by_key(|&&fact| split_order(graph.names(fact))).copied();
        train.retain(|&fact| Some(fact) != last);
        train.push(std::mem::replace(&mut valid[0], last.unwrap()));
        prop_assert_eq!(Graph::new(&given).splits_made_by_version_1(), []);
    }
}

#[test]
fn only_relations_that_are_nearly_always_mirrored_are_twins() {
    let facts = [
        forth("nearly", 0..100) + &back("nearly", 0..95),
        forth("incomplete", 100..200) + &back("incomplete", 100..175),
        forth("parent", 200..300) + &back("child", 200..300) + &back("offspring", 200..298),
        forth("capital", 300..320) + &back("contains", 300..400),
    ];
    let graph = one_file(&facts.concat());
    assert_eq!(twins(&graph, "nearly"), ["!nearly"]);
    assert_eq!(twins(&graph, "child"), ["offspring", "!parent"]);
    assert!(twins(&graph, "incomplete").is_empty() && twins(&graph, "capital").is_empty());

    let lower = HoldoutOptions { twins: Some(0.8), ..HoldoutOptions::default() };
    let graph = held_out([&facts.concat(), "", ""], &BOTH, &lower).unwrap();
    assert_eq!(twins(&graph, "incomplete"), ["!incomplete"]);
}

#[test]
fn given_splits_have_twins_only_if_validation_lacks_them_too() {
    let train = forth("r", 0..205) + &back("r", 0..200);
    let twins_with = |valid: &str, test: &str, missing: &[Split]| {
        twins(&held_out([&train, valid, test], missing, &HoldoutOptions::default()).unwrap(), "r")
    };
    let (parted, together) = (back("r", 200..205), forth("r", 300..305) + &back("r", 300..305));
    assert_eq!(twins_with(&together, &parted, &[]), ["!r"]);
    assert!(twins_with(&parted, &together, &[]).is_empty());
    assert!(twins_with("", &together, &[Split::Valid]).is_empty(), "train has rows without twins");
}

#[test]
fn the_share_and_the_relations_can_be_chosen_and_false_triples_follow() {
    let mut dataset = dataset([&(forth("r", 0..200) + &forth("q", 200..400)), "", ""]);
    for i in 0..30 {
        dataset.add_false(Split::Train, [&format!("e{i}"), "r", &format!("e{i}")]).unwrap();
    }
    Triple::sort_distinct(&mut dataset.splits[0]);
    let options =
        HoldoutOptions { share: Some(0.2), relations: vec!["r".into()], ..<_>::default() };
    hold_out(&mut dataset, &BOTH, &options).unwrap();
    let graph = Graph::new(&dataset);
    assert_eq!(Split::ALL.map(|split| graph.triples(split).len()), [320, 40, 40]);
    assert_eq!(Split::ALL.map(|split| graph.false_triples(split).len()), [18, 6, 6]);
    assert!(graph.triples(Split::Test).iter().all(|&fact| graph.names(fact)[1] == "r"));
    assert_eq!(graph.made_splits(), BOTH);
}

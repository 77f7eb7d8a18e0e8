//! Rule files, written and read.

use std::fs;

use clap::ValueEnum;
use proptest::prelude::*;

use super::*;
use crate::error::Result;
use crate::graph::testing::{dataset, seeded};
use crate::graph::{Dataset, Graph, Split};

fn read_back(graph: &Graph, file: &[u8], dictionary: Option<&str>) -> Result<Vec<WeightedRule>> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rules"), file).unwrap();
    dictionary.inspect(|text| fs::write(folder.path().join("relations.dict"), text).unwrap());
    read(&folder.path().join("rules"), graph)
}

/// Each rule in `file` as its direction, weight and text, over the relations `p` and `q`.
fn described(file: &str, dictionary: Option<&str>) -> Result<Vec<String>> {
    let graph = Graph::new(&dataset(["a p b, a q b", "", ""]));
    let describe = |WeightedRule { rule, weight }| {
        let text = rule.text(|relation| graph.relation_name(relation));
        format!("{} {weight} {text}", Direction::of(rule.head).name())
    };
    Ok(read_back(&graph, file.as_bytes(), dictionary)?.into_iter().map(describe).collect())
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_format_gives_back_the_rules_whatever_the_names_hold(
        names in prop::collection::btree_set(r#"(p|!|7|rule|tail|<=|:-|\(X,Y\)|[-=#~.,;'"\\ \t\[é\x07\u{feff}]){1,4}"#, 1..5),
        drawn in prop::collection::vec((prop::collection::vec(0..8usize, 2..=9), -9f32..9.0), 0..8),
    ) {
        let mut dataset = Dataset::default();
        names.iter().for_each(|name| dataset.add(Split::Train, ["a", name, "b"]).unwrap());
        let graph = Graph::new(&dataset);
        let mut rules: Vec<_> = drawn.iter().map(|(ids, weight)| {
            let ids: Vec<_> = ids.iter().map(|id| RelationId::new(id % graph.relations())).collect();
            let rule = Rule { head: ids[0], body: Body::new(&ids[1..]).unwrap() };
            Listed { rule, weight: *weight, evidence: Evidence { support: 1, predictions: 3, estimated: ids.len() > 4 } }
        }).collect();
        rules.sort_by_key(|listed| listed.rule);
        rules.dedup_by_key(|listed| listed.rule);
        for &format in Format::value_variants() {
            let mut file = Vec::new();
            format.write(&mut file, &rules, &graph).unwrap();
            let mut found = read_back(&graph, &file, Some(&relations_dict(&graph))).unwrap();
            found.sort_by_key(|weighted| weighted.rule);
            let mut expected: Vec<_> = rules.iter().map(Listed::weighted).collect();
            if format == Format::Rnnlogic {
                expected.iter_mut().for_each(|rule| rule.weight = 1.0);
            }
            prop_assert_eq!(found, expected, "{}", String::from_utf8_lossy(&file));
        }
    }
}

#[test]
fn an_anyburl_chain_serves_both_directions_and_other_rules_are_skipped() {
    let file = "9\t3\t0.5\tp(X,Y) <= q(A,Y), p(A,X)\n\
                9\t3\t0.5\tp(X,Paris_(France)) <= q(X,A)\n\
                9\t3\t0.5\tp(X,Y) <= q(X,c), q(c,Y)\n\
                9\t3\t0.5\tp(X,c) <= \n\
                9\t3\t0.5\tp(X,Y) <= q(X,Y), q(Y,X)\n\
                9\t3\t0.5\tp(X,Y) <= other(X,Y)\n";
    let expected = ["tail 0.5 p(X,Y) <= p(A,X), q(A,Y)", "head 0.5 p(X,Y) <= q(A,Y), p(A,X)"];
    assert_eq!(described(file, None).unwrap(), expected);
}

#[test]
fn rnnlogic_numbers_follow_the_dictionary_and_repeats_count_once() {
    let dictionary = Some("0\tq\n1\t!q\n2\tp\n3\t!p\n");
    let expected = ["tail 1 q(X,Y) <= p(Y,X)", "head 0.25 q(X,Y) <= p(Y,X)"];
    assert_eq!(described("0\n0 3\n0 3\n1 2 0.25\n", dictionary).unwrap(), expected);
}

#[test]
fn a_broken_line_is_named() {
    let too_long = format!("0 1\n0{}", " 1".repeat(9));
    for (file, cause) in [
        ("p(X,Y) <= q(X,Y)\np(X,Y) <= q(X,", "expected a rule"),
        ("p(X,Y) <= q(X,Y)\n1\t1\tlots\tp(X,Y) <= q(Y,X)", "expected a rule"),
        ("p(X,Y) <= q(X,Y)\np(X,Y) <= q(X,A q(A,Y)", "expected a rule"),
        ("weight\trule\nNaN\tp(X,Y) <= q(X,Y)", "finite"),
        ("[\n{\"rule\": 1}]", "expected a string"),
        ("0 1\n0 4", "not the number of a relation"),
        (&too_long, "the limit is 8 relations"),
    ] {
        let error = described(file, None).expect_err(file).to_string();
        assert!(error.contains("rules:2: ") && error.contains(cause), "{error}");
    }
}

//! Rule files, written and read.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use clap::ValueEnum;
use proptest::prelude::*;

use super::*;
use crate::error::Result;
use crate::graph::testing::{dataset, seeded};
use crate::graph::{Dataset, EntityId, Graph, Split};

fn with_file<T>(file: &[u8], dictionary: Option<&str>, read: impl Fn(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rules"), file).unwrap();
    dictionary.inspect(|text| fs::write(folder.path().join("relations.dict"), text).unwrap());
    read(&folder.path().join("rules"))
}

fn small_graph() -> Graph {
    Graph::new(&dataset(["a p b, a q b, a http://e.org/r Paris_(Texas)", "", ""]))
}

/// Each rule in `file` as its direction, weight and text, over the names of [`small_graph`].
fn described(file: &str, dictionary: Option<&str>) -> Result<Vec<String>> {
    let graph = small_graph();
    let rules = with_file(file.as_bytes(), dictionary, |path| read(path, &graph))?;
    let describe = |listed: &Listed<_>| {
        let Record { predicts, weight, rule, .. } = listed.record(&graph, &RuleExamples::default());
        format!("{} {weight} {rule}", predicts.name())
    };
    Ok(rules.in_order().iter().map(describe).collect())
}

/// What `format` preserves of `rules`, as sorted text.
fn kept_by(format: RuleFormat, rules: &Listing) -> Vec<String> {
    let mut kept = BTreeSet::new();
    let has_weights = !matches!(format, RuleFormat::Anyburl | RuleFormat::Rnnlogic);
    for Listed { rule, weight, .. } in &rules.chains {
        kept.insert(format!("{rule:?} {:?}", has_weights.then_some(weight)));
        kept.extend((format == RuleFormat::Anyburl).then(|| format!("{:?} None", rule.inverse())));
    }
    for Listed { rule, weight, .. } in
        rules.constants.iter().filter(|_| format != RuleFormat::Rnnlogic)
    {
        kept.insert(format!("{rule:?} {:?}", has_weights.then_some(weight)));
    }
    kept.into_iter().collect()
}

const AWKWARD: &str =
    r#"(p|X|!|7|rule|tail|<=|:-|=>|\?a|\(X,Y\)|[-=#~.,;()'"\\ \t\[é\x07\u{feff}]){1,4}"#;

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_format_gives_back_the_rules_whatever_the_names_hold(
        names in prop::collection::btree_set(AWKWARD, 1..5),
        label in prop::option::of(AWKWARD),
        chains in prop::collection::btree_map(prop::collection::vec(0..8usize, 2..=9), -9f32..9.0, 0..8),
        constants in prop::collection::btree_map([0..8usize, 0..8, 0..8, 0..8], -9f32..9.0, 0..4),
        width in prop::option::of(20..140usize),
    ) {
        let mut dataset = Dataset::default();
        names.iter().for_each(|name| dataset.add(Split::Train, [name, name, "Y"]).unwrap());
        label.inspect(|label| dataset.add_label(names.first().unwrap(), label));
        let graph = Graph::new(&dataset);
        let relation = |id: &usize| RelationId::new(id % graph.relations());
        let entity = |id: &usize| EntityId::new(id % graph.entities());
        let evidence = RuleCounts { support: 1, predictions: 3, estimated: names.len() > 2 };
        let mut rules = Listing::default();
        for (ids, &weight) in &chains {
            let ids: Vec<_> = ids.iter().map(relation).collect();
            let rule = Rule { head: ids[0], body: Body::new(&ids[1..]).unwrap() };
            if rules.chains.iter().all(|other| other.rule != rule) {
                rules.chains.push(Listed { rule, weight, evidence });
            }
        }
        for ([head, answer, body, constant], &weight) in &constants {
            let rule = ConstantRule { head: relation(head), answer: entity(answer), body: relation(body), constant: entity(constant) };
            if rules.constants.iter().all(|other| other.rule != rule) {
                rules.constants.push(Listed { rule, weight, evidence });
            }
        }
        for &format in RuleFormat::value_variants() {
            let mut file = Vec::new();
            match format {
                RuleFormat::Text => write_text(&mut file, &rules, &RuleExamples::default(), &graph, width).unwrap(),
                _ => format.write(&mut file, &rules, &RuleExamples::default(), &graph).unwrap(),
            }
            let text = String::from_utf8_lossy(&file);
            let found = with_file(&file, Some(&relations_dict(&graph)), |path| read_listing(path, &graph));
            prop_assert!(found.is_ok(), "{found:?} in {text}");
            prop_assert_eq!(kept_by(format, &found.unwrap()), kept_by(format, &rules), "{}", text);
        }
    }
}

#[test]
fn a_numbered_rule_may_end_in_a_weight_of_any_notation() {
    for (weight, read) in [("0.5", "0.5"), ("5e-1", "0.5"), ("-2", "-2")] {
        let found = described(&format!("0 1 {weight}\n"), Some("0\tp\n1\tq\n")).unwrap();
        assert_eq!(found, [format!("tail {read} p(X,Y) <= q(X,Y)")]);
    }
}

#[test]
fn a_table_may_be_longer_than_a_file_that_is_held_whole() {
    let comments = format!("#{}\n", "-".repeat(1 << 20)).repeat(257);
    let file = format!("weight\tpredicts\trule\n{comments}2\ttail\tp(X,Y) <= q(X,Y)\n");
    assert_eq!(described(&file, None).unwrap(), ["tail 2 p(X,Y) <= q(X,Y)"]);
}

#[test]
fn anyburls_chains_serve_both_directions_its_constants_are_read_and_other_rules_are_skipped() {
    let file = "9\t3\t0.5\tp(X,Y) <= q(A,Y), p(A,X)\n\
                9\t3\t0.5\tp(X,Paris_(Texas)) <= q(b,X)\n\
                9\t3\t0.5\tp(a,Y) <= q(Y,b)\n\
                9\t3\t0.5\tp(X,Paris_(Texas)) <= q(X,A)\n\
                9\t3\t0.5\tp(X,a) <= q(X,A), q(A,b)\n\
                9\t3\t0.5\tp(X,Y) <= q(X,b), q(b,Y)\n\
                9\t3\t0.5\tp(X,X) <= q(X,b)\n\
                9\t3\t0.5\tp(X,a) <= q(X,absent)\n\
                9\t3\t0.5\tp(X,a) <= \n\
                9\t3\t0.5\tp(X,Y) <= q(X,Y), q(Y,X)\n\
                9\t3\t0.5\tp(X,Y) <= other(X,Y)\n";
    let expected = [
        "tail 0.5 p(X,Y) <= p(A,X), q(A,Y)",
        "head 0.5 p(X,Y) <= q(A,Y), p(A,X)",
        "tail 0.5 p(X,'Paris_(Texas)') <= q(b,X)",
        "head 0.5 p(a,Y) <= q(Y,b)",
    ];
    assert_eq!(described(file, None).unwrap(), expected);
}

#[test]
fn an_anyburl_export_has_four_fields_on_every_line_and_bare_names() {
    let mut dataset = Dataset::default();
    dataset.add(Split::Train, ["Paris_(Texas)", "head of", "O'Hara"]).unwrap();
    let graph = Graph::new(&dataset);
    let (head, [answer, constant]) = (RelationId::forward(0), [0, 1].map(EntityId::new));
    let evidence = RuleCounts { support: 1 << 31, predictions: 1 << 32, estimated: true };
    let chain = Rule { head: head.inverse(), body: Body::new(&[head, head]).unwrap() };
    let rules = Listing {
        chains: [chain, chain.inverse()].map(|rule| Listed { rule, weight: 2.0, evidence }).into(),
        constants: vec![Listed {
            rule: ConstantRule { head, answer, body: head.inverse(), constant },
            weight: 2.0,
            evidence,
        }],
    };
    let mut file = Vec::new();
    RuleFormat::Anyburl.write(&mut file, &rules, &RuleExamples::default(), &graph).unwrap();
    let expected = "1431655765\t715827882\t0.5\thead of(X,Y) <= head of(A,X), head of(Y,A)\n\
                    1431655765\t715827882\t0.5\thead of(X,O'Hara) <= head of(Paris_(Texas),X)\n";
    assert_eq!(String::from_utf8_lossy(&file), expected);
    let found = with_file(&file, None, |path| read(path, &graph)).unwrap();
    assert_eq!(kept_by(RuleFormat::Anyburl, &found), kept_by(RuleFormat::Anyburl, &rules));
}

#[test]
fn an_anyburl_export_of_version_1_keeps_its_directions_and_weights() {
    let file = "# weights: head=2.5\n9\t3\t0.5\tp(X,Y) <= q(Y,X)\n";
    assert_eq!(described(file, None).unwrap(), ["head 2.5 p(X,Y) <= q(Y,X)"]);
}

#[test]
fn amies_rules_are_read_with_or_without_its_log_and_header() {
    let header = "Rule\tHead Coverage\tStd Confidence\tPCA Confidence\tPositive Examples\t\
                  Body size\tPCA Body size\tFunctional variable\n";
    let rows = "?b  <q>  ?f  ?a  <http://e.org/r>  ?f   => ?a  <p>  ?b\t0.9\t0.8\t0,75\t30\t37\t40\t?a\n\
                b  q  ?a   => ?a  p  a\t0.9\t0.8\t0.5\t30\t37\t60\t?a\n\
                ?a  q  ?b  ?b  q  ?a   => ?a  p  ?b\t0.9\t0.8\t0.5\t30\t37\t60\t?a\n";
    let expected = [
        "tail 0.75 p(X,Y) <= http://e.org/r(X,A), q(Y,A)",
        "head 0.75 p(X,Y) <= q(Y,A), http://e.org/r(X,A)",
        "tail 0.5 p(X,a) <= q(b,X)",
    ];
    let logged = format!("Loading files...\nUsing 4 threads\n{header}{rows}3 rules mined.\n");
    for file in [logged, format!("{header}{rows}"), rows.to_owned()] {
        assert_eq!(described(&file, None).unwrap(), expected, "{file}");
    }
}

#[test]
fn an_iri_may_stand_in_angle_brackets_and_a_file_needs_a_usable_rule() {
    let rules = described("<p>(X,Y) <= <http://e.org/r>(X,Y)", None).unwrap();
    assert_eq!(rules[0], "tail 1 p(X,Y) <= http://e.org/r(X,Y)");
    for (file, cause) in
        [("p(X,Y) <= s(X,Y)", "1 rule(s) with a relation that"), ("# none", "no rule")]
    {
        let error = described(file, None).unwrap_err().to_string();
        assert!(error.contains("no usable rule") && error.contains(cause), "{error}");
    }
}

#[test]
fn rules_are_shown_with_labels_and_stored_with_names() {
    let labels =
        [("p", "speaks"), ("a", "French")].map(|(name, label)| (name.into(), label.into()));
    let graph = small_graph().with_labels(&labels);
    let [head, body] = ["p", "q"].map(|name| graph.relation(name).unwrap());
    let [answer, constant] = ["a", "b"].map(|name| graph.entity(name).unwrap());
    let rule = ConstantRule { head, answer, body, constant };
    assert_eq!(rule.shown(&graph).to_string(), "'speaks [p]'(X,'French [a]') <= q(X,b)");
    assert_eq!(rule.datalog(&graph, Spelling::Names).to_string(), "p(X,a) <= q(X,b)");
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
        ("0 1\n0 6", "not the number of a relation"),
        (&too_long, "the limit is 8 relations"),
    ] {
        let error = described(file, None).expect_err(file).to_string();
        assert!(error.contains("rules:2: ") && error.contains(cause), "{error}");
    }
}

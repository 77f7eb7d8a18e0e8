//! `hornmill rules`.

use std::collections::BTreeSet;

use super::{items, number, trained, trained_on};
use crate::support::{Outcome, QUICK, Scratch, benchmark, shipped};

/// How much the rules in `file` reach on the test queries of `data`.
fn reach(scratch: &Scratch, data: &str, file: &str) -> [serde_json::Value; 2] {
    let counts =
        scratch.hornmill(&format!("bench ground --data {data} --rules {file} --json")).json();
    [counts["reached"].clone(), counts["paths"].clone()]
}

#[test]
fn rules_come_with_their_evidence_and_every_export_grounds_alike() {
    let scratch = trained();
    let rules = scratch.hornmill("rules run --relation married_to --format json").json();
    assert!(items(&rules).all(|rule| rule["relation"] == "married_to"));
    let symmetry = items(&rules).find(|rule| rule["rule"] == "married_to(X,Y) <= married_to(Y,X)");
    assert!(number(&symmetry.unwrap()["confidence"]) > 0.7, "{symmetry:?}");

    let expected = reach(&scratch, "family", "run/rules.tsv");
    assert!(number(&expected[0]) > 0.0);
    for format in ["text", "json", "rnnlogic"] {
        scratch.hornmill(&format!("rules run --format {format} --out {format}")).succeeds();
        assert_eq!(reach(&scratch, "family", format), expected, "{format}");
    }
    // AnyBURL's format has no directions, so each of its rules serves both.
    scratch.hornmill("rules run --format anyburl --out anyburl").succeeds();
    assert!(number(&reach(&scratch, "family", "anyburl")[0]) >= number(&expected[0]));
    scratch.write("relations.dict", "0\tmine\n");
    scratch.hornmill("rules run --format rnnlogic --out again").is_refused(&["relations.dict"]);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_496_chains_among_anyburls_rules_are_read_in_both_directions() {
    let mut command = Scratch::new().hornmill("bench ground --json --data");
    command.current_dir(benchmark("")).args(["wn18rr", "--rules", "foreign/anyburl-wn18rr.rules"]);
    let log = String::from_utf8(command.exits_with(0).stderr).unwrap();
    assert!(log.contains("Read 992 rules") && log.contains("with constants"), "{log}");
}

#[test]
fn rules_are_said_in_words_chosen_and_counted_again_on_another_graph() {
    let scratch = trained();
    let rules = |flags: &str| {
        Vec::from_iter(
            items(&scratch.hornmill(&format!("rules run {flags} --format json")).json()).cloned(),
        )
    };
    let marriage = |flags: &str| {
        let all = rules(&format!("--relation married_to {flags}"));
        all.into_iter().find(|rule| rule["rule"] == "married_to(X,Y) <= married_to(Y,X)").unwrap()
    };
    let own = marriage("");
    let counts = format!("true in {} of {} cases", own["support"], own["predictions"]);
    assert_eq!(own["words"], format!("If Y is married to X, then X is married to Y: {counts}"));
    assert!(scratch.hornmill("rules run").succeeds().contains(own["example"].as_str().unwrap()));

    scratch.write("other.csv", "a,married_to,b\nb,married_to,a\nc,married_to,d\n");
    let other = marriage("--data other.csv");
    assert_eq!([&other["support"], &other["predictions"]], [2, 2]);
    assert_eq!(other["example"], "b is married to a; and a is married to b");

    let best = rules("--top 7 --per-relation 1 --min-confidence 0.6");
    let relations = BTreeSet::from_iter(best.iter().map(|rule| rule["relation"].as_str()));
    assert_eq!([best.len(), relations.len()], [7, 7]);
    assert!(
        best.iter().all(|rule| number(&rule["confidence"]) >= 0.6 && rule["example"].is_string())
    );
    scratch.hornmill("rules run --min-confidence 80").is_refused(&["from 0 to 1"]);
}

#[test]
fn a_readable_model_has_a_few_good_rules_and_is_the_same_on_any_ranks() {
    let scratch = Scratch::with_family();
    let config = shipped("readable.yaml");
    scratch.train_every_way(
        &format!(
            "{} --data family --set rnnlogic.most_rules=4 --set rnnlogic.rounds=3",
            config.display()
        ),
        8,
    );
    let rules = scratch.hornmill("rules run --format json").json();
    let rules = Vec::from_iter(items(&rules));
    let by_relation =
        Vec::from_iter(rules.chunk_by(|a, b| a["relation"] == b["relation"]).map(<[_]>::len));
    assert!(
        by_relation.len() >= 8 && by_relation.iter().all(|&count| count <= 4),
        "{by_relation:?}"
    );
    assert!(scratch.test_mrr("run") > 0.7, "{}", scratch.test_mrr("run"));
    assert!(
        scratch.explained_terms("run").iter().all(|term| term == "prior" || term.contains("<="))
    );
}

#[test]
fn a_constant_that_pyclause_takes_for_a_variable_is_named_on_export() {
    let facts = (0..90).flat_map(|it| {
        let [land, tongue] = [["DE", "German"], ["Italy", "Italian"], ["Peru", "Spanish"]][it % 3];
        [["lives_in", land], ["speaks", tongue]]
            .map(|[relation, tail]| [format!("p{it}"), relation.into(), tail.into()])
    });
    let scratch =
        trained_on(&Vec::from_iter(facts), &format!("{QUICK} --set rnnlogic.reranker.strength=1"));
    let log = scratch.hornmill("rules run --format anyburl").exits_with(0).stderr;
    assert!(String::from_utf8(log).unwrap().contains("such as \"DE\" for a variable"));
}

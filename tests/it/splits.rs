//! The splits that hornmill makes, on files that store their facts twice.

use std::collections::BTreeSet;

use crate::planted::{Fact, Pharmacy, random};
use crate::support::{Outcome, QUICK, Scratch};

/// Each fact, and then its reverse under the name of its relation with `suffix`.
fn both_ways(facts: &[Fact], suffix: &str) -> String {
    let rows = |[head, relation, tail]: &Fact| {
        format!("{head}\t{relation}\t{tail}\n{tail}\t{relation}{suffix}\t{head}\n")
    };
    facts.iter().map(rows).collect()
}

fn network() -> Vec<Fact> {
    ["ppi", "synergy"].map(|relation| random(relation, [("n", 150), ("n", 150)], 250)).concat()
}

fn log_of(scratch: &Scratch, arguments: &str) -> String {
    String::from_utf8(scratch.hornmill(arguments).exits_with(0).stderr).unwrap()
}

#[test]
fn a_random_graph_that_is_stored_twice_cannot_be_predicted() {
    let scratch = Scratch::new();
    for (run, suffix) in [("mirrored", ""), ("inverted", "_of")] {
        scratch.write("facts.tsv", both_ways(&network(), suffix));
        let log = log_of(&scratch, &format!("train --data facts.tsv --out {run} {QUICK}"));
        assert!(log.contains("store each fact twice"), "{log}");
        assert!(scratch.test_mrr(run) < 0.15, "{run}: {}", scratch.test_mrr(run));
    }
    log_of(&scratch, &format!("train --data facts.tsv --twins off --out parted {QUICK}"));
    assert!(scratch.test_mrr("parted") > 0.7, "the twin gives a fact away");
}

#[test]
fn a_rule_is_still_learned_from_a_file_that_is_stored_both_ways() {
    let Pharmacy { stated, hidden, .. } = Pharmacy::new();
    let facts = [stated, hidden].concat();
    let scratch = Scratch::new();
    scratch.write("facts.tsv", both_ways(&facts, ""));
    let holdout = "--holdout 10% --holdout-relations treats";
    log_of(&scratch, &format!("train --data facts.tsv {holdout} --out run {QUICK}"));
    assert!(scratch.test_mrr("run") > 0.8, "{}", scratch.test_mrr("run"));
    assert!(!scratch.read("run/rules.tsv").contains("treats(X,Y) <= treats(Y,X)\n"));
}

#[test]
fn given_splits_are_kept_and_their_leak_is_named() {
    let scratch = Scratch::new();
    let file = both_ways(&network(), "");
    let rows: Vec<_> = file.split_inclusive('\n').collect::<BTreeSet<_>>().into_iter().collect();
    for (split, places) in [("train", 0..18), ("valid", 18..19), ("test", 19..20)] {
        let own = rows.iter().enumerate().filter(|(row, _)| places.contains(&(row % 20)));
        scratch.write(&format!("given/{split}.txt"), own.map(|(_, row)| *row).collect::<String>());
    }
    let log = log_of(&scratch, "prepare given --out shards");
    assert!(log.contains("leakage") && log.contains("\"ppi\" both ways"), "{log}");
    assert!(!log.contains("store each fact twice"), "{log}");
    scratch.hornmill("prepare given --holdout 0.1 --out other").is_refused(&["its own splits"]);
}

#[test]
fn a_wrong_share_or_relation_is_refused() {
    let scratch = Scratch::new();
    scratch.write("facts.tsv", both_ways(&network(), ""));
    let prepare =
        |flags: &str| scratch.hornmill(&format!("prepare facts.tsv --out shards {flags}"));
    prepare("--holdout 10").is_refused(&["--holdout", "below 0.5"]);
    prepare("--holdout-relations ppi,sinergy").is_refused(&["\"sinergy\"", "\"synergy\""]);
    prepare("--twins 0.1").is_refused(&["--twins"]);
}

#[test]
fn a_generated_graph_can_have_splits_of_a_fixed_size() {
    let scratch = Scratch::with_family();
    scratch.hornmill("generate --people 200 --valid 20 --test 30 --out fixed").succeeds();
    let sizes = |folder: &str| {
        ["train", "valid", "test"]
            .map(|split| scratch.read(&format!("{folder}/{split}.txt")).lines().count())
    };
    assert_eq!(sizes("fixed"), [sizes("family").iter().sum::<usize>() - 50, 20, 30]);
    scratch.hornmill("generate --people 200 --test 5000 --out small").is_refused(&["--people"]);
}

//! The splits that hornmill makes, on files that store their facts twice.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};

use crate::support::{Outcome, QUICK, Scratch};

type Fact = [String; 3];

/// `count` distinct random facts of `relation` between two kinds of entity.
fn random(relation: &str, kinds: [(&str, usize); 2], count: usize) -> Vec<Fact> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(relation.len() as u64);
    let mut facts = BTreeSet::new();
    while facts.len() < count {
        let [head, tail] =
            kinds.map(|(kind, size)| format!("{kind}{}", random.random_range(0..size)));
        facts.insert([head, relation.to_owned(), tail]);
    }
    facts.into_iter().collect()
}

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
    let binds = random("binds", [("drug", 80), ("gene", 60)], 160);
    let causes = random("causes", [("gene", 60), ("illness", 40)], 90);
    let mut facts = [binds.clone(), causes.clone()].concat();
    for [drug, _, gene] in &binds {
        let caused = causes.iter().filter(|[cause, ..]| cause == gene);
        facts.extend(caused.map(|[.., illness]| [drug.clone(), "treats".into(), illness.clone()]));
    }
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

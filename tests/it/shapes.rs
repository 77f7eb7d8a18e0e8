//! Graphs of shapes that the benchmarks lack: hubs, and relations for which there is no rule.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::planted::{lines, random};
use crate::support::{Outcome, QUICK, Scratch, benchmark};

/// Readers who each like a few bestsellers, and a few books of one of twenty tastes.
pub fn readers() -> BTreeSet<[String; 3]> {
    let (mut random, mut facts) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), BTreeSet::new());
    for reader in 0..600 {
        for _ in 0..4 {
            let niche = format!("niche{}_{}", reader % 20, random.random_range(0..8));
            for book in [niche, format!("hit{}", random.random_range(0..10))] {
                facts.insert([format!("reader{reader}"), "likes".to_owned(), book]);
            }
        }
    }
    facts
}

#[test]
fn a_rule_through_hubs_is_learned_within_a_small_budget_and_explained_by_stated_facts() {
    let (scratch, facts) = (Scratch::new(), readers());
    scratch.write("facts.tsv", lines(&facts));
    let budget = "--set rnnlogic.grounding.budget=48";
    scratch.train_every_way(&format!("--data facts.tsv {QUICK} {budget}"), 12);
    let results = scratch.results("run");
    assert!(scratch.test_mrr("run") > 1.3 * results["test"]["baseline"].as_f64().unwrap());
    assert_eq!(results["without_rules"], serde_json::json!({}));

    let predict = "predict run --head reader7 --relation likes --top 5 --explain --json";
    let (reply, mut steps) = (scratch.hornmill(predict).json(), 0);
    let list = |value: &Value| value.as_array().unwrap().clone();
    for reason in list(&reply["answers"]).iter().flat_map(|answer| list(&answer["reasons"])) {
        for step in list(&reason["paths"]).iter().flat_map(list) {
            assert!(facts.contains(&serde_json::from_value::<[String; 3]>(step).unwrap()));
            steps += 1;
        }
    }
    assert!(steps > 0 && reply["answers"].to_string().contains("niche7_"), "{reply}");
}

#[test]
fn a_run_ends_with_its_mrr_beside_popularity_and_names_each_relation_without_rules() {
    let scratch = Scratch::new();
    let lone = String::from_iter((0..49).map(|n| format!("a{n}\tunrelated\tb{n}\n")));
    let apart = lines(&random("apart", [("left", 8), ("right", 8)], 30));
    scratch.write(
        "data/train.txt",
        lines(readers().iter().skip(1)) + &lone + &apart + "a0\tonce\tb1\n",
    );
    scratch.write("data/test.txt", lines(readers().first()));
    let train = format!("train --data data --out run {QUICK} --set rnnlogic.max_length=2");
    let printed = scratch.hornmill(&train).succeeds();
    let results = scratch.results("run");
    let baseline = results["test"]["baseline"].as_f64().unwrap();
    assert!(printed.contains(&format!("where popularity alone has {baseline:.4}")), "{printed}");
    for (relation, cause) in [
        ("unrelated", "in no other fact"),
        ("apart", "no other path of up to 2 relations"),
        ("once", "at least two facts"),
    ] {
        assert!(results["without_rules"][relation].as_str().unwrap().contains(cause), "{results}");
        assert!(scratch.read("run/train.log").contains(&format!("{relation:?}")));
    }
}

#[test]
fn popularity_ranks_an_entity_by_how_often_it_answers_the_relation() {
    let scratch = Scratch::new();
    scratch.write(
        "data/train.txt",
        "a r x\nb r x\nc r x\na r y\nb r y\na r z\nd q a\n".replace(' ', "\t"),
    );
    scratch.write("data/valid.txt", "d\tq\tb\n");
    scratch.write("data/test.txt", "d\tr\ty\n");
    scratch.hornmill(&format!("train --data data --out run {QUICK}")).succeeds();
    // The tail y is second to x. The head d is behind c, and ties with x, y and z.
    let head = (2..6).map(|rank| 1.0 / f64::from(rank)).sum::<f64>() / 4.0;
    let baseline = scratch.results("run")["test"]["baseline"].as_f64().unwrap();
    assert!((baseline - (0.5 + head) / 2.0).abs() < 1e-6, "{baseline}");
}

/// The hub has more facts than an audit asks an entity about.
#[test]
fn an_audit_finds_a_wrong_fact_at_a_large_hub() {
    let (scratch, mut facts) = (Scratch::new(), String::new());
    for n in 0..9000 {
        facts += &format!("x{n}\tis\tPerson\nx{n}\tlives_in\ttown{}\n", n % 300);
    }
    facts.extend((1..300).map(|n| format!("town{n}\tis\tTown\n")));
    scratch.write("data/train.txt", facts + "town0\tis\tPerson\n");
    scratch.hornmill(&format!("train --data data --out run {QUICK}")).succeeds();
    let first = scratch.hornmill("audit run --relation is --top 1").succeeds();
    assert!(first.contains("town0"), "{first}");
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_defaults_beat_one_rule_on_phenotypes() {
    let scratch = Scratch::new();
    scratch.hornmill("train --out run --data").arg(benchmark("phenotypes")).succeeds();
    assert!(scratch.results("run")["valid"]["mrr"].as_f64().unwrap() > 0.12);
}

#[test]
fn thousands_of_relations_count_against_the_memory_budget() {
    let scratch = Scratch::new();
    let facts = (0..12_000).map(|n| format!("e{}\tr{}\te{}\n", n % 900, n % 6000, n % 701));
    scratch.write("facts.tsv", String::from_iter(facts));
    let train = "train --data facts.tsv --out run --set cluster.memory_megabytes=250";
    scratch.hornmill(train).is_refused(&["needs about", "cluster.memory_megabytes"]);
}

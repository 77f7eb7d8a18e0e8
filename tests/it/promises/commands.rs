//! A script that was written against the commands of versions 0.1 and 0.2, and reads their JSON.

use serde_json::Value;

use crate::support::{Outcome, Scratch};

const READING: &str = "columns delimiter header encoding skip-bad-lines merge-look-alikes";
const METRICS: &str = "mrr mr hits_at_1 hits_at_3 hits_at_10 queries";
const ANSWER: &str = "entity confidence score probability rank";

/// Each command, with its flags.
const FLAGS: [(&str, &[&str]); 13] = [
    ("prepare", &["out json labels negatives holdout holdout-relations twins", READING]),
    ("train", &["data out threads set labels negatives holdout", READING]),
    ("evaluate", &["split test negatives json threads data add labels", READING]),
    (
        "predict",
        &[
            "head relation tail queries missing top include-known candidates explain json data add labels",
        ],
    ),
    ("audit", &["relation top explain json data add labels"]),
    ("rules", &["relation labels format out"]),
    ("report", &[]),
    ("export", &["splits out"]),
    ("generate", &["people seed valid test out"]),
    ("fetch", &["out mirror"]),
    ("doctor", &["compare threads"]),
    ("bench ground", &["data rules backend device megabytes threads json"]),
    ("bench scaling", &["data weak out ranks threads merge json latency-us gigabytes-per-second"]),
];

#[track_caller]
fn has(object: &Value, fields: &str) {
    for field in fields.split(' ') {
        assert!(object.get(field).is_some(), "{field} is not in {object}");
    }
}

#[test]
fn every_flag_is_still_there() {
    for (command, flags) in FLAGS {
        let help = Scratch::new().hornmill(&format!("{command} --help")).succeeds();
        for flag in flags.iter().flat_map(|flags| flags.split(' ')) {
            assert!(
                help.split_whitespace().any(|word| word == format!("--{flag}")),
                "{command} --{flag}"
            );
        }
    }
}

#[test]
fn every_field_is_still_there() {
    let scratch = Scratch::with_fixtures("v2");
    let first = |command: &str| -> Value {
        scratch.hornmill(command).succeeds().lines().next().unwrap().parse().unwrap()
    };
    scratch.hornmill("export rnnlogic --splits --out splits").succeeds();
    has(
        &scratch.hornmill("prepare splits --out new --json").json(),
        "entities relations triples fingerprint",
    );
    scratch
        .hornmill("train rnnlogic/config.yaml --data shards --out rnnlogic --threads 1")
        .succeeds();
    let results = scratch.results("rnnlogic");
    has(&results, "valid test model_digest seconds chosen instances ranks threads host version");
    has(&results["ranks"][0], "working exchanging waiting coordinating");
    for metrics in
        [&results["test"], &scratch.hornmill("evaluate rnnlogic --split valid --json").json()]
    {
        has(metrics, METRICS);
        has(&metrics["tail_only"], METRICS);
        has(&metrics["by_relation"]["citizen_of"], METRICS);
    }
    has(&scratch.hornmill("evaluate r5 --json").json(), "accuracy queries");

    let reply = first(
        "predict latentlogic --head Ada_0 --relation citizen_of --include-known --explain --json",
    );
    let answer = &reply["answers"][0];
    has(answer, ANSWER);
    has(&answer["reasons"][0], "rule contribution paths");
    has(&answer["other_terms"][0], "name contribution");
    let missing = first("predict latentlogic --missing --top 1 --json");
    has(&missing, "triple plausibility answer");
    has(&missing["answer"], ANSWER);
    has(&first("audit latentlogic --top 1 --json"), "triple doubt answer instead");
    let rules = scratch.hornmill("rules latentlogic --format json").json();
    has(&rules[0], "relation predicts weight support predictions confidence estimated rule");
}

//! The second stage from end to end: rules with constants, leaks, and the memory that it may use.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Outcome, QUICK, Scratch};

const RULE: &str = "speaks(X,tongue0) <= born_in(X,town0)";
/// Enough training for the reranker to learn what constants are worth.
const RERANK: &str = "--set rnnlogic.reranker.strength=1 --set rnnlogic.reranker.effort=1 \
                      --set rnnlogic.reranker.epochs=4";

/// People who mostly speak the language of their town. That of `newcomer` is not stated.
fn with_speakers() -> Scratch {
    let (scratch, mut random) = (Scratch::new(), Pcg64Mcg::seed_from_u64(1));
    let mut facts = "newcomer\tborn_in\ttown0\n".to_owned();
    for person in 0..400 {
        let town = person % 16;
        let tongue = if random.random_bool(0.8) { town % 4 } else { random.random_range(0..4) };
        facts += &format!("p{person}\tborn_in\ttown{town}\np{person}\tspeaks\ttongue{tongue}\n");
        facts += &format!("p{person}\tplays\tgame{}\n", random.random_range(0..9));
    }
    scratch.write("facts.tsv", facts);
    scratch
}

fn reasons(scratch: &Scratch, more: &str) -> Vec<Value> {
    let ask = "predict run --head newcomer --relation speaks --top 1 --explain --json";
    let answer = scratch.hornmill(&format!("{ask} {more}")).json()["answers"][0].take();
    assert_eq!(answer["entity"], "tongue0");
    answer["reasons"].as_array().unwrap().clone()
}

fn counts(reasons: &[Value]) -> [u64; 2] {
    let reason = reasons.iter().find(|reason| reason["rule"] == RULE).expect("the rule fires");
    ["support", "predictions"].map(|count| reason[count].as_u64().unwrap())
}

#[test]
fn a_rule_with_constants_explains_is_listed_and_follows_added_facts() {
    let scratch = with_speakers();
    scratch.hornmill(&format!("train --data facts.tsv --out run {QUICK} {RERANK}")).succeeds();
    let facts = scratch.read("facts.tsv");
    let speaks = |person: &usize| facts.contains(&format!("\np{person}\tspeaks\ttongue0\n"));
    let support = (0..400).step_by(16).filter(speaks).count() as u64;
    assert_eq!(counts(&reasons(&scratch, "")), [support, 25]);
    let text =
        scratch.hornmill("predict run --head newcomer --relation speaks --explain").succeeds();
    assert!(
        text.contains(RULE) && text.contains(&format!("true of {support} of the 25")),
        "{text}"
    );

    scratch.write("more.tsv", "Abe\tborn_in\ttown0\nAbe\tspeaks\ttongue0\n");
    assert_eq!(counts(&reasons(&scratch, "--add more.tsv")), [support + 1, 26]);

    for format in ["text", "anyburl", "json"] {
        let listed = scratch.hornmill(&format!("rules run --format {format}")).succeeds();
        assert!(listed.contains(RULE), "{listed}");
    }
    assert!(scratch.read("run/report.html").contains("born_in(X,town0)"));
}

#[test]
fn of_a_file_s_rules_with_constants_exactly_those_are_used() {
    let scratch = with_speakers();
    let other = "speaks(X,tongue1) <= born_in(X,town1)";
    scratch.write("anyburl", format!("25\t20\t0.8\t{RULE}\n25\t20\t0.8\t{other}\n"));
    let file = "--set rnnlogic.rules_file=anyburl";
    scratch
        .hornmill(&format!("train --data facts.tsv --out run {QUICK} {RERANK} {file}"))
        .succeeds();
    let with_constants = |rules: &[Value]| {
        let texts = rules.iter().map(|rule| rule["rule"].as_str().unwrap().to_owned());
        Vec::from_iter(texts.filter(|text| text.contains("tongue")))
    };
    let listed = scratch.hornmill("rules run --format json").json();
    assert_eq!(with_constants(listed.as_array().unwrap()), [RULE, other]);
    assert_eq!(with_constants(&reasons(&scratch, "")), [RULE]);
}

/// A feature that let the hidden fact show would let the reranker find it in training.
#[test]
fn on_a_random_graph_no_kind_of_evidence_finds_the_hidden_fact() {
    let (scratch, mut random) = (Scratch::new(), Pcg64Mcg::seed_from_u64(1));
    let mut draw = |bound: u32| random.random_range(0..bound);
    let facts = (0..2500).map(|_| format!("e{}\tr{}\te{}\n", draw(100), draw(3), draw(100)));
    scratch.write("noise.tsv", String::from_iter(facts));
    let loss = |run: &str, evidence: &str| {
        let evidence = format!("--set rnnlogic.reranker.evidence={evidence}");
        let once = "--set rnnlogic.reranker.epochs=1 --set rnnlogic.reranker.folds=1";
        let train =
            format!("train --data noise.tsv --out {run} {QUICK} {RERANK} {evidence} {once}");
        scratch.hornmill(&train).succeeds();
        // Guessing among 100 gives 0.055, give or take 0.006 on these queries.
        assert!(scratch.test_mrr(run) < 0.08, "{}", scratch.test_mrr(run));
        let metrics = scratch.read(&format!("{run}/metrics.jsonl"));
        let points = metrics.lines().map(|line| line.parse::<Value>().unwrap());
        let losses = points.filter(|point| point["series"] == "reranker loss");
        let losses: Vec<_> = losses.map(|point| point["value"].as_f64().unwrap()).collect();
        let later = &losses[losses.len() / 2..];
        later.iter().sum::<f64>() / later.len() as f64
    };
    let (without, with) =
        (loss("without", "[]"), loss("with", "[constants,both_ends,neighbours,rivals]"));
    assert!(with > without - 0.05, "the training loss fell from {without} to {with}");
}

#[test]
fn the_memory_budget_changes_no_model_and_one_too_small_is_refused_at_the_start() {
    let scratch = with_speakers();
    let train = |run: &str, megabytes: &str| {
        let budget = format!("--set cluster.memory_megabytes={megabytes}");
        scratch.hornmill(&format!("train --data facts.tsv --out {run} {QUICK} {RERANK} {budget}"))
    };
    train("ample", "auto").succeeds();
    train("tight", "100").is_refused(&["needs about 201 MB", "cluster.memory_megabytes"]);
    assert_eq!(scratch.checkpoints_written("tight"), 0);
    train("tight", "201").succeeds();
    assert_eq!(scratch.digest("tight"), scratch.digest("ample"));
    // Files in memory count against the budget, which then leaves room for few of the shortlists.
    let in_memory = tempfile::tempdir_in("/dev/shm").unwrap();
    let run = in_memory.path().join("run").display().to_string();
    train(&run, "201").succeeds();
    assert_eq!(scratch.digest(&run), scratch.digest("ample"));
}

#[test]
fn the_log_says_early_how_long_the_run_will_take() {
    let scratch = with_speakers();
    scratch.hornmill(&format!("train --data facts.tsv --out run {QUICK}")).succeeds();
    let log = scratch.read("run/train.log");
    let [forecast, second_round] =
        ["will take about", "Round 2"].map(|text| log.find(text).unwrap());
    assert!(forecast < second_round, "{log}");
}

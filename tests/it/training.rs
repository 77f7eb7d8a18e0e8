//! RNNLogic from end to end: what it must learn, what it must not, and what it refuses.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::support::{Outcome, QUICK, Scratch, benchmark, shipped};

/// `count` triples over 200 entities and four relations, all drawn at random.
fn noise(seed: u64, count: usize) -> String {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut draw = |bound: u32| random.random_range(0..bound);
    (0..count).map(|_| format!("e{}\tr{}\te{}\n", draw(200), draw(4), draw(200))).collect()
}

fn with_noise() -> Scratch {
    let scratch = Scratch::new();
    let train = noise(1, 2000);
    for (seed, split, count) in [(2, "valid", 200), (3, "test", 500)] {
        // A triple that is also drawn for training would be found by remembering it.
        let drawn = noise(seed, count);
        let new = drawn.split_inclusive('\n').filter(|line| !train.contains(line));
        scratch.write(&format!("noise/{split}.txt"), String::from_iter(new));
    }
    scratch.write("noise/train.txt", train);
    scratch
}

fn chosen(scratch: &Scratch, run: &str, key: &str) -> f64 {
    scratch.results(run)["chosen"][key].as_str().unwrap().parse().unwrap()
}

#[test]
fn with_no_arguments_it_learns_the_rules_of_the_example_and_some_from_the_generator() {
    let scratch = Scratch::new();
    let printed = scratch.hornmill("train --out run").succeeds();
    assert!(
        printed.contains("MRR") && printed.contains("married_to(X,Y) <= married_to(Y,X)"),
        "{printed}"
    );
    assert!(scratch.test_mrr("run") > 0.8);
    scratch.hornmill("generate --people 1000 --out family").succeeds();
    assert!(
        scratch.explained_terms("run").contains("citizen_of(X,Y) <= born_in(X,A), town_of(A,Y)")
    );
    assert!(chosen(&scratch, "run", "generated_rules") > 0.0);
}

#[test]
fn rules_planted_in_noise_are_listed_first() {
    let (scratch, facts) = (Scratch::new(), noise(1, 1200));
    let rows: Vec<Vec<&str>> = facts.lines().map(|line| line.split('\t').collect()).collect();
    let of = |relation| rows.iter().filter(move |row| row[1] == relation);
    let mut planted: Vec<_> =
        of("r0").map(|row| format!("{}\tback\t{}\n", row[2], row[0])).collect();
    for (first, second) in of("r1").flat_map(|first| of("r2").map(move |second| (first, second))) {
        planted.extend(
            (first[2] == second[2]).then(|| format!("{}\tchain\t{}\n", first[0], second[0])),
        );
    }
    // A fifth of what the rules imply is missing.
    let kept = planted.chunks(5).flat_map(|five| &five[1..]);
    scratch.write("facts.tsv", kept.fold(facts.clone(), |all, fact| all + fact));
    scratch.hornmill(&format!("train --data facts.tsv --out run {QUICK}")).succeeds();
    for rule in ["back(X,Y) <= r0(Y,X)", "chain(X,Y) <= r1(X,A), r2(Y,A)"] {
        let relation = rule.split('(').next().unwrap();
        let listed =
            scratch.hornmill(&format!("rules run --relation {relation} --format json")).json();
        assert_eq!(listed[0]["rule"], rule);
    }
}

#[test]
fn a_random_graph_scores_at_chance_and_its_test_split_never_reaches_the_model() {
    let scratch = with_noise();
    let embeddings = "--set rnnlogic.embeddings.enabled=true --set embedding.epochs=4";
    scratch.hornmill(&format!("train --data noise --out run {QUICK} {embeddings}")).succeeds();
    // Guessing among 200 gives 0.029, give or take 0.003 on these queries.
    assert!((scratch.test_mrr("run") - 0.029).abs() < 0.01, "{}", scratch.test_mrr("run"));

    scratch.write("noise/test.txt", noise(4, 900));
    scratch.hornmill(&format!("train --data noise --out swapped {QUICK} {embeddings}")).succeeds();
    assert_eq!(scratch.digest("swapped"), scratch.digest("run"));
    assert_ne!(scratch.test_mrr("swapped"), scratch.test_mrr("run"));
}

#[test]
fn a_model_with_embeddings_counts_its_rules_within_their_budgets() {
    let scratch = Scratch::with_family();
    scratch.write("mine.txt", "citizen_of(X,Y) <= born_in(X,A), born_in(B,A), citizen_of(B,Y)\n");
    let settings = "rules_file=mine.txt grounding.budget=1 grounding.extra=0 reranker.strength=0";
    let rules = |run: &str, more: &str| {
        let settings = settings.split(' ').chain(more.split_whitespace());
        let mut train = scratch.hornmill(&format!("train --data family --out {run} {QUICK}"));
        train.args(["--set=embedding.epochs=1", "--set=attributes.enabled=false"]);
        train.args(settings.map(|it| format!("--set=rnnlogic.{it}"))).succeeds();
        scratch.hornmill(&format!("rules {run} --format json")).json()[0]["predictions"].clone()
    };
    let within = rules("within", "");
    assert_ne!(rules("exact", "grounding.budget=null"), within);
    assert_eq!(rules("embedded", "embeddings.enabled=true embeddings.eta=1"), within);
}

#[test]
fn the_generator_alone_finds_rules_under_each_way_of_teaching_it() {
    let scratch = Scratch::with_family();
    for (select, search) in [("top_k", "beam"), ("sample", "sample"), ("reinforce", "beam")] {
        let mut train = scratch.hornmill(&format!("train --data family --out {select} {QUICK}"));
        let settings = [
            "mining.proposals=0",
            "generator.pretraining_steps=60",
            "generator.proposals=40",
            "best_rules=12",
            &format!("e_step.select={select}"),
            &format!("generator.search={search}"),
        ];
        train.args(settings.map(|setting| format!("--set=rnnlogic.{setting}"))).succeeds();
        assert!(chosen(&scratch, select, "rules") <= 12.0 * 18.0);
        assert!(scratch.test_mrr(select) > 0.6, "{select}: {}", scratch.test_mrr(select));
    }
}

#[test]
fn rules_are_admitted_when_the_softmax_has_only_what_rules_reach() {
    let scratch = Scratch::with_family();
    let reached = "--set rnnlogic.predictor.softmax=reached";
    scratch.hornmill(&format!("train --data family --out run {QUICK} {reached}")).succeeds();
    assert!(scratch.test_mrr("run") > 0.6, "{}", scratch.test_mrr("run"));
}

#[test]
fn the_papers_configurations_learn() {
    let scratch = Scratch::with_family();
    for name in ["rnnlogic-umls", "rnnlogic-plus-wn18rr"] {
        let mut train = scratch.hornmill(&format!("train --data family --out {name} {QUICK}"));
        let cuts = "generator.pretraining_steps=60 generator.proposals=60 generator.hidden=32 \
                    generator.embedding=16 generator.rate=0.02 max_length=2";
        train.args(cuts.split(' ').map(|cut| format!("--set=rnnlogic.{cut}")));
        train.arg(shipped(&format!("paper/{name}.yaml"))).succeeds();
        assert!(scratch.test_mrr(name) > 0.5, "{name}: {}", scratch.test_mrr(name));
    }
}

#[test]
fn a_file_of_rules_is_weighted_alike_by_both_back_ends() {
    let scratch = Scratch::with_family();
    let rules = "married_to(X,Y) <= married_to(Y,X)\nmarried_to(X,Y) <= sibling_of(X,Y)\n";
    scratch.write("mine.txt", rules);
    let [native, tensor] = ["native", "tensor"].map(|backend| {
        let settings = "--set rnnlogic.rules_file=mine.txt --set rnnlogic.predictor.backend";
        scratch
            .hornmill(&format!("train --data family --out {backend} {QUICK} {settings}={backend}"))
            .succeeds();
        let listed = scratch.hornmill(&format!("rules {backend} --format json")).json();
        let listed = listed.as_array().unwrap();
        assert!(listed.iter().all(|rule| rules.contains(rule["rule"].as_str().unwrap())));
        listed.iter().map(|rule| rule["weight"].as_f64().unwrap()).collect::<Vec<_>>()
    });
    assert!(native.len() == 4 && native[0] > 1.0 && native[1] < 0.1, "{native:?}");
    assert!(native.iter().zip(&tensor).all(|(a, b)| (a - b).abs() < 0.01), "{native:?} {tensor:?}");
}

#[test]
fn the_tensor_back_end_trains_a_whole_model_that_is_the_same_on_two_ranks() {
    let scratch = Scratch::with_family();
    let both = "--set rnnlogic.predictor.backend=tensor --set rnnlogic.reranker.backend=tensor";
    let train = format!("train --data family {QUICK} {both}");
    scratch.hornmill(&format!("{train} --out one")).succeeds();
    scratch.ranks(2, &format!("{train} --out two --threads 1")).succeeds();
    assert_eq!(scratch.digest("two"), scratch.digest("one"));
    assert!(scratch.test_mrr("one") > 0.7, "{}", scratch.test_mrr("one"));
}

#[test]
fn a_run_is_finished_once_and_refuses_another_configuration_or_graph() {
    let scratch = with_noise();
    let train =
        |more: &str| scratch.hornmill(&format!("train --data noise --out run {QUICK} {more}"));
    train("--set rnnlogic.round=2").is_refused(&["did you mean `rnnlogic.rounds`"]);
    assert!(!scratch.path("run").exists());
    train("--set rnnlogic.relations=[r9]").is_refused(&["no relation \"r9\""]);
    train("--set rnnlogic.rules_file=absent").is_refused(&["absent"]);

    let (printed, results) = (train("").succeeds(), scratch.read("run/results.json"));
    assert_eq!(train("").succeeds(), printed);
    train("--set seed=2").is_refused(&["seed was 1 and is now 2"]);
    scratch.write("noise/valid.txt", noise(5, 100));
    train("").is_refused(&["the data's fingerprint"]);
    assert_eq!(scratch.read("run/results.json"), results);
}

#[test]
fn a_malformed_line_or_a_damaged_shard_is_named_and_nothing_is_written() {
    let scratch = with_noise();
    scratch.hornmill("prepare noise --out shards").succeeds();
    let mut shard = std::fs::read(scratch.path("shards/adjacency.shard")).unwrap();
    shard[1000] ^= 1;
    scratch.write("shards/adjacency.shard", shard);
    scratch
        .hornmill("train --data shards --out run")
        .is_refused(&["adjacency.shard", "hornmill prepare"]);
    scratch.write("noise/valid.txt", noise(2, 200) + "e1\tr1\n");
    scratch
        .ranks(2, "train --data noise --out run")
        .is_refused(&["valid.txt:201", "the tail is missing"]);
    assert!(!scratch.path("run").exists());
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_defaults_reach_their_accuracy_on_umls() {
    let scratch = Scratch::new();
    scratch.hornmill("train --out run --data").arg(benchmark("umls")).succeeds();
    assert!(scratch.test_mrr("run") > 0.885, "{}", scratch.test_mrr("run"));
}

//! Embeddings on their own, with RNNLogic, and in pLogicNet.

use crate::support::{Outcome, QUICK, Scratch, benchmark};

const SMALL: &str = "--data family --set embedding.dimension=16 --set embedding.epochs=30";

#[test]
fn rotate_learns_alike_on_any_ranks_and_survives_export_and_import() {
    let scratch = Scratch::with_family();
    scratch.train_every_way(&format!("{SMALL} --set method=embedding"), 20);
    assert!(scratch.test_mrr("run") > 0.3, "{}", scratch.test_mrr("run"));

    scratch.hornmill("export run --out vectors").succeeds();
    let import = "train --set method=embedding --set embedding.import=vectors";
    scratch.hornmill(&format!("{import} --data family --out imported")).succeeds();
    assert!((scratch.test_mrr("imported") - scratch.test_mrr("run")).abs() < 1e-3);

    scratch.hornmill("generate --people 400 --out other").succeeds();
    scratch.hornmill(&format!("{import} --data other --out mismatched")).is_refused(&["vectors"]);
    scratch.hornmill("evaluate run --data other").is_refused(&["another graph"]);
}

#[test]
fn a_diverging_loss_ends_the_run_and_names_the_rate() {
    let scratch = Scratch::with_family();
    let settings =
        "--set method=embedding --set embedding.model=complex --set embedding.learning_rate=1e9";
    let output = scratch.hornmill(&format!("train {SMALL} --out run {settings}")).exits_with(1);
    assert!(String::from_utf8(output.stderr).unwrap().contains("lower embedding.learning_rate"));
}

#[test]
fn rules_use_embeddings_that_the_same_command_trains() {
    let scratch = Scratch::with_family();
    let keys = ["enabled=true", "delta=6", "eta=[0.5,1]"]
        .map(|key| format!("--set rnnlogic.embeddings.{key}"));
    scratch.train_every_way(&format!("{SMALL} {QUICK} {}", keys.join(" ")), 100);
    assert!(scratch.test_mrr("run") > 0.7, "{}", scratch.test_mrr("run"));
    assert!(scratch.explained_terms("run").contains("embedding"));
    scratch.hornmill("export run --out vectors").succeeds();
    scratch.hornmill("evaluate run --data family").is_refused(&["another graph"]);
}

#[test]
fn plogicnet_beats_its_embedding_and_explains_by_its_rules() {
    let scratch = Scratch::with_family();
    let transe = format!("{SMALL} --set embedding.model=transe");
    let plogicnet = format!("{transe} --set method=plogicnet --set plogicnet.m_steps=30");
    scratch.train_every_way(&plogicnet, 40);
    scratch.hornmill(&format!("train {transe} --set method=embedding --out alone")).succeeds();
    scratch
        .hornmill(&format!("train {plogicnet} --set plogicnet.lambda=0 --out distilled"))
        .succeeds();
    let mrrs = ["alone", "distilled", "run"].map(|run| scratch.test_mrr(run));
    assert!(mrrs[0] < mrrs[1] && mrrs[1] + 0.1 < mrrs[2], "{mrrs:?}");

    let composition = "grandparent_of(X,Y) <= parent_of(X,A), parent_of(A,Y)";
    assert!(scratch.hornmill("rules run").succeeds().contains(composition));
    assert!(scratch.explained_terms("run").contains(composition));
    let symmetric = "--set plogicnet.patterns=[symmetric] --out symmetric";
    scratch.hornmill(&format!("train {plogicnet} {symmetric}")).succeeds();
    assert_eq!(scratch.results("symmetric")["chosen"]["rules"], "2");
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_released_embeddings_score_as_their_logs_say() {
    let scratch = Scratch::new();
    for (name, logged) in [("kinship", 0.652), ("umls", 0.740)] {
        let release = benchmark(&format!("foreign/rotate-{name}"));
        let mut train = scratch.hornmill(&format!("train --out {name} --set method=embedding"));
        train.arg(format!("--set=embedding.import={}", release.display()));
        train.arg("--data").arg(benchmark(name)).succeeds();
        assert!((scratch.test_mrr(name) - logged).abs() < 0.002, "{}", scratch.test_mrr(name));
    }
}

//! Ranks, signals, faults and schedulers, with real MPI and real Slurm. Whatever happens to a run,
//! it must end with the model of one that was left alone.

mod faults;
mod job;
mod queries;
mod scripts;
mod site;
mod slurm;
mod soak;
mod stopping;
mod tools;

use std::sync::LazyLock;

use crate::support::{Outcome, QUICK, Scratch};

/// A short run on the graph of [`Scratch::with_family`] that checkpoints at every step.
static TRAIN: LazyLock<String> = LazyLock::new(|| {
    format!("train --data family --out run --set checkpoint.every_seconds=0 {QUICK}")
});

/// How [`TRAIN`] ends on one thread when it is left alone.
struct Undisturbed {
    digest: String,
    checkpoints: usize,
}

impl Undisturbed {
    fn in_folder(scratch: Scratch) -> Self {
        scratch.hornmill(&TRAIN).arg("--threads=1").succeeds();
        Self { digest: scratch.digest("run"), checkpoints: scratch.checkpoints_written("run") }
    }
}

static UNDISTURBED: LazyLock<Undisturbed> =
    LazyLock::new(|| Undisturbed::in_folder(Scratch::with_family()));

/// Runs [`TRAIN`] to its end, checks its model, and returns its log.
fn finish(scratch: &Scratch, ranks: usize) -> String {
    finish_as(&UNDISTURBED, scratch, ranks)
}

/// The same on any graph, whose run ends as `undisturbed` when it is left alone.
fn finish_as(undisturbed: &Undisturbed, scratch: &Scratch, ranks: usize) -> String {
    let was_finished = scratch.path("run/results.json").exists();
    let output = job::command(scratch, ranks, &TRAIN).exits_with(0);
    assert_eq!(scratch.digest("run"), undisturbed.digest);
    assert!(was_finished || scratch.results("run")["ranks"].as_array().unwrap().len() == ranks);
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn two_threads_and_two_or_three_ranks_learn_the_model_of_one_thread() {
    let scratch = Scratch::with_family();
    scratch.hornmill(&TRAIN).arg("--threads=2").succeeds();
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
    for ranks in [2, 3] {
        let other = Scratch::with_family();
        finish(&other, ranks);
        assert_eq!(other.results("run")["test"], scratch.results("run")["test"]);
    }
}

#[test]
fn shortlists_in_memory_give_the_same_model() {
    let scratch = Scratch::with_family();
    job::command(&scratch, 2, &format!("{} --set cluster.shortlists=memory", *TRAIN)).succeeds();
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
}

#[test]
fn more_ranks_than_tiles_learn_the_same_model() {
    let digest = |ranks| {
        let scratch = Scratch::new();
        scratch.write("family/train.txt", "a\tr\tb\nb\tr\ta\nb\tr\tc\nc\tr\tb\nc\tr\td\nd\tr\te\n");
        scratch.write("family/valid.txt", "d\tr\tc\n");
        scratch.write("family/test.txt", "e\tr\td\n");
        job::command(&scratch, ranks, &TRAIN).succeeds();
        scratch.digest("run")
    };
    assert_eq!(digest(3), digest(1));
}

#[test]
fn a_graph_large_enough_for_wide_steps_has_one_model_too() {
    let scratch = Scratch::new();
    scratch.hornmill("generate --people 4000 --out family").succeeds();
    let settings =
        ["mining.parts=2", "predictor.steps_at_once=3", "reranker.folds=1", "reranker.effort=0.1"];
    let settings = String::from_iter(settings.map(|key| format!(" --set rnnlogic.{key}")));
    // The kill falls among the reranker's steps.
    scratch.train_every_way(&format!("--data family {QUICK}{settings}"), 30);
    assert!(scratch.read("family/train.txt").lines().count() > 20_000);
    assert!(scratch.test_mrr("run") > 0.7 && scratch.explained_terms("run").contains("reranker"));
}

#[test]
fn a_run_leaves_its_last_checkpoint_and_none_of_its_scratch_files() {
    let scratch = Scratch::with_family();
    job::command(&scratch, 2, &TRAIN.replace("every_seconds=0", "every_seconds=auto")).succeeds();
    let files = std::fs::read_dir(scratch.path("run/checkpoints")).unwrap().flatten();
    assert!(files.into_iter().all(|file| file.path().extension().unwrap() == "ckpt"));
    std::fs::remove_file(scratch.path("run/model/model.bin")).unwrap();
    let log = finish(&scratch, 2);
    assert!(log.contains("Resuming from") && !log.contains("Round"), "{log}");
}

//! Ranks, signals, faults and schedulers, with real MPI and real Slurm. Whatever happens to a run,
//! it must end with the model of one that was left alone.

mod faults;
mod job;
mod scripts;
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

static UNDISTURBED: LazyLock<Undisturbed> = LazyLock::new(|| {
    let scratch = Scratch::with_family();
    scratch.hornmill(&TRAIN).arg("--threads=1").succeeds();
    Undisturbed { digest: scratch.digest("run"), checkpoints: scratch.checkpoints_written("run") }
});

/// Runs [`TRAIN`] to its end, checks its model, and returns its log.
fn finish(scratch: &Scratch, ranks: usize) -> String {
    let output = job::command(scratch, ranks, &TRAIN).exits_with(0);
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
    assert_eq!(scratch.results("run")["ranks"].as_array().unwrap().len(), ranks);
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

//! The build, `doctor` and `bench`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use super::{TRAIN, job};
use crate::support::{BINARY, Outcome, Scratch, benchmark};

/// The arguments with which `bench scaling` times [`TRAIN`].
pub fn timed_training() -> String {
    TRAIN.replace("train ", "").replace("every_seconds=0", "every_seconds=300")
}

/// One field of each row of a table in `scaling.json`.
pub fn column(table: &Value, field: &str) -> Vec<f64> {
    table.as_array().unwrap().iter().map(|row| row[field].as_f64().unwrap()).collect()
}

#[test]
fn the_binary_runs_in_a_bare_environment_and_doctor_loads_cuda_unless_built_without() {
    let report = Scratch::new().hornmill("doctor").env_clear().succeeds();
    let folder = report.lines().find_map(|line| line.split_once(" CUDA, in ")).unwrap().1;
    // Set-up without a GPU leaves this library in place, but not those that it needs.
    let needs = Command::new("ldd").arg(Path::new(folder).join("lib/libtorch_cuda.so")).output();
    let needs = needs.unwrap();
    let has_cuda =
        needs.status.success() && !String::from_utf8_lossy(&needs.stdout).contains("not found");
    let wanted = option_env!("HORNMILL_CUDA") != Some("0");
    assert_eq!(report.contains("with CUDA"), has_cuda && wanted, "{report}");
}

#[test]
fn cuda_is_loaded_only_when_a_gpu_is_wanted() {
    let scratch = Scratch::with_family();
    let loads_cuda = |arguments: &str| {
        let mut command = scratch.hornmill(arguments);
        command.envs([("HORNMILL_CUDA", "1"), ("CUDA_VISIBLE_DEVICES", ""), ("LD_DEBUG", "files")]);
        String::from_utf8_lossy(&command.output().unwrap().stderr).contains("/libtorch.so")
    };
    let train = "train --data family --out run --set method=embedding --set embedding.epochs=1";
    assert!(loads_cuda(&format!("{train} --set device=cuda")));
    assert!(!loads_cuda("--version") && !loads_cuda(train));
    assert!(scratch.path("run/results.json").exists());
    scratch.hornmill(&format!("{train} --set device=cuda")).is_refused(&["HORNMILL_CUDA is 0"]);
}

#[test]
fn doctor_lists_each_rank_and_warns_of_more_threads_than_cores() {
    let scratch = Scratch::new();
    let output = job::script(&scratch, "launcher/local", "2 doctor --threads 9999").exits_with(0);
    let [report, log] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert_eq!(report.lines().filter(|line| line.contains(" 9999 ")).count(), 2, "{report}");
    assert!(log.contains("warning: rank 0") && log.contains("warning: rank 1"), "{log}");
}

#[test]
fn a_rank_that_is_bound_to_one_of_several_cores_is_told_the_flag() {
    let scratch = Scratch::new();
    let warns = |binding: &str| {
        let mut command = scratch.command("mpirun");
        command.envs(job::MPI_SETTINGS).env("TMPDIR", scratch.path(""));
        command.args(["--use-hwthread-cpus", "--bind-to", binding, "-n", "1", BINARY, "doctor"]);
        String::from_utf8(command.exits_with(0).stderr).unwrap().contains("mpirun --bind-to none")
    };
    let cores = rustix::thread::sched_getaffinity(None).unwrap().count();
    assert_eq!((warns("hwthread"), warns("none")), (cores > 1, false));
}

#[test]
fn doctor_finds_that_the_back_ends_agree() {
    let output = Scratch::new().hornmill("doctor --compare").exits_with(0);
    let report = String::from_utf8(output.stdout).unwrap();
    assert!(report.contains("rank 0, Cpu: a step takes") && output.stderr.is_empty(), "{report}");
}

#[test]
fn an_export_counts_its_entities_and_relations() {
    let scratch = Scratch::with_family();
    let settings = "--set method=embedding --set embedding.epochs=1 --set embedding.backend=tensor";
    scratch.hornmill(&format!("train --data family --out run {settings}")).succeeds();
    scratch.hornmill("export run --out vectors").succeeds();
    let described: Value = scratch.read("vectors/config.json").parse().unwrap();
    for (count, names) in [("nentity", "entities"), ("nrelation", "relations")] {
        assert_eq!(
            described[count],
            scratch.read(&format!("vectors/{names}.dict")).lines().count()
        );
    }
}

#[test]
fn a_sweep_is_measured_merged_and_projected() {
    let scratch = Scratch::with_family();
    let sweep = |arguments: &str| {
        let mut command = scratch.hornmill(&format!("bench scaling --json {arguments}"));
        command.envs(job::MPI_SETTINGS).env("TMPDIR", scratch.path("")).json()
    };
    sweep(&format!("{} --ranks 1,2", timed_training()));
    let summary = sweep(&timed_training().replace("--data family", "--weak 50"));
    assert_eq!(column(&summary["strong"], "ranks"), [1.0, 2.0]);
    assert_eq!(column(&summary["weak"], "efficiency"), [1.0]);
    assert_eq!(column(&summary["projected"], "ranks"), [2., 4., 8., 16., 32., 64., 128., 256.]);
    assert!(["error", "cpu_error"].iter().all(|error| summary["projected"][0][error].is_f64()));
    assert!(column(&summary["strong"], "instances_per_second").iter().all(|&rate| rate > 0.0));

    let slower = sweep("--merge --out run --latency-us 1000");
    assert_eq!(slower["strong"], summary["strong"]);
    assert!(column(&slower["projected"], "seconds") > column(&summary["projected"], "seconds"));
    assert!(scratch.read("run/scaling.svg").contains("projected (not measured)"));
    assert!(scratch.hornmill("bench scaling --merge --out run").succeeds().contains("PROJECTED"));
    scratch.hornmill("bench scaling --merge --out family").is_refused(&["no measurements"]);
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn the_released_fb15k_237_rules_give_the_totals_of_scipy() {
    let scratch = Scratch::new();
    let mut command = scratch.hornmill("bench ground --json");
    command.arg("--data").arg(benchmark("fb15k-237"));
    command.arg("--rules").arg(benchmark("foreign/rnnlogic-fb15k-237/rnnlogic_rules.txt"));
    let totals = command.json();
    assert_eq!(totals["reached"], 1_199_232_453_u64);
    assert_eq!(totals["paths"], 93_510_797_644_u64);
}

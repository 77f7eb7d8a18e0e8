//! How the job scripts meet a site's Slurm: its time limits, its MPI, its GPUs and its shells.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use rustix::process::Signal;

use super::TRAIN;
use super::job::{self, Rank, wait_until};
use super::slurm::Slurm;
use crate::support::{BINARY, Outcome, Scratch};

/// Submits [`TRAIN`] with `options`, and holds it still once it is under way.
fn frozen_job(scratch: &Scratch, slurm: &Slurm, options: &str) -> String {
    let job = slurm.submit(options, &TRAIN.replace("train ", "")).remove(0);
    wait_until(1, || scratch.checkpoints_written("run") > 0);
    Rank::all_in(scratch)[0].freeze();
    job
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_job_is_requeued_at_its_time_limit_but_not_when_it_is_cancelled() {
    let scratch = Scratch::with_family();
    let slurm = Slurm::start(&scratch, "");
    let job = frozen_job(&scratch, &slurm, "cpu");
    slurm.command(&format!("scancel {job}")).succeeds();
    slurm.wait_for(&job, "CANCELLED");
    assert!(!scratch.read(&format!("hornmill-train-cpu-{job}.log")).contains("requeueing"));

    fs::remove_dir_all(scratch.path("run")).unwrap();
    // The warning before the limit does nothing, as if the ranks had not stopped in time.
    let job = frozen_job(&scratch, &slurm, "cpu --signal=B:URG@1");
    slurm.command(&format!("scontrol update JobId={job} EndTime=now+2")).succeeds();
    slurm.wait_for(&job, "PENDING");
    let log = scratch.read(&format!("hornmill-train-cpu-{job}.log"));
    assert!(log.contains("reached the time limit; requeueing"), "{log}");
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_job_that_saves_no_new_work_within_its_time_limit_is_not_requeued() {
    let scratch = Scratch::with_family();
    job::interrupt(&scratch, Signal::USR1);
    let slurm = Slurm::start(&scratch, "");
    // The job waits for its configuration, as it might for slow data.
    scratch.command("mkfifo").arg("slow.yaml").succeeds();
    let job = slurm.submit("cpu", &TRAIN.replace("train ", "slow.yaml ")).remove(0);
    wait_until(10, || !Rank::all_in(&scratch).is_empty());
    slurm.command(&format!("scontrol update JobId={job} EndTime=now+2")).succeeds();
    let log = format!("hornmill-train-cpu-{job}.log");
    wait_until(100, || scratch.read(&log).contains("saved no new work"));
    Rank::all_in(&scratch).iter().for_each(|rank| rank.send_if_alive(Signal::KILL));
    slurm.wait_for(&job, "TIMEOUT");
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn pmix_is_asked_for_only_if_the_site_has_chosen_no_mpi() {
    for (site, expected) in [("", "MPI: pmix."), ("MpiDefault=pmi2", "MPI: pmi2.")] {
        let scratch = Scratch::new();
        let telling = "#!/bin/sh\necho \"MPI: ${PMIX_RANK:+pmix}${PMI_FD:+pmi2}.\"\n";
        scratch.write("telling", telling);
        fs::set_permissions(scratch.path("telling"), Permissions::from_mode(0o755)).unwrap();
        let slurm = Slurm::start(&scratch, site);
        let mut submit = slurm.submission("cpu", "--out run");
        let job = submit.env("HORNMILL_BIN", scratch.path("telling")).succeeds().trim().to_owned();
        slurm.wait_for(&job, "COMPLETED");
        let log = scratch.read(&format!("hornmill-train-cpu-{job}.log"));
        assert!(log.contains(expected), "{log}");
    }
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_users_request_for_gpus_replaces_the_scripts_in_any_spelling() {
    let scratch = Scratch::new();
    let slurm = Slurm::start(&scratch, "");
    let requests = |options: &str| {
        let job = slurm.submit(&format!("gpu --hold {options}"), "--out run").remove(0);
        let shown = slurm.ask(&format!("scontrol show job {job}"));
        let requests = shown.split_whitespace().filter(|field| field.starts_with("TresPer"));
        let of_gpus = requests.filter(|field| field.contains("gpu"));
        of_gpus.map(|field| field.replace("gres:", "").replace("gres/", "")).collect::<Vec<_>>()
    };
    assert_eq!(requests(""), ["TresPerNode=gpu:1"]);
    assert_eq!(requests("--gpus-per-node=2"), ["TresPerNode=gpu:2"]);
    assert_eq!(requests("--gres=gpu:2"), ["TresPerNode=gpu:2"]);
    assert_eq!(requests("--gres gpu:2"), ["TresPerNode=gpu:2"]);
    assert_eq!(requests("--gpus=2"), ["TresPerJob=gpu:2"]);
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_command_typed_in_the_shell_of_a_step_of_two_tasks_runs_alone() {
    let scratch = Scratch::new();
    let slurm = Slurm::start(&scratch, "");
    // Only the first task has the terminal, as only it would have a user.
    scratch.write("typed.sh", format!("test -t 0 && {BINARY} doctor >doctor.log 2>&1; exit 0"));
    for mpi in ["none", "pmix"] {
        // `script` gives srun the terminal that --pty needs.
        let mut shell = slurm.command("script --quiet --return /dev/null --command");
        shell.arg(format!("srun --mpi={mpi} --ntasks=2 --pty sh typed.sh"));
        let mut shell = shell.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        wait_until(50, || shell.try_wait().unwrap().is_some());
        let report = scratch.read("doctor.log");
        assert!(report.contains("\n   0  ") && !report.contains("\n   1  "), "{report}");
        fs::remove_file(scratch.path("doctor.log")).unwrap();
    }
}

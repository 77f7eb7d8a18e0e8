//! Faults of disks and of set-up: each gives a clear error and loses nothing.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use rustix::process::{Signal, geteuid};
use serde_json::json;

use super::job::{self, Job};
use super::{TRAIN, UNDISTURBED, finish};
use crate::support::{BINARY, Outcome, Scratch};

fn interrupted() -> Scratch {
    let scratch = Scratch::with_family();
    job::interrupt(&scratch, Signal::USR1);
    scratch
}

fn checkpoints(scratch: &Scratch) -> BTreeMap<OsString, Vec<u8>> {
    let files = fs::read_dir(scratch.path("run/checkpoints")).unwrap().flatten();
    files.map(|file| (file.file_name(), fs::read(file.path()).unwrap())).collect()
}

#[test]
fn a_damaged_last_checkpoint_falls_back_to_the_one_before() {
    let scratch = interrupted();
    let mut kept = checkpoints(&scratch);
    let (last, mut bytes) = kept.pop_last().unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(scratch.path("run/checkpoints").join(last), bytes).unwrap();
    let log = finish(&scratch, 1);
    let resumed = format!("Resuming from run/checkpoints/{}", kept.pop_last().unwrap().0.display());
    assert!(log.contains("checksum does not match") && log.contains(&resumed), "{log}");
}

#[test]
fn a_checkpoint_that_does_not_fit_ends_every_rank_and_keeps_the_earlier_ones() {
    let scratch = interrupted();
    let before = checkpoints(&scratch);
    let limit = before.values().map(Vec::len).max().unwrap() - 1;
    let mut job = scratch.command("mpirun");
    // A limit on the size of files stands in for a full disk, which only root could mount. It
    // would also deny MPI its shared memory.
    job.envs(job::MPI_SETTINGS).env("TMPDIR", scratch.path(""));
    job.args("--mca btl self,tcp --mca btl_tcp_if_include lo -n 2 prlimit".split(' '));
    job.args([&format!("--fsize={limit}"), BINARY]).args(TRAIN.split_whitespace());
    let log = String::from_utf8(job.exits_with(1).stderr).unwrap();
    assert!(log.contains("cannot write run/checkpoints/"), "{log}");
    assert_eq!(log.matches("free some space").count(), 1, "{log}");
    assert!(checkpoints(&scratch) == before);
    finish(&scratch, 1);
}

#[test]
fn an_unwritable_run_is_refused() {
    let scratch = Scratch::with_family();
    fs::create_dir(scratch.path("run")).unwrap();
    fs::set_permissions(scratch.path("run"), Permissions::from_mode(0o555)).unwrap();
    let mut command = scratch.command("setpriv");
    if geteuid().is_root() {
        command.args(["--bounding-set=-dac_override", "--inh-caps=-dac_override"]);
    }
    command.arg(BINARY).args(TRAIN.split_whitespace());
    command.is_refused(&["cannot write in run", "change its permissions"]);
}

#[test]
fn a_run_in_use_is_refused_and_goes_on_unharmed() {
    let scratch = Scratch::with_family();
    let job = Job::frozen(&scratch, 1);
    job::command(&scratch, 2, &TRAIN).is_refused(&["another training run is using this folder"]);
    job.ranks[0].send(Signal::CONT);
    assert!(job.end().0.success());
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
}

#[test]
fn ranks_with_different_data_or_configuration_are_refused_before_anything_is_written() {
    let scratch = Scratch::with_family();
    scratch.hornmill("generate --people 200 --seed 2 --out other").succeeds();
    let cases = [
        (TRAIN.replace("family", "other"), "ranks 0 and 1 see different data"),
        (format!("{} --set seed=2", *TRAIN), "ranks 0 and 1 see different configurations"),
        (TRAIN.replace("family", "absent"), "on rank 1: "),
    ];
    for (second_rank, message) in cases {
        let mut command = scratch.ranks(1, &TRAIN);
        command.args([":", "-n", "1", BINARY]).args(second_rank.split_whitespace());
        command.env("TMPDIR", scratch.path("")).is_refused(&[message]);
        assert!(!scratch.path("run").exists());
    }
}

#[test]
fn tasks_that_slurm_started_without_mpi_are_refused() {
    Scratch::new()
        .hornmill(&TRAIN)
        .env("SLURM_STEP_NUM_TASKS", "2")
        .is_refused(&["--mpi=pmix", "env -u"]);
}

#[test]
fn a_rank_that_never_starts_ends_the_job() {
    let scratch = Scratch::new();
    let mut command = scratch.ranks(1, "doctor");
    command.args([":", "-n", "1", "sleep", "200"]).env("TMPDIR", scratch.path(""));
    let log = command.env("HORNMILL_START_SECONDS", "2").exits_with(1).stderr;
    assert!(String::from_utf8(log).unwrap().contains("waited 2 s for the other ranks to start"));
}

#[test]
fn a_run_whose_owner_on_another_host_is_alive_is_refused_though_the_lock_is_free() {
    let scratch = interrupted();
    let mut command = job::command(&scratch, 1, &TRAIN);
    let record = |renewals: u64| {
        let owner = json!({"host": "far", "process": 7, "slurm_job": "42", "renewals": renewals});
        scratch.write("next", owner.to_string());
        fs::rename(scratch.path("next"), scratch.path("run/.owner")).unwrap();
    };
    record(0);
    std::thread::scope(|scope| {
        let refusal = scope.spawn(|| command.is_refused(&["process 7 on far, in Slurm job 42"]));
        let mut renewals = 1..;
        job::wait_until(100, || {
            record(renewals.next().unwrap());
            refusal.is_finished()
        });
    });
}

#[test]
fn a_run_on_the_cpu_resumes_with_another_back_end_only_if_its_bits_stay_the_same() {
    let scratch = interrupted();
    let with = |backend: &str| {
        job::command(&scratch, 1, &format!("{} --set rnnlogic.predictor.backend={backend}", *TRAIN))
    };
    with("tensor").is_refused(&["backend was auto and is now tensor"]);
    with("native").succeeds();
    assert_eq!(scratch.digest("run"), UNDISTURBED.digest);
}

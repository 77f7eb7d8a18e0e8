//! Runs that are asked to stop, are killed or hang, and what a second start makes of them.

use std::fs;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use super::job::{self, Job, wait_until};
use super::{TRAIN, UNDISTURBED, finish};
use crate::support::Scratch;

/// How many points to kill a job at, unless `HORNMILL_KILL_POINTS` says otherwise. Any four in a
/// row cover both kinds of rank, during a checkpoint's write and outside it.
const KILL_POINTS: u64 = 4;

#[test]
fn each_stop_signal_checkpoints_and_exits_75_and_more_ranks_resume() {
    for signal in [Signal::USR1, Signal::TERM] {
        job::interrupt(&Scratch::with_family(), signal);
    }
    let scratch = Scratch::with_family();
    job::interrupt(&scratch, Signal::INT);
    assert!(finish(&scratch, 2).contains("Resuming from"));
}

#[test]
fn a_signal_to_one_worker_writes_a_checkpoint_that_was_not_due() {
    let scratch = Scratch::with_family();
    let mut command = job::command(&scratch, 3, &TRAIN);
    let job = Job::frozen_at(&scratch, command.arg("--set=checkpoint.every_seconds=9999"), 0);
    let before = scratch.checkpoints_written("run");
    job.ranks[2].send(Signal::USR1);
    job.ranks[0].send(Signal::CONT);
    let (status, log) = job.end();
    assert_eq!(status.code(), Some(75), "{log}");
    assert!(scratch.checkpoints_written("run") > before);
    assert!(finish(&scratch, 1).contains("Resuming from"));
}

#[test]
fn shortlists_outlast_a_kill_and_serve_other_ranks() {
    let scratch = Scratch::with_family();
    let shelves = || {
        let files = fs::read_dir(scratch.path("run/checkpoints")).into_iter().flatten().flatten();
        let shelves = files.filter(|file| file.file_name().to_string_lossy().ends_with(".shelf"));
        shelves.filter(|file| file.metadata().is_ok_and(|file| file.len() > 100)).count()
    };
    let job = Job::frozen(&scratch, 2);
    wait_until(0, || {
        job.ranks[0].send(Signal::CONT);
        std::thread::sleep(Duration::from_micros(300));
        job.ranks[0].freeze();
        shelves() == 2
    });
    job.ranks[0].send(Signal::KILL);
    job.end();
    let log = finish(&scratch, 3);
    assert!(log.contains("Shortlisting: ") && !log.contains("Shortlisting: 0 of"), "{log}");
    assert_eq!(shelves(), 0);
}

#[test]
fn a_signal_to_the_local_launcher_lets_every_rank_stop_in_order() {
    let scratch = Scratch::with_family();
    let mut command = job::script(&scratch, "launcher/local", &format!("2 {} --threads 1", *TRAIN));
    let job = Job::frozen_at(&scratch, &mut command, 2);
    // Not SIGINT, which a script cannot trap if the tests were started in the background.
    job.signal_launcher(Signal::TERM);
    job.ranks[0].thaw_when_signalled();
    let (status, log) = job.end();
    assert!(status.code() == Some(75) && log.contains("the same command resumes"), "{log}");
}

#[test]
fn a_rank_that_stops_answering_ends_the_job_after_the_timeout() {
    let scratch = Scratch::with_family();
    let mut command = job::command(&scratch, 2, &TRAIN);
    let job = Job::frozen_at(&scratch, command.arg("--set=cluster.timeout_seconds=3"), 2);
    let (status, log) = job.end();
    assert!(status.code() == Some(1) && log.contains("rank 1 waited 3 s"), "{log}");
    finish(&scratch, 1);
}

#[test]
fn a_killed_rank_ends_the_job_and_a_rerun_learns_the_same_model() {
    let points = std::env::var("HORNMILL_KILL_POINTS");
    for point in 0..points.map_or(KILL_POINTS, |points| points.parse().unwrap()) {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(point);
        let (victim, during_a_write) = (point as usize % 2, point / 2 % 2 == 1);
        let checkpoints = random.random_range(0..UNDISTURBED.checkpoints * 3 / 4);
        let scratch = Scratch::with_family();
        let job = Job::frozen_at(&scratch, &mut job::command(&scratch, 2, &TRAIN), checkpoints);
        // The coordinator takes small steps, and is looked at only while it is frozen.
        wait_until(0, || {
            job.ranks[0].send(Signal::CONT);
            std::thread::sleep(Duration::from_micros(random.random_range(0..300)));
            job.ranks[0].freeze();
            is_writing_a_checkpoint(&scratch) == during_a_write
        });
        job.ranks[victim].send(Signal::KILL);
        if victim != 0 {
            job.ranks[0].send(Signal::CONT);
        }
        let killed = Instant::now();
        let (status, log) = job.end();
        let seconds = killed.elapsed().as_secs_f32();
        println!("point {point}: rank {victim} after {checkpoints}, over in {seconds:.1} s");
        assert!(!status.success() && seconds < 30.0, "{log}");
        finish(&scratch, 1);
        assert!(!is_writing_a_checkpoint(&scratch), "half a checkpoint was left behind");
    }
}

fn is_writing_a_checkpoint(scratch: &Scratch) -> bool {
    let mut files = fs::read_dir(scratch.path("run/checkpoints")).unwrap().flatten();
    files.any(|file| file.file_name().to_string_lossy().starts_with(".partial"))
}

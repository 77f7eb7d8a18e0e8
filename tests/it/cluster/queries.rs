//! `predict` and `audit` across ranks: the output is that of one process, also after a stop.

use std::fs;

use rustix::process::Signal;

use super::job::{self, Job, Rank, wait_until};
use super::slurm::Slurm;
use crate::support::{Outcome, QUICK, Scratch};

/// Each has several stretches of work on the graph of [`trained`].
const LONG: [&str; 3] = [
    "audit run --json",
    "predict run --missing --top 300",
    "predict run --queries family/train.txt --json",
];

/// A folder with a graph of so many `people` in `family`, and a model of it in `run`.
fn trained(people: usize) -> Scratch {
    let scratch = Scratch::new();
    scratch.hornmill(&format!("generate --people {people} --out family")).succeeds();
    scratch.hornmill(&format!("train --data family --out run {QUICK}")).succeeds();
    scratch
}

fn has_bookmarks(scratch: &Scratch) -> bool {
    let mut files = fs::read_dir(scratch.path("run/unfinished")).into_iter().flatten().flatten();
    files.any(|file| file.metadata().is_ok_and(|file| file.len() > 100))
}

#[test]
fn three_ranks_print_what_one_process_prints() {
    let scratch = trained(100);
    scratch.write("asked.tsv", "Ada_0\tlives_in\t?\nnobody\tlives_in\t?\n?\tlives_in\tTown_0\n");
    for (query, status) in [
        ("audit run --explain", 0),
        ("predict run --missing --top 30 --explain --json", 0),
        ("predict run --queries asked.tsv --explain", 2),
    ] {
        let [alone, shared] = [1, 3].map(|it| job::command(&scratch, it, query).exits_with(status));
        assert!(alone.stdout.len() > 500 && alone.stdout == shared.stdout, "{query}");
        let refusals = String::from_utf8(shared.stderr).unwrap().matches("asked.tsv:2").count();
        assert_eq!(refusals, usize::from(status == 2), "{query}");
    }
    assert!(!scratch.path("run/unfinished").exists());
}

#[test]
fn a_query_that_was_stopped_or_killed_resumes_on_other_ranks() {
    let scratch = trained(2500);
    let stops = [(1, Signal::INT, 2), (2, Signal::KILL, 1), (2, Signal::USR1, 1)];
    for (query, (first_ranks, signal, later_ranks)) in LONG.into_iter().zip(stops) {
        let expected = scratch.hornmill(query).succeeds();
        let query = format!("{query} --out listed");
        let mut command = job::command(&scratch, first_ranks, &query);
        let job = Job::frozen_when(&scratch, &mut command, || has_bookmarks(&scratch));
        job.ranks[0].send(signal);
        job.ranks[0].send_if_alive(Signal::CONT);
        let (status, log) = job.end();
        assert!(signal == Signal::KILL || status.code() == Some(75), "{log}");
        assert!(!scratch.path("listed").exists(), "{query}");

        let log = job::command(&scratch, later_ranks, &query).exits_with(0).stderr;
        assert!(String::from_utf8(log).unwrap().contains("were finished before"), "{query}");
        assert!(scratch.read("listed") == expected, "{query}");
        assert!(!scratch.path("run/unfinished").exists());
        fs::remove_file(scratch.path("listed")).unwrap();
    }
}

#[test]
#[ignore = "needs root, slurm-wlm and munge"]
fn a_submitted_audit_requeues_itself_and_lists_what_one_process_lists() {
    let scratch = trained(2500);
    let expected = scratch.hornmill(LONG[0]).succeeds();
    let slurm = Slurm::start(&scratch, "");
    let job = &slurm.submit("audit --nodes=2", "run --json")[0];
    wait_until(1, || has_bookmarks(&scratch));
    slurm.stop_and_resume(job, Rank::all_in(&scratch)[0]);
    assert!(scratch.read(&format!("hornmill-query-{job}.out")) == expected);
    assert!(scratch.read(&format!("hornmill-query-{job}.log")).contains("were finished before"));
}

//! Seeded kills, signals and changes of layout, all through a run.
//!
//! The run checkpoints after every step and phase, so the number of its checkpoints tells how far
//! it is. Each start is disturbed soon after a chosen checkpoint, until the run gets to its end.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustix::process::Signal;

use super::job::Job;
use super::{TRAIN, Undisturbed, finish_as};
use crate::planted::lines;
use crate::shapes::readers;
use crate::support::Scratch;

/// How many times to disturb a run, unless `HORNMILL_SOAK` says otherwise.
const DISTURBANCES: usize = 4;
/// How many of them fall on one run.
const PER_RUN: usize = 4;
const SIGNALS: [Signal; 6] =
    [Signal::KILL, Signal::KILL, Signal::KILL, Signal::USR1, Signal::TERM, Signal::INT];

#[test]
fn kills_signals_and_changes_of_layout_end_in_the_undisturbed_model() {
    soak(Scratch::with_family);
}

#[test]
fn on_a_graph_with_hubs_they_do_so_too() {
    soak(with_hubs);
}

/// A folder whose graph has bestsellers with more readers than any budget has edges.
fn with_hubs() -> Scratch {
    let scratch = Scratch::new();
    let mut facts = readers();
    facts.extend((0..1500).map(|fan| [format!("fan{fan}"), "likes".into(), "hit0".into()]));
    scratch.write("family/facts.tsv", lines(&facts));
    scratch
}

/// Disturbs runs of [`TRAIN`], each in a `folder` of its own.
fn soak(folder: fn() -> Scratch) {
    let undisturbed = Undisturbed::in_folder(folder());
    let wanted =
        std::env::var("HORNMILL_SOAK").map_or(DISTURBANCES, |count| count.parse().unwrap());
    let (mut hits, mut places, mut resumed_inside) = (0, BTreeSet::new(), 0);
    // The time before the first checkpoint is a place too, and so is that after the last.
    let stretch = (undisturbed.checkpoints + 1).div_ceil(PER_RUN);
    for run in 0.. {
        let (scratch, mut random) = (folder(), Pcg64Mcg::seed_from_u64(run as u64));
        let mut logs = String::new();
        for quarter in 0..PER_RUN {
            let checkpoints = (quarter * stretch + run % stretch).min(undisturbed.checkpoints);
            let Some((place, log)) = disturb(&scratch, checkpoints, &mut random) else { break };
            hits += 1;
            places.insert(place);
            logs += &log;
        }
        logs += &finish_as(&undisturbed, &scratch, random.random_range(1..=2));
        assert!(scratch.path("run/report.html").exists(), "{logs}");
        resumed_inside += logs.matches("jobs were finished before").count();
        if hits >= wanted {
            break;
        }
    }
    println!(
        "{hits} disturbances, at {} of the {} places between checkpoints: {places:?}; \
         {resumed_inside} sections resumed inside",
        places.len(),
        undisturbed.checkpoints + 1
    );
}

/// Starts the run on a random layout, and signals a random rank soon after so many `checkpoints`.
/// Returns how many there really were, and the log, unless the run ended first.
fn disturb(
    scratch: &Scratch,
    checkpoints: usize,
    random: &mut Pcg64Mcg,
) -> Option<(usize, String)> {
    let (ranks, threads) = (random.random_range(1..=3), random.random_range(1..=2));
    let (victim, signal) = (random.random_range(0..ranks), *SIGNALS.choose(random).unwrap());
    let delay = Duration::from_micros(random.random_range(0..5000));
    let mut command =
        if ranks == 1 { scratch.hornmill(&TRAIN) } else { scratch.ranks(ranks, &TRAIN) };
    command.arg(format!("--threads={threads}")).env("TMPDIR", scratch.path(""));

    let mut job = Job::training(scratch, &mut command);
    job.run_until(|| scratch.checkpoints_written("run") >= checkpoints);
    std::thread::sleep(delay);
    let place = scratch.checkpoints_written("run");
    job.ranks.get(victim).into_iter().for_each(|rank| rank.send_if_alive(signal));
    let (status, log) = job.end();
    if signal != Signal::KILL {
        assert!(matches!(status.code(), Some(0 | 75)), "{signal:?} gave {status}:\n{log}");
    }
    (!status.success()).then_some((place, log))
}

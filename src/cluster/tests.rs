//! Collectives and failures under a real `mpirun`, which starts these very tests as its ranks.

use std::path::Path;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::schedule::Lap;
use super::transport::print_line;
use super::*;
use crate::error::Result;

/// Runs `job` on `ranks` ranks. A rank exits when it is done; the test itself gets their output.
fn on_ranks(ranks: usize, job: impl FnOnce(&Cluster) -> Result<()>) -> Output {
    if is_launched() {
        let outcome = Cluster::launch(NonZeroUsize::new(2), OnSignal::End, job);
        std::process::exit(outcome.map_or_else(|error| error.exit_status().into(), |()| 0));
    }
    let settings = [
        ("ALLOW_RUN_AS_ROOT", "1"),
        ("ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("MCA_btl", "self,vader"),
        ("MCA_oob_tcp_if_include", "lo"),
        ("MCA_mpi_yield_when_idle", "1"),
    ];
    let session = tempfile::tempdir().unwrap();
    Command::new("mpirun")
        .envs(settings.map(|(name, value)| (format!("OMPI_{name}"), value)))
        .env("TMPDIR", session.path())
        .args(["--oversubscribe", "--timeout", "120", "-n", &ranks.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args(["--nocapture", "--exact", std::thread::current().name().unwrap()])
        .output()
        .unwrap()
}

fn assert_ends_with(output: Output, status: i32, words: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(status) && message.contains(words), "{output:?}");
}

#[test]
fn collectives_give_the_serial_result_even_with_more_ranks_than_jobs() {
    let output = on_ranks(3, |cluster| {
        for count in [0, 2, 11] {
            let (jobs, total) = (Jobs::costing(0..count as u64), (0..count).sum::<usize>() as f32);
            let add = |job: usize, sum: &mut ExactSum| {
                sum.add(0, &[job as f32]);
                Ok(())
            };
            assert_eq!(cluster.map(&jobs, Ok)?, Vec::from_iter(0..count));
            assert_eq!(cluster.sum(&jobs, 1, add)?.value(0), total);
            let gathered =
                cluster.gather(&jobs, 1, |batch, sum| add(batch[0], sum))?.map(|sum| sum.value(0));
            assert_eq!(gathered, cluster.is_coordinator().then_some(total));
        }
        assert_eq!(cluster.on_coordinator(|_| Ok(cluster.rank() + 7))?, 7);
        assert_eq!(cluster.any([cluster.rank() == 2, false]), [true, false]);
        print_line(&format!("{:?} agree", cluster.all_gather(cluster.rank_on_node())?));
        Ok(())
    });
    assert_ends_with(output, 0, "agree");
}

#[test]
fn every_job_runs_once_while_shares_move_away_from_a_slow_rank() {
    let output = on_ranks(3, |cluster| {
        let (rank, jobs) = (cluster.rank(), Jobs::alike(50));
        for _ in 0..3 {
            cluster.scheduler.lap.set(Lap { cost: 1.0, seconds: 10.0 * (rank + 1) as f64 });
            cluster.any([]);
            let (numbers, ranks): (Vec<_>, Vec<_>) =
                cluster.map(&jobs, |job| Ok((job, rank)))?.into_iter().unzip();
            assert_eq!(numbers, Vec::from_iter(0..50));
            let taken = |rank| ranks.iter().filter(|&&owner| owner == rank).count();
            assert!(taken(0) > taken(1) && taken(1) > taken(2), "{ranks:?}");
        }
        print_line("shared");
        Ok(())
    });
    assert_ends_with(output, 0, "shared");
}

#[test]
fn an_error_on_one_rank_ends_the_job_with_its_message() {
    let output = on_ranks(2, |cluster| {
        let work = |job| if job == 1 { Err(Error::input("a bad tile")) } else { Ok(()) };
        cluster.map(&Jobs::alike(2), work).map(drop)
    });
    assert_ends_with(output, 2, "a bad tile");
}

#[test]
fn a_panic_on_one_rank_ends_the_job_with_its_message() {
    let output = on_ranks(2, |cluster| {
        let work = |job| if job == 3 { panic!("a broken invariant") } else { Ok(()) };
        cluster.map(&Jobs::alike(4), work).map(drop)
    });
    assert_ends_with(output, 1, "a broken invariant");
}

#[test]
fn a_trace_counts_messages_only_while_it_is_asked_for() {
    let cluster = Cluster::solo(NonZeroUsize::new(2));
    let sum = || cluster.sum(&Jobs::alike(3), 9, |_, _| Ok(())).map(drop);
    sum().unwrap();
    let trace = cluster.traced(&[], sum).1;
    let [(_, phase)] = &trace.phases().collect::<Vec<_>>()[..] else { panic!() };
    // The second message ends the trace.
    assert_eq!((phase.messages, phase.bytes), (2, 80));
}

#[test]
fn a_trace_charges_every_rank_for_a_preparation_and_knows_what_a_device_could_do() {
    let (cluster, table) = (Cluster::solo(NonZeroUsize::new(1)), Lazy::default());
    let work = |milliseconds| {
        let end = thread_time() + Duration::from_millis(milliseconds);
        while thread_time() < end {}
    };
    let job = |_| {
        table.get_or(|| work(40));
        portable(|| work(2));
        Ok(())
    };
    let trace = cluster.traced(&[], || cluster.map(&Jobs::alike(8), job).unwrap()).1;
    let [alone, shared] = [1, 8].map(|ranks| trace.replay(ranks, 1)["prepare"]);
    assert!(alone.preparing >= Duration::from_millis(39) && shared.preparing == alone.preparing);
    assert!(shared.elapsed < alone.elapsed);
    assert!(trace.phases().all(|(_, phase)| phase.portable >= Duration::from_millis(15)));
}

#[test]
fn a_stop_on_a_rank_that_is_waiting_reaches_one_that_is_working() {
    let output = on_ranks(2, |cluster| {
        // Rank 0 has one job, and rank 1 more than it could do before `mpirun` gives up.
        let jobs = Jobs::costing(std::iter::once(1 << 30).chain(vec![1; 100_000]));
        let stop = cluster.stop().clone();
        let outcome = cluster.map(&jobs, |job| {
            if job == 0 {
                let stop = stop.clone();
                std::thread::spawn(move || {
                    std::thread::sleep(Duration::from_millis(100));
                    stop.request();
                });
            }
            std::thread::sleep(Duration::from_millis(5));
            Ok(())
        });
        print_line(&format!("rank {} got {outcome:?}", cluster.rank()));
        outcome.map(drop)
    });
    assert_ends_with(output, 75, "rank 1 got Err(Interrupted)");
}

/// Sums the squares of 40 job numbers, times `factor`, with a journal in `folder`. Requests a stop
/// after `allowed` jobs. Returns the outcome, and how many jobs were run.
fn sum_of_squares(folder: &Path, factor: usize, allowed: usize) -> (Result<f32>, usize) {
    sum_with(Rounding::Repeatable, folder, factor, allowed)
}

fn sum_with(
    rounding: Rounding,
    folder: &Path,
    factor: usize,
    allowed: usize,
) -> (Result<f32>, usize) {
    let (stop, calls) = (Stop::default(), AtomicUsize::new(0));
    let cluster = Cluster::solo(NonZeroUsize::new(1)).stopping_on(&stop);
    cluster.keep(Some(Journal::open(folder, 7, Duration::MAX, rounding)));
    let sum = cluster.sum(&Jobs::alike(40).shown_as("Squaring"), 1, |job, sum| {
        if calls.fetch_add(1, Relaxed) + 1 == allowed {
            stop.request_at_once();
        }
        sum.add(0, &[(factor * job * job) as f32]);
        Ok(())
    });
    (sum.map(|sum| sum.value(0)), calls.into_inner())
}

#[test]
fn jobs_that_were_finished_before_a_stop_are_not_run_again() {
    let folder = tempfile::tempdir().unwrap();
    // Saving and resuming each run one extra job, to check that results are repeatable.
    assert_eq!(sum_of_squares(folder.path(), 1, 25), (Err(Error::Interrupted), 25 + 1));
    assert_eq!(sum_of_squares(folder.path(), 1, 11), (Err(Error::Interrupted), 1 + 10));
    assert_eq!(sum_of_squares(folder.path(), 1, usize::MAX), (Ok(20540.0), 1 + 5));
}

#[test]
fn what_other_work_or_a_bad_disk_left_in_the_journal_is_not_used() {
    let folder = tempfile::tempdir().unwrap();
    sum_of_squares(folder.path(), 1, 25).0.unwrap_err();
    assert_eq!(sum_of_squares(folder.path(), 2, usize::MAX), (Ok(41080.0), 1 + 40));
    for entry in folder.path().read_dir().unwrap() {
        std::fs::write(entry.unwrap().path(), "cut").unwrap();
    }
    assert_eq!(sum_of_squares(folder.path(), 1, usize::MAX), (Ok(20540.0), 40));
}

#[test]
fn what_a_gpu_has_finished_is_kept_though_its_jobs_never_give_the_same_bits() {
    for (resumed_on, jobs) in [(Rounding::Varying, 15), (Rounding::Repeatable, 1 + 15)] {
        let folder = tempfile::tempdir().unwrap();
        sum_with(Rounding::Varying, folder.path(), 1, 25).0.unwrap_err();
        let squares = |jobs: std::ops::Range<usize>| jobs.map(|job| job * job).sum::<usize>();
        let sum = (squares(0..25) + 2 * squares(25..40)) as f32;
        assert_eq!(sum_with(resumed_on, folder.path(), 2, usize::MAX), (Ok(sum), jobs));
    }
}

#[test]
fn ranks_that_save_after_every_job_still_run_each_once() {
    let output = on_ranks(3, |cluster| {
        let folder = tempfile::tempdir().unwrap();
        cluster.keep(Some(Journal::open(folder.path(), 7, Duration::ZERO, Rounding::Repeatable)));
        let jobs = Jobs::alike(30).shown_as("Counting");
        let pause = || std::thread::sleep(Duration::from_millis(10));
        let numbers = cluster.map(&jobs, |job| Ok((job, pause()).0))?;
        assert_eq!(numbers, Vec::from_iter(0..30));
        // Use a new journal, because one that has timed a save waits longer before the next.
        cluster.keep(Some(Journal::open(folder.path(), 8, Duration::ZERO, Rounding::Repeatable)));
        let sum = cluster.sum(&jobs, 1, |job, sum| {
            pause();
            sum.add(0, &[job as f32]);
            Ok(())
        })?;
        let files = folder.path().read_dir().unwrap().count();
        print_line(&format!("{} in {files} files", sum.value(0)));
        Ok(())
    });
    assert_ends_with(output, 0, "435 in 2 files");
}

#[test]
fn a_rank_that_is_held_up_leaves_the_rest_of_a_queue_to_the_others() {
    let output = on_ranks(3, |cluster| {
        let (rank, jobs) = (cluster.rank(), Jobs::alike(300).shown_as("Working"));
        // The coordinator must answer draws even while its own jobs take long.
        for slow in [0, 2] {
            let ranks = cluster.map(&jobs, |_| {
                std::thread::sleep(Duration::from_millis(if rank == slow { 60 } else { 0 }));
                Ok(rank)
            })?;
            let taken = ranks.iter().filter(|&&rank| rank == slow).count();
            assert!(ranks.len() == 300 && taken < 80, "{ranks:?}");
        }
        print_line("dealt");
        Ok(())
    });
    assert_ends_with(output, 0, "dealt");
}

#[test]
fn only_the_coordinator_runs_deferred_work_and_its_failure_ends_the_job() {
    let output = on_ranks(3, |cluster| {
        let rank = cluster.rank();
        cluster.defer(|| {
            std::thread::sleep(Duration::from_millis(500));
            print_line("written");
            Ok(())
        });
        let ranks = cluster.map(&Jobs::alike(300).long(), |_| Ok(rank))?;
        assert!(ranks.len() == 300 && ranks.contains(&1) && ranks.contains(&2), "{ranks:?}");
        cluster.defer(|| Err(Error::input("the disk is full")));
        cluster.map(&Jobs::alike(3).long(), Ok).map(drop)
    });
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches("written").count(), 1);
    assert_ends_with(output, 2, "the disk is full");
}

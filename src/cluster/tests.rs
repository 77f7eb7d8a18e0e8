//! Collectives and failures under a real `mpirun`, which starts these very tests as its ranks.

use std::process::{Command, Output};

use super::*;

/// Runs `job` on `ranks` ranks. A rank exits when it is done; the test itself gets their output.
fn on_ranks(ranks: usize, job: impl FnOnce(&Cluster) -> Result<()>) -> Output {
    if is_launched() {
        let outcome = Cluster::launch(NonZeroUsize::new(2), job);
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
            let gathered = cluster.gather(&jobs, 1, add)?.map(|sum| sum.value(0));
            assert_eq!(gathered, cluster.is_coordinator().then_some(total));
        }
        assert_eq!(cluster.on_coordinator(|_| Ok(cluster.rank() + 7))?, 7);
        assert_eq!(cluster.any([cluster.rank() == 2, false]), [true, false]);
        eprintln!("{:?} agree", cluster.all_gather(cluster.rank_on_node())?);
        Ok(())
    });
    assert_ends_with(output, 0, "agree");
}

#[test]
fn every_job_runs_once_while_shares_move_away_from_a_slow_rank() {
    let output = on_ranks(3, |cluster| {
        let (rank, jobs) = (cluster.rank(), Jobs::alike(50));
        for _ in 0..3 {
            cluster.lap.set(Lap { cost: 1.0, seconds: 10.0 * (rank + 1) as f64 });
            cluster.any([]);
            let (numbers, ranks): (Vec<_>, Vec<_>) =
                cluster.map(&jobs, |job| Ok((job, rank)))?.into_iter().unzip();
            assert_eq!(numbers, Vec::from_iter(0..50));
            let taken = |rank| ranks.iter().filter(|&&owner| owner == rank).count();
            assert!(taken(0) > taken(1) && taken(1) > taken(2), "{ranks:?}");
        }
        eprintln!("shared");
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
    let trace = cluster.traced(sum).1.unwrap();
    assert_eq!((trace.sections.len(), trace.messages, trace.bytes), (1, 1, 80));
    assert!(cluster.trace.borrow().is_none());
}

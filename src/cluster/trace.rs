//! A record of one rank's jobs and messages, which can be replayed for more ranks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Jobs;
use super::pace::Paces;

/// What [`super::Cluster::traced`] records.
#[derive(Default)]
pub struct Trace {
    pub(super) sections: Vec<Section>,
    /// The collective operations that a job of several ranks would have made.
    pub messages: u64,
    /// The size of their results.
    pub bytes: u64,
}

/// One batch of jobs, with their estimated costs and the time that each really took.
pub(super) struct Section {
    jobs: Jobs,
    nanoseconds: Vec<AtomicU64>,
}

impl Trace {
    /// How long all the jobs would take on `ranks` ranks of `threads` threads, if each batch is
    /// shared out as in a real run and ends with its slowest rank.
    pub fn replay(&self, ranks: usize, threads: usize) -> Duration {
        self.sections.iter().map(|section| section.replay(ranks, threads)).sum()
    }
}

impl Section {
    pub fn new(jobs: &Jobs) -> Self {
        Self { jobs: jobs.clone(), nanoseconds: jobs.costs.iter().map(|_| 0.into()).collect() }
    }

    pub fn record(&self, job: usize, nanoseconds: u64) {
        self.nanoseconds[job].store(nanoseconds, Relaxed);
    }

    fn replay(&self, ranks: usize, threads: usize) -> Duration {
        let finish = |share: Vec<usize>| {
            let mut busy_until = BinaryHeap::from(vec![Reverse(0); threads.min(share.len())]);
            for job in share {
                busy_until.peek_mut().expect("a job has a thread").0 +=
                    self.nanoseconds[job].load(Relaxed);
            }
            busy_until.into_iter().map(|Reverse(time)| time).max()
        };
        let slowest = self.jobs.shares(&Paces::even(ranks)).into_iter().filter_map(finish).max();
        Duration::from_nanos(slowest.unwrap_or(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_go_by_estimates_and_threads_by_what_jobs_really_take() {
        let section =
            || Section { jobs: Jobs::alike(4), nanoseconds: [5, 1, 3, 1].map(Into::into).into() };
        let trace = Trace { sections: vec![section(), section()], ..Trace::default() };
        let layouts = [(1, 1), (2, 1), (1, 2), (64, 1)];
        let times = layouts.map(|(ranks, threads)| trace.replay(ranks, threads).as_nanos());
        assert_eq!(times, [20, 16, 10, 10]);
    }
}

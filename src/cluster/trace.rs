//! A record of a rank's jobs and messages, which can be replayed for more ranks.
//!
//! All its times are CPU times of threads, so it comes out the same on a busy machine.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::ThreadId;
use std::time::Duration;

use super::jobs::Task;
use super::pace::Paces;
use super::pile::{self, Pile};
use super::{Jobs, clock};

/// What [`super::Cluster::traced`] records. Only that of a job of one rank has every job.
pub struct Trace {
    phases: BTreeMap<&'static str, PhaseTrace>,
    phase: &'static str,
    /// The main thread's CPU time, as far as it has been booked.
    booked: Duration,
    /// The sum, over the ranks' meetings, of the longest CPU time that any rank took to get there:
    /// how long the work would take with a core for each thread and messages that take no time.
    pub critical_seconds: f64,
}

/// One phase's part of a [`Trace`].
#[derive(Default)]
pub struct PhaseTrace {
    pub(super) sections: Vec<Timings>,
    /// The collective operations that a job of several ranks would have made.
    pub messages: u64,
    /// The size of their results.
    pub bytes: u64,
    /// The time of what the coordinator does alone.
    pub coordinator: Duration,
    /// The time of what every rank does for itself.
    pub repeated: Duration,
}

/// One run of jobs, with their estimated costs and the time that each really took.
pub(super) struct Timings {
    jobs: Jobs,
    nanoseconds: Vec<AtomicU64>,
    /// The time of the coordinator's errands before its first job.
    errands: AtomicU64,
    main_thread: ThreadId,
    /// The part of all those times that the main thread spent.
    on_main_thread: AtomicU64,
}

impl Trace {
    pub(super) fn start() -> Self {
        let booked = clock::thread_time();
        Self { phases: BTreeMap::new(), phase: "prepare", booked, critical_seconds: 0.0 }
    }

    pub fn phases(&self) -> impl Iterator<Item = (&'static str, &PhaseTrace)> {
        self.phases.iter().map(|(&name, phase)| (name, phase))
    }

    pub(super) fn enter(&mut self, phase: &'static str) {
        self.book(Duration::ZERO);
        self.phase = phase;
    }

    pub(super) fn ran(&mut self, timings: Timings) {
        let on_main_thread = Duration::from_nanos(timings.on_main_thread.load(Relaxed));
        self.book(on_main_thread).sections.push(timings);
    }

    pub(super) fn coordinated(&mut self, time: Duration) {
        self.book(time).coordinator += time;
    }

    pub(super) fn message(&mut self, bytes: usize) {
        let phase = self.book(Duration::ZERO);
        phase.messages += 1;
        phase.bytes += bytes as u64;
    }

    pub(super) fn met(&mut self, longest_seconds: f64) {
        self.critical_seconds += longest_seconds;
    }

    /// Books the main thread's time since the last call as repeated, but for what is `explained`.
    fn book(&mut self, explained: Duration) -> &mut PhaseTrace {
        let now = clock::thread_time();
        let spent = now - std::mem::replace(&mut self.booked, now);
        let phase = self.phases.entry(self.phase).or_default();
        phase.repeated += spent.saturating_sub(explained);
        phase
    }
}

impl PhaseTrace {
    /// How long all the jobs would take on `ranks` ranks of `threads` threads, if each run of them
    /// is shared out as in a real job and ends with its slowest rank.
    pub fn replay(&self, ranks: usize, threads: usize) -> Duration {
        self.sections.iter().map(|section| section.replay(ranks, threads)).sum()
    }

    /// About how often one of several ranks would ask the coordinator for more jobs.
    pub fn draws(&self) -> u64 {
        let dealt = self.sections.iter().filter(|section| section.jobs.are_dealt());
        dealt.map(|section| section.pile(1).hands() as u64).sum()
    }
}

impl Timings {
    pub fn new(jobs: &Jobs) -> Self {
        Self {
            jobs: jobs.clone(),
            nanoseconds: jobs.costs.iter().map(|_| 0.into()).collect(),
            errands: 0.into(),
            main_thread: std::thread::current().id(),
            on_main_thread: 0.into(),
        }
    }

    /// Notes the `time` of a `task`. The jobs of a batch share it by their costs.
    pub fn record(&self, task: Task, time: Duration) {
        match task {
            Task::Errands => self.errands.store(time.as_nanos() as u64, Relaxed),
            Task::Batch(batch) => {
                let total = self.jobs.cost_of(batch) as f64;
                for &job in batch {
                    let part = time.mul_f64(self.jobs.cost(job) as f64 / total);
                    self.nanoseconds[job].store(part.as_nanos() as u64, Relaxed);
                }
            }
        }
        if std::thread::current().id() == self.main_thread {
            self.on_main_thread.fetch_add(time.as_nanos() as u64, Relaxed);
        }
    }

    fn replay(&self, ranks: usize, threads: usize) -> Duration {
        match self.jobs.are_dealt() && ranks > 1 {
            true => self.replay_pile(ranks, threads),
            false => self.replay_shares(ranks, threads),
        }
    }

    /// When a `thread` is free for its first job, in nanoseconds. The first is the coordinator's.
    fn start(&self, thread: usize) -> u64 {
        if thread == 0 { self.errands.load(Relaxed) } else { 0 }
    }

    fn pile(&self, ranks: usize) -> Pile {
        Pile::new(&self.jobs, (0..self.nanoseconds.len()).collect(), ranks)
    }

    /// A rank that draws is taken to wait for the whole of one of the coordinator's pauses.
    fn replay_pile(&self, ranks: usize, threads: usize) -> Duration {
        let pile = self.pile(ranks);
        let first = |rank| Pile::first(rank).and_then(|hand| pile.hand(hand)).unwrap_or_default();
        let mut hands = Vec::from_iter((0..ranks).map(first));
        let start = |thread| Duration::from_nanos(self.start(thread));
        let all_threads =
            (0..ranks * threads).map(|thread| Reverse((start(thread), thread % ranks)));
        let (mut free_at, mut next, mut end) =
            (BinaryHeap::from_iter(all_threads), ranks - 1, Duration::ZERO);
        while let Some(Reverse((mut time, rank))) = free_at.pop() {
            if hands[rank].is_empty() {
                hands[rank] = pile.hand(next).unwrap_or_default();
                next += 1;
                time += pile::pause(time);
            }
            if let Some(&job) = hands[rank].split_off_first() {
                time += Duration::from_nanos(self.nanoseconds[job].load(Relaxed));
                free_at.push(Reverse((time, rank)));
            }
            end = end.max(time);
        }
        end
    }

    fn replay_shares(&self, ranks: usize, threads: usize) -> Duration {
        let finish = |share: Vec<usize>| {
            let starts = (0..threads).map(|thread| Reverse(self.start(thread)));
            let mut busy_until = BinaryHeap::from_iter(starts);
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
        let section = || {
            let timings = Timings::new(&Jobs::alike(4));
            for (job, seconds) in [5, 1, 3, 1].into_iter().enumerate() {
                timings.record(Task::Batch(&[job]), Duration::from_secs(seconds));
            }
            timings
        };
        let phase = PhaseTrace { sections: vec![section(), section()], ..PhaseTrace::default() };
        let layouts = [(1, 1), (2, 1), (1, 2), (64, 1)];
        let times = layouts.map(|(ranks, threads)| phase.replay(ranks, threads).as_secs());
        assert_eq!(times, [20, 16, 10, 10]);
    }

    #[test]
    fn ranks_that_draw_from_a_pile_make_up_for_wrong_estimates() {
        let timings = Timings::new(&Jobs::alike(4).shown_as("Working"));
        for (job, seconds) in [5, 1, 3, 1].into_iter().enumerate() {
            timings.record(Task::Batch(&[job]), Duration::from_secs(seconds));
        }
        assert_eq!([1, 2, 64].map(|ranks| timings.replay(ranks, 1).as_secs()), [10, 5, 5]);
    }

    #[test]
    fn other_ranks_take_the_jobs_while_the_coordinator_runs_errands() {
        let timings = Timings::new(&Jobs::alike(6).long());
        (0..6).for_each(|job| timings.record(Task::Batch(&[job]), Duration::from_secs(1)));
        timings.record(Task::Errands, Duration::from_secs(2));
        assert_eq!([1, 4, 64].map(|ranks| timings.replay(ranks, 1).as_secs()), [8, 2, 2]);
    }
}

//! A *section* is one run of jobs on all ranks. It can stop between any two jobs and resume there.
//!
//! Each rank works through its share, or draws from a [`WorkQueue`], until it is done, a stop is
//! overdue, or it is time to save to the journal. Then the ranks meet. Usually all are done, and
//! the section ends. Otherwise the coordinator collects and saves the finished results, and the
//! ranks continue or stop together.

use std::cell::Cell;
use std::iter::repeat_with;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::queue::SegQueue;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::journal::{self, Journal, JournalEntry, Rounding};
use super::schedule::threads::{self, Folded};
use super::schedule::{Lap, Scheduler, Task, WorkQueue};
use super::trace::Timings;
use super::transport::{QueueClient, Status};
use super::{Cluster, Jobs};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// How often a working rank polls for stop requests. Seldom, as an MPI call may yield the core.
const RELAY_EVERY: Duration = Duration::from_millis(50);
/// How often the coordinator leaves its own jobs to answer draws, which takes some microseconds.
const ANSWER_EVERY: Duration = Duration::from_micros(300);

/// The combined result of some of a section's jobs. The order of merging does not affect the total.
pub(super) trait Partial: Serialize + DeserializeOwned + Send {
    fn merge(self, other: Self) -> Self;

    /// Whether the two can be merged.
    fn fits(&self, _other: &Self) -> bool {
        true
    }

    /// Merges the values of all ranks, which must have just met. Only the coordinator gets `Some`.
    fn at_coordinator(self, cluster: &Cluster) -> Result<Option<Self>>;
}

/// Adds a batch of jobs to an accumulator.
type Work<'a, A> = dyn Fn(&[usize], &mut A) -> Result<()> + Sync + 'a;

pub(super) struct Section<'a, A> {
    pub cluster: &'a Cluster,
    pub jobs: &'a Jobs,
    pub start: &'a (dyn Fn() -> A + Sync),
    pub work: &'a Work<'a, A>,
}

/// What this rank has done between two meetings.
struct WorkDone<A> {
    /// One for each thread.
    accumulators: Vec<A>,
    done: Vec<usize>,
    /// Whether the rank stopped before it ran out of jobs.
    unfinished: bool,
}

impl<A: Send> Section<'_, A> {
    /// Runs this rank's share, and returns each thread's accumulator once all ranks have met.
    pub fn run_unsaved(&self) -> Result<Vec<A>> {
        let (progress, timings) = (self.progress(&[]), self.timings());
        let WorkDone { accumulators, unfinished, .. } =
            self.work_on(&[], Duration::MAX, progress.as_ref(), &timings)?;
        self.cluster.recorder.ran(timings);
        self.cluster.recorder.message(|| 0);
        match self.cluster.meet(Status { unfinished, ..Status::default() }).unfinished {
            true => Err(self.cluster.shared(Error::Interrupted)),
            false => Ok(accumulators),
        }
    }

    fn timings(&self) -> Timings {
        self.cluster.recorder.timings(self.jobs, self.cluster.threads())
    }

    /// A progress bar, if the jobs have a label. A rank sees only its own progress, so the bar's
    /// length is an even share of the cost.
    fn progress(&self, done: &[usize]) -> Option<Progress> {
        let (jobs, ranks) = (self.jobs, self.cluster.ranks() as u64);
        let whole: u64 = jobs.costs.iter().sum();
        Some(Progress::resumed(jobs.label.as_ref()?, jobs.cost_of(done) / ranks, whole / ranks))
    }

    /// Runs jobs on all threads for about `slice` at most, but always at least one job. Skips those
    /// in the sorted list `done`.
    fn work_on(
        &self,
        done: &[usize],
        slice: Duration,
        progress: Option<&Progress>,
        timings: &Timings,
    ) -> Result<WorkDone<A>> {
        let Self { cluster, jobs, start, work } = *self;
        let slots = Vec::from_iter((0..cluster.threads()).map(|_| Mutex::new(None)));
        let (taken, slot) = (AtomicUsize::new(0), |number: usize| {
            slots[number].lock().unwrap_or_else(PoisonError::into_inner)
        });
        let start = || {
            let number = taken.fetch_add(1, Relaxed);
            *slot(number) = Some(start());
            number
        };
        let work = |batch: &[usize], number: &mut usize| {
            work(batch, slot(*number).as_mut().expect("it has been started"))
        };
        let WorkDone { accumulators, done, unfinished } =
            Section { cluster, jobs, start: &start, work: &work }
                .work_in_slots(done, slice, progress, timings)?;
        let accumulators =
            accumulators.into_iter().filter_map(|number| slot(number).take()).collect();
        Ok(WorkDone { accumulators, done, unfinished })
    }
}

impl Section<'_, usize> {
    /// The body of [`Section::work_on`], with slot numbers as accumulators, so it compiles once.
    fn work_in_slots(
        &self,
        done: &[usize],
        slice: Duration,
        progress: Option<&Progress>,
        timings: &Timings,
    ) -> Result<WorkDone<usize>> {
        let Self { cluster, jobs, start, work } = *self;
        let (Scheduler { deferred, paces, lap, .. }, link) = (&cluster.scheduler, &cluster.link);
        let (began, busy, finished) = (Instant::now(), AtomicU64::new(0), SegQueue::new());
        let (stop, threads) = (cluster.stop(), cluster.threads());
        let may_go_on =
            || !stop.is_overdue() && (busy.load(Relaxed) == 0 || began.elapsed() < slice);
        let start = || timings.opening(start);
        let perform = |task: Task, accumulator: &mut usize| {
            let Task::Batch(batch) = task else { return timings.of(task, || deferred.run()) };
            let started = Instant::now();
            timings.of(task, || work(batch, accumulator))?;
            batch.iter().for_each(|&job| finished.push(job));
            progress.inspect(|progress| progress.advance(jobs.cost_of(batch)));
            busy.fetch_add(started.elapsed().as_nanos().max(1) as u64, Relaxed);
            Ok(())
        };
        let may_be_relieved = jobs.are_queued() && !jobs.costs.is_empty();
        let first = || (may_be_relieved && !deferred.is_empty()).then_some(Task::Deferred);
        let is_left = |job: &usize| done.binary_search(job).is_err();
        let from_queue = || {
            let left = (0..jobs.costs.len()).filter(is_left).collect();
            let queue = WorkQueue::new(jobs, left, cluster.ranks());
            let rank = cluster.rank();
            let fold = |client: &QueueClient| {
                let numbers =
                    WorkQueue::first(rank).into_iter().chain(repeat_with(|| client.draw()));
                let bundles = numbers.map_while(|number| queue.bundle(number)).fuse();
                let batches = bundles.flat_map(|bundle| jobs.batches(bundle, threads));
                let tasks = first().into_iter().chain(batches.map(Task::Batch));
                let period = if rank == 0 { ANSWER_EVERY } else { Duration::MAX };
                let relay = every(period, || client.relay());
                threads::fold(threads, tasks, start, may_go_on, relay, perform)
            };
            cluster.recorder.working(timings, threads, || link.serving_queue(fold))
        };
        let from_share = || {
            let mut share = jobs.shares(&paces.borrow()).swap_remove(cluster.rank());
            share.retain(is_left);
            let (batches, relay) =
                (jobs.batches(&share, threads), every(RELAY_EVERY, || link.relay()));
            let tasks = first().into_iter().chain(batches.into_iter().map(Task::Batch));
            let fold = || threads::fold(threads, tasks, start, may_go_on, relay, perform);
            cluster.recorder.working(timings, threads, fold)
        };
        let is_queued = jobs.are_queued() && cluster.ranks() > 1;
        let Folded { accumulators, unfinished } =
            if is_queued { from_queue() } else { from_share() }?;

        let done = Vec::from_iter(finished);
        let seconds = busy.into_inner() as f64 / 1e9 / threads as f64;
        lap.set(Lap { cost: jobs.cost_of(&done) as f64, seconds });
        Ok(WorkDone { accumulators, done, unfinished })
    }
}

/// Throttles `action`: the result calls it only if `period` has passed since it last ran.
fn every(period: Duration, action: impl Fn()) -> impl Fn() {
    let latest = Cell::new(Instant::now());
    move || {
        if latest.get().elapsed() >= period {
            action();
            latest.set(Instant::now());
        }
    }
}

/// The merged results that the journal holds for a section. Only the coordinator has them.
struct Journalled<A> {
    partial: A,
    /// The key of the next entry.
    next: u64,
}

impl<A: Partial> Section<'_, A> {
    /// Runs all jobs, and returns this rank's part of their result once all ranks have met.
    pub fn run(&self) -> Result<A> {
        let cluster = self.cluster;
        let key = self.journal(|journal| journal.begin(self.jobs)).flatten();
        let mut saved = None;
        let mut done = match key {
            Some(key) => self.restore(key, &mut saved)?,
            None => Vec::new(),
        };
        let (progress, timings) = (self.progress(&done), self.timings());
        loop {
            let slice = key.and(self.journal(|journal| journal.slice())).unwrap_or(Duration::MAX);
            let began = Instant::now();
            let WorkDone { accumulators, done: newly, unfinished } =
                self.work_on(&done, slice, progress.as_ref(), &timings)?;
            let mut mine = accumulators.into_iter().reduce(A::merge).expect("a thread took part");
            let worth_saving = key.is_some()
                && !newly.is_empty()
                && (unfinished || self.journal(|j| j.must_save(began.elapsed())) == Some(true));
            let status = cluster.meet(Status { unfinished, worth_saving, ..Status::default() });

            if let Some(key) = key.filter(|_| status.unfinished || status.worth_saving) {
                let newly = cluster.transfer_to_all(newly)?.concat();
                cluster.by_the_clock(|| self.save(key, &mut saved, &newly, mine))?;
                done.extend(newly);
                done.sort_unstable();
                mine = (self.start)();
            }
            if !status.unfinished {
                cluster.recorder.ran(timings);
                return Ok(saved.into_iter().map(|saved| saved.partial).fold(mine, A::merge));
            }
            if status.stopping || key.is_none() {
                return Err(cluster.shared(Error::Interrupted));
            }
        }
    }

    /// Loads the results of earlier processes from the journal into the coordinator's `saved`.
    /// Returns the sorted numbers of those finished jobs on every rank.
    fn restore(&self, key: u64, saved: &mut Option<Journalled<A>>) -> Result<Vec<usize>> {
        if self.journal(|journal| journal.has(key)) != Some(true) {
            return Ok(Vec::new());
        }
        self.cluster.on_coordinator(|_| {
            let load = |key| self.journal(|journal| journal.load::<A>(key)).flatten();
            let Some((mut found, mut next)) = load(key) else { return Ok(Vec::new()) };
            while let Some((more, after)) = load(next) {
                found.done.extend(more.done);
                (found.partial, next) = (found.partial.merge(more.partial), after);
            }
            let (label, jobs) =
                (self.jobs.label.as_deref().unwrap_or("Resuming"), self.jobs.costs.len());
            let is_other = |own| found.witness.is_some_and(|witness| witness != own);
            if !found.partial.fits(&(self.start)()) || self.witness()?.is_some_and(is_other) {
                tracing::warn!(
                    "{label}: the {} jobs that were finished before are run again, because this \
                     machine or build gets other results for them",
                    found.done.len()
                );
                return Ok(Vec::new());
            }
            tracing::info!("{label}: {} of {jobs} jobs were finished before", found.done.len());
            *saved = Some(Journalled { partial: found.partial, next });
            found.done.sort_unstable();
            Ok(found.done)
        })
    }

    /// Adds the results of the jobs `done`, which all ranks have just finished, to the journal and
    /// to `saved`. `mine` is this rank's part of those results.
    fn save(
        &self,
        key: u64,
        saved: &mut Option<Journalled<A>>,
        done: &[usize],
        mine: A,
    ) -> Result<()> {
        let started = Instant::now();
        if done.is_empty() {
            return Ok(());
        }
        let partial = mine.at_coordinator(self.cluster)?;
        self.cluster.on_coordinator(|_| {
            let partial = partial.expect("the coordinator has what all ranks finished");
            let (key, witness) = match saved {
                Some(saved) => (saved.next, None),
                None => (key, self.witness()?),
            };
            let entry = JournalEntry { done: done.to_vec(), witness, partial };
            let next = self.journal(|journal| journal.save(key, &entry)).unwrap_or(key);
            let partial =
                saved.take().into_iter().map(|it| it.partial).fold(entry.partial, A::merge);
            *saved = Some(Journalled { partial, next });
            Ok(())
        })?;
        self.journal(|journal| journal.saved_in(started.elapsed()));
        Ok(())
    }

    /// Runs the job of median cost, which is neither trivial nor slow, and returns a hash of its
    /// result. On resuming, this shows whether the saved results came from the same computation.
    /// Returns `None` if results are not repeatable, as on a GPU.
    fn witness(&self) -> Result<Option<u64>> {
        if self.journal(|journal| journal.rounding) == Some(Rounding::Varying) {
            return Ok(None);
        }
        let mut order: Vec<usize> = (0..self.jobs.costs.len()).collect();
        order.sort_by_key(|&job| self.jobs.cost(job));
        let mut result = (self.start)();
        (self.work)(&[order[order.len() / 2]], &mut result)?;
        Ok(Some(journal::hash(&result)))
    }

    fn journal<T>(&self, action: impl FnOnce(&mut Journal) -> T) -> Option<T> {
        self.cluster.journal.borrow_mut().as_mut().map(action)
    }
}

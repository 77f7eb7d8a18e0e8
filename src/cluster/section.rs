//! One run of jobs on all ranks, which can stop between any two of them and resume there.
//!
//! Each rank works through its share until it is done, a stop is overdue, or the journal's slice
//! of time is over. Then the ranks meet. Mostly all are done, and that is the end. Otherwise the
//! coordinator collects what is finished and saves it, and the ranks go on or stop together.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::journal::{self, Entry, Journal};
use super::meeting::Status;
use super::pace::Lap;
use super::trace::Timings;
use super::{Cluster, Jobs, clock, threads};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// How often a working rank looks for another's request to stop. A call of MPI may yield the core.
const RELAY_EVERY: Duration = Duration::from_millis(50);

/// What some of a section's jobs have come to. Any order of merging gives the same whole.
pub(super) trait Partial: Serialize + DeserializeOwned + Send {
    fn merge(self, other: Self) -> Self;

    /// Merges those of all ranks, which have just met.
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

/// This rank's jobs.
struct Share {
    left: Vec<usize>,
    /// Those that were run since the last save.
    unsaved: Vec<usize>,
    progress: Option<Progress>,
}

impl<A: Send> Section<'_, A> {
    /// Runs this rank's share, and returns each thread's accumulator once all ranks have met.
    pub fn run_unsaved(&self) -> Result<Vec<A>> {
        let mut share = self.share(&[]);
        let accumulators = self.work_on(&mut share, Duration::MAX)?;
        let mine = Status { unfinished: !share.left.is_empty(), ..Status::default() };
        self.cluster.note(|trace| trace.message(0));
        match self.cluster.meet(mine).unfinished {
            true => Err(self.cluster.shared(Error::Interrupted)),
            false => Ok(accumulators),
        }
    }

    /// This rank's jobs, but for those that are `done`, which are sorted.
    fn share(&self, done: &[usize]) -> Share {
        let Self { cluster, jobs, .. } = self;
        let mut left = jobs.shares(&cluster.paces.borrow()).swap_remove(cluster.rank());
        let total = jobs.cost_of(&left);
        left.retain(|job| done.binary_search(job).is_err());
        let show = |label: &String| Progress::resumed(label, total - jobs.cost_of(&left), total);
        Share { progress: jobs.label.as_ref().map(show), left, unsaved: Vec::new() }
    }

    /// Runs jobs of `share` on all threads, for about `slice` at most but at least one.
    fn work_on(&self, share: &mut Share, slice: Duration) -> Result<Vec<A>> {
        let Self { cluster, jobs, start, work } = *self;
        let timings = cluster.trace.borrow().is_some().then(|| Timings::new(jobs));
        let (began, busy, stop) = (Instant::now(), AtomicU64::new(0), &cluster.stop);
        let may_go_on =
            || !stop.is_overdue() && (busy.load(Relaxed) == 0 || began.elapsed() < slice);
        let progress = &share.progress;
        let timed = |batch: &&[usize], accumulator: &mut A| {
            let (started, cpu_time) =
                (Instant::now(), timings.as_ref().map(|_| clock::thread_time()));
            work(batch, accumulator)?;
            busy.fetch_add(started.elapsed().as_nanos().max(1) as u64, Relaxed);
            if let Some((timings, before)) = timings.as_ref().zip(cpu_time) {
                timings.record(batch, clock::thread_time() - before);
            }
            progress.iter().for_each(|progress| progress.advance(jobs.cost_of(batch)));
            Ok(())
        };
        let batches = jobs.batches(&share.left, cluster.threads);
        let relayed = Cell::new(began);
        let relay = || {
            if relayed.get().elapsed() >= RELAY_EVERY {
                cluster.communicator.relay(stop);
                relayed.set(Instant::now());
            }
        };
        let fold = || threads::fold(cluster.threads, &batches, start, may_go_on, relay, timed);
        let folded = cluster.book(|ledger| &mut ledger.working, fold)?;

        let finished = batches[..folded.batches].iter().map(|batch| batch.len()).sum();
        let seconds = busy.into_inner() as f64 / 1e9 / cluster.threads as f64;
        cluster.lap.set(Lap { cost: jobs.cost_of(&share.left[..finished]) as f64, seconds });
        share.unsaved.extend(share.left.drain(..finished));
        timings.into_iter().for_each(|timings| cluster.note(|trace| trace.ran(timings)));
        Ok(folded.accumulators)
    }
}

impl<A: Partial> Section<'_, A> {
    /// Runs all jobs, and returns this rank's part of their result once all ranks have met.
    pub fn run(&self) -> Result<A> {
        let cluster = self.cluster;
        let key = self.journal(|journal| journal.begin(self.jobs)).flatten();
        // Only the coordinator has an entry.
        let mut entry = None;
        let done = match key {
            Some(key) => self.restore(key, &mut entry)?,
            None => Vec::new(),
        };
        let mut share = self.share(&done);
        loop {
            let slice = key.and(self.journal(|journal| journal.slice())).unwrap_or(Duration::MAX);
            let began = Instant::now();
            let accumulators = self.work_on(&mut share, slice)?;
            let mut mine = accumulators.into_iter().reduce(A::merge).expect("a thread took part");
            let unfinished = !share.left.is_empty();
            let worth_saving = key.is_some()
                && !share.unsaved.is_empty()
                && (unfinished || self.journal(|j| j.must_save(began.elapsed())) == Some(true));
            let status = cluster.meet(Status { unfinished, worth_saving, ..Status::default() });

            if let Some(key) = key.filter(|_| status.unfinished || status.worth_saving) {
                self.save(key, &mut entry, std::mem::take(&mut share.unsaved), mine)?;
                mine = (self.start)();
            }
            if !status.unfinished {
                return Ok(entry.into_iter().map(|entry| entry.partial).fold(mine, A::merge));
            }
            if status.stopping || key.is_none() {
                return Err(cluster.shared(Error::Interrupted));
            }
        }
    }

    /// Gives the coordinator the `entry` of an earlier process, and every rank its jobs, sorted.
    fn restore(&self, key: u64, entry: &mut Option<Entry<A>>) -> Result<Vec<usize>> {
        if self.journal(|journal| journal.has(key)) != Some(true) {
            return Ok(Vec::new());
        }
        self.cluster.on_coordinator(|_| {
            let Some(found) = self.journal(|journal| journal.load::<A>(key)).flatten() else {
                return Ok(Vec::new());
            };
            if found.witness != self.witness()? {
                return Ok(Vec::new());
            }
            let (label, jobs) = (self.jobs.label.as_deref().unwrap_or(""), self.jobs.costs.len());
            tracing::info!("{label}: {} of {jobs} jobs were finished before", found.done.len());
            let mut done = entry.insert(found).done.clone();
            done.sort_unstable();
            Ok(done)
        })
    }

    /// Adds what every rank has newly `done`, which came to `mine`, to the `entry`, and writes it.
    fn save(
        &self,
        key: u64,
        entry: &mut Option<Entry<A>>,
        done: Vec<usize>,
        mine: A,
    ) -> Result<()> {
        let started = Instant::now();
        let done = self.cluster.transfer_to_all(done)?.concat();
        if done.is_empty() {
            return Ok(());
        }
        let partial = mine.at_coordinator(self.cluster)?;
        self.cluster.on_coordinator(|_| {
            let partial = partial.expect("the coordinator has what all ranks finished");
            let longer = match entry.take() {
                None => Entry { done, witness: self.witness()?, partial },
                Some(earlier) => Entry {
                    done: [earlier.done, done].concat(),
                    witness: earlier.witness,
                    partial: earlier.partial.merge(partial),
                },
            };
            let longer = entry.insert(longer);
            self.journal(|journal| journal.save(key, longer)).unwrap_or(Ok(()))
        })?;
        self.journal(|journal| journal.saved_in(started.elapsed()));
        Ok(())
    }

    /// The hash of what the job of median cost comes to: it is neither trivial nor slow.
    fn witness(&self) -> Result<u64> {
        let mut order: Vec<usize> = (0..self.jobs.costs.len()).collect();
        order.sort_by_key(|&job| self.jobs.cost(job));
        let mut result = (self.start)();
        (self.work)(&[order[order.len() / 2]], &mut result)?;
        Ok(journal::hash(&result))
    }

    fn journal<T>(&self, action: impl FnOnce(&mut Journal) -> T) -> Option<T> {
        self.cluster.journal.borrow_mut().as_mut().map(action)
    }
}

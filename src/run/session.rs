//! What a training method is given: ranks, a device, checkpoints, and a record of its metrics.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use super::checkpoint::{self, History};
use super::{CheckpointConfig, RunDirectory};
use crate::cluster::{Cluster, Jobs, Journal, News, Rounding};
use crate::error::{Error, IoContext, Result};
use crate::graph::Limits;
use crate::learn::{Device, DeviceMemory};
use crate::store::{self, Keeping, RecordFiles, RecordKind, Records, Soundness, SpaceLimit};

/// The number of jobs into which deleting the shortlist files is split, for ranks to share.
const CLEARING_JOBS: usize = 1024;

/// One process's part in training a run.
///
/// A method keeps all that it has learned, and how far it has got, in one serialisable state that
/// is the same on every rank. It gets that state from [`Session::resume`], and passes it to
/// [`Session::tick`] after each step. Between two checkpoints, the cluster's [`Journal`] saves the
/// results of long jobs.
pub struct Session<'a> {
    pub cluster: &'a Cluster,
    pub device: Device,
    pub device_memory: DeviceMemory,
    pub seed: u64,
    run: &'a RunDirectory,
    config: &'a CheckpointConfig,
    keeping: Keeping,
    history: RefCell<History>,
    /// `metrics.jsonl`, once the coordinator has appended to it.
    metrics: RefCell<Option<File>>,
    phase: Cell<(&'static str, Instant)>,
    last_checkpoint: Cell<LastCheckpoint>,
    rounding: Rounding,
}

/// When the coordinator writes a checkpoint's file.
#[derive(Clone, Copy, PartialEq)]
enum Writing {
    AtOnce,
    DuringLongJobs,
}

/// The latest checkpoint, or the session's start if it has written none.
#[derive(Clone, Copy)]
struct LastCheckpoint {
    at: Instant,
    /// A hash of the checkpoint's state. Only the coordinator knows it.
    state: u64,
}

impl<'a> Session<'a> {
    /// A session whose first phase, `prepare`, began at `started`.
    pub fn new(
        cluster: &'a Cluster,
        device: Device,
        seed: u64,
        run: &'a RunDirectory,
        config: &'a CheckpointConfig,
        keeping: Keeping,
        started: Instant,
    ) -> Self {
        let phase = Cell::new(("prepare", started));
        let last_checkpoint = Cell::new(LastCheckpoint { at: Instant::now(), state: 0 });
        cluster.set_alarm(config.period(Duration::ZERO));
        let [has_gpu] = cluster.any([device != Device::Cpu]);
        Self {
            cluster,
            device,
            device_memory: DeviceMemory::new(cluster.tensor_bytes(), cluster.threads()),
            rounding: if has_gpu { Rounding::Varying } else { Rounding::Repeatable },
            seed,
            run,
            config,
            keeping,
            history: RefCell::default(),
            metrics: RefCell::default(),
            phase,
            last_checkpoint,
        }
    }

    /// The state in the newest intact checkpoint, if there is one. Its ids are within `limits`. The
    /// method must check the rest, and pass the outcome to [`Session::trust`].
    pub fn resume<S: Serialize + DeserializeOwned>(&self, limits: Limits) -> Result<Option<S>> {
        let (found, journal): (Option<(History, S)>, _) = self.cluster.on_coordinator(|_| {
            let found = limits.enforce(|| checkpoint::load(&self.run.checkpoints()))?;
            let metrics = found.as_ref().map_or("", |(history, _): &(History, S)| &history.metrics);
            self.metrics.take();
            self.run.writing(|| store::write(&self.run.metrics(), metrics.as_bytes()))?;
            let state = found.as_ref().map(|(_, state)| store::encode(state)).unwrap_or_default();
            Ok((found, self.journal_after(xxh3_64(&state))))
        })?;
        self.cluster.keep(Some(journal));
        Ok(found.map(|(history, state)| {
            self.history.replace(history);
            state
        }))
    }

    /// Fails on every rank if `soundness`, the method's check of the resumed state, found a fault.
    pub fn trust(&self, soundness: Soundness) -> Result<()> {
        soundness.map_err(|fault| {
            self.cluster.shared(checkpoint::unsound(&self.run.checkpoints(), fault))
        })
    }

    /// Checkpoints if the timer has run out or any rank was asked to stop. In the latter case it
    /// then fails with [`Error::Interrupted`] on every rank.
    pub fn tick(&self, state: &impl Serialize) -> Result<()> {
        self.checkpoint_if(self.cluster.news(), state)
    }

    /// Like [`Session::tick`], with a shorter period: nothing else saves a phase's last work.
    pub fn end_phase(&self, state: &impl Serialize) -> Result<()> {
        let is_due = self.last_checkpoint.get().at.elapsed() >= self.config.period_of_phases();
        let [is_time, stopping] = self.cluster.any([is_due, self.cluster.stop().is_requested()]);
        self.checkpoint_if(News { is_time, stopping }, state)
    }

    /// Like [`Session::tick`], but always checkpoints.
    pub fn checkpoint(&self, state: &impl Serialize) -> Result<()> {
        let [stopping] = self.cluster.any([self.cluster.stop().is_requested()]);
        self.save(state, Writing::AtOnce)?;
        self.end_if(stopping)
    }

    /// Checkpoints the final `state` of training. The file is written during the next long jobs.
    pub fn checkpoint_last(&self, state: &impl Serialize) -> Result<()> {
        self.save(state, Writing::DuringLongJobs)
    }

    fn checkpoint_if(&self, news: News, state: &impl Serialize) -> Result<()> {
        if news.is_time || news.stopping {
            self.cluster.by_the_clock(|| self.save(state, Writing::AtOnce))?;
        }
        self.end_if(news.stopping)
    }

    fn end_if(&self, stopping: bool) -> Result<()> {
        if stopping { Err(self.cluster.shared(Error::Interrupted)) } else { Ok(()) }
    }

    /// Writes a checkpoint, and starts a new journal unless `state` is unchanged.
    fn save(&self, state: &impl Serialize, writing: Writing) -> Result<()> {
        let started = Instant::now();
        let journal = self.cluster.on_coordinator(|_| {
            let (folder, history) = (self.run.checkpoints(), self.history());
            let state = store::encode(state);
            let hash = Some(xxh3_64(&state)).filter(|&it| it != self.last_checkpoint.get().state);
            let outdated = hash.map(|_| RecordKind::Journal.files(&folder)).unwrap_or_default();
            self.cluster.defer(move || {
                checkpoint::save(&folder, &history, &state).map(|()| store::discard(outdated))
            });
            if writing == Writing::AtOnce {
                self.cluster.run_deferred()?;
            }
            Ok(hash.map(|hash| self.journal_after(hash)))
        })?;
        if journal.is_some() {
            self.cluster.keep(journal);
        }
        self.last_checkpoint
            .set(LastCheckpoint { at: Instant::now(), ..self.last_checkpoint.get() });
        self.cluster.set_alarm(self.config.period(started.elapsed()));
        Ok(())
    }

    /// The journal that follows the checkpoint whose state has the hash `state`.
    fn journal_after(&self, state: u64) -> Journal {
        self.last_checkpoint.set(LastCheckpoint { state, ..self.last_checkpoint.get() });
        // Halved, as finished sections and the current one may each hold a period of unsaved work.
        let period = self.config.period(Duration::ZERO) / 2;
        Journal::open(&self.run.checkpoints(), state, period, self.rounding)
    }

    /// A cache of shortlists, keyed by `subject`, which identifies what they were computed from. If
    /// it uses files, they lie beside the checkpoints until [`Session::delete_records`]. All ranks
    /// together then write at most `bytes`, or `checkpoint.shortlist_megabytes` if that is set.
    pub fn records(&self, subject: &[u8], bytes: usize) -> Records {
        let bytes =
            self.config.shortlist_megabytes.0.map_or(bytes, |it| it.saturating_mul(1 << 20));
        let (memory, sharers) = (self.cluster.cache_bytes(), self.cluster.ranks());
        let room = SpaceLimit { bytes, sharers, memory };
        match self.keeping {
            Keeping::Files => Records::Files(RecordFiles::open(
                &self.run.checkpoints(),
                RecordKind::Shortlists,
                subject,
                room,
            )),
            Keeping::Memory => Records::in_memory(memory),
        }
    }

    /// Deletes the shortlist files, once training is over. Collective.
    pub fn delete_records(&self) -> Result<()> {
        let files = RecordKind::Shortlists.files(&self.run.checkpoints());
        let job_of = |file: &PathBuf| {
            xxh3_64(file.file_name().unwrap_or_default().as_bytes()) as usize % CLEARING_JOBS
        };
        let jobs = Vec::from_iter(files.iter().map(job_of));
        let clear = |job| {
            store::discard(
                files.iter().zip(&jobs).filter(|(_, own)| **own == job).map(|it| it.0.clone()),
            );
            Ok(())
        };
        self.cluster.map_share(&Jobs::alike(CLEARING_JOBS), clear)?;
        // What remains is on node-local disks, where only the rank that wrote it can delete it.
        store::discard(RecordKind::Shortlists.files(&self.run.checkpoints()));
        Ok(())
    }

    /// From now on, time counts towards the phase `name`.
    pub fn enter(&self, name: &'static str) {
        self.cluster.enter(name);
        let (previous, since) = self.phase.replace((name, Instant::now()));
        *self.history.borrow_mut().seconds.entry(previous.to_owned()).or_default() +=
            since.elapsed().as_secs_f64();
    }

    /// Appends a point of the training curve `series` to `metrics.jsonl`.
    pub fn record(&self, series: &str, step: usize, value: f64) -> Result<()> {
        self.enter(self.phase.get().0);
        let seconds = self.history.borrow().seconds.values().sum::<f64>();
        let point =
            serde_json::json!({"series": series, "step": step, "value": value, "seconds": seconds});
        let line = format!("{point}\n");
        if self.cluster.is_coordinator() {
            self.run.writing(|| self.append_metrics(&line).cannot("write", &self.run.metrics()))?;
        }
        self.history.borrow_mut().metrics.push_str(&line);
        Ok(())
    }

    fn append_metrics(&self, line: &str) -> io::Result<()> {
        // The file is rewritten at first and after a failed write, which may have left half a line.
        let rewrite = || {
            let mut file = File::create(self.run.metrics())?;
            file.write_all(self.history.borrow().metrics.as_bytes()).map(|()| file)
        };
        let mut file = self.metrics.take().map_or_else(rewrite, Ok)?;
        file.write_all(line.as_bytes())?;
        self.metrics.replace(Some(file));
        Ok(())
    }

    /// Notes, for `results.json`, a value that the run chose for itself.
    pub fn chose(&self, key: &str, value: impl Display) {
        self.history.borrow_mut().chosen.insert(key.to_owned(), value.to_string());
    }

    /// Adds to the number of training instances processed by all ranks.
    pub fn count(&self, instances: usize) {
        self.history.borrow_mut().instances += instances as u64;
    }

    pub(super) fn history(&self) -> History {
        self.enter(self.phase.get().0);
        self.history.borrow().clone()
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.cluster.keep(None);
        if self.cluster.is_coordinator() && self.run.results().exists() {
            store::discard(RecordKind::Journal.files(&self.run.checkpoints()));
        }
    }
}

//! What a training method is given: ranks, a device, checkpoints and a place for its notes.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::fs::OpenOptions;
use std::io::Write;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tch::Device;
use xxhash_rust::xxh3::xxh3_64;

use super::checkpoint::{self, History};
use super::{CheckpointConfig, RunDirectory};
use crate::cluster::{Cluster, Journal};
use crate::error::{Error, IoContext, Result};
use crate::graph::Limits;
use crate::store::{self, Shelf, Soundness};

/// One process's part in training a run.
///
/// A method keeps all that it has learned, with its position, in one serialisable state that is
/// the same on every rank. It gets that state from [`Session::resume`], and shows it to
/// [`Session::tick`] after each step. Between two checkpoints, the cluster's [`Journal`] keeps what
/// long runs of jobs have finished.
pub struct Session<'a> {
    pub cluster: &'a Cluster,
    pub device: Device,
    pub seed: u64,
    run: &'a RunDirectory,
    config: &'a CheckpointConfig,
    history: RefCell<History>,
    phase: Cell<(&'static str, Instant)>,
    last_checkpoint: Cell<Saved>,
}

/// The newest checkpoint, or the start.
#[derive(Clone, Copy)]
struct Saved {
    at: Instant,
    took: Duration,
    /// A hash of its state, which only the coordinator knows.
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
        started: Instant,
    ) -> Self {
        let phase = Cell::new(("prepare", started));
        let last_checkpoint =
            Cell::new(Saved { at: Instant::now(), took: Duration::ZERO, state: 0 });
        Self {
            cluster,
            device,
            seed,
            run,
            config,
            history: RefCell::default(),
            phase,
            last_checkpoint,
        }
    }

    /// The state in the newest whole checkpoint, if there is one. Its ids are within `limits`, and
    /// the rest is for the method to check before it puts its [`Session::trust`] in it.
    pub fn resume<S: Serialize + DeserializeOwned>(&self, limits: Limits) -> Result<Option<S>> {
        let (found, journal): (Option<(History, S)>, _) = self.cluster.on_coordinator(|_| {
            let found = limits.enforce(|| checkpoint::load(&self.run.checkpoints()))?;
            let metrics = found.as_ref().map_or("", |(history, _): &(History, S)| &history.metrics);
            store::write(&self.run.metrics(), metrics.as_bytes())?;
            let state = found.as_ref().map(|(_, state)| store::encode(state)).unwrap_or_default();
            Ok((found, self.journal_after(xxh3_64(&state))?))
        })?;
        self.cluster.keep(Some(journal));
        Ok(found.map(|(history, state)| {
            self.history.replace(history);
            state
        }))
    }

    /// Fails on every rank if the state that the run has resumed with is not sound.
    pub fn trust(&self, soundness: Soundness) -> Result<()> {
        soundness.map_err(|fault| {
            self.cluster.shared(checkpoint::unsound(&self.run.checkpoints(), fault))
        })
    }

    /// Checkpoints if the timer has run out or any rank was asked to stop. In the latter case it
    /// then fails with [`Error::Interrupted`] on every rank.
    pub fn tick(&self, state: &impl Serialize) -> Result<()> {
        let last = self.last_checkpoint.get();
        self.checkpoint_if(last.at.elapsed() >= self.config.period(last.took), state)
    }

    /// Like [`Session::tick`], but always checkpoints. For the end of a phase.
    pub fn checkpoint(&self, state: &impl Serialize) -> Result<()> {
        self.checkpoint_if(true, state)
    }

    fn checkpoint_if(&self, due: bool, state: &impl Serialize) -> Result<()> {
        let [due, stop] = self.cluster.any([due, self.cluster.stop().is_requested()]);
        if due || stop {
            let started = Instant::now();
            if let Some(journal) = self.cluster.on_coordinator(|_| self.save(state))? {
                self.cluster.keep(Some(journal));
            }
            let last = self.last_checkpoint.get();
            self.last_checkpoint.set(Saved { at: Instant::now(), took: started.elapsed(), ..last });
        }
        if stop { Err(self.cluster.shared(Error::Interrupted)) } else { Ok(()) }
    }

    /// Writes a checkpoint. Returns a new journal, unless `state` is as it was and the old one holds.
    fn save(&self, state: &impl Serialize) -> Result<Option<Journal>> {
        let (folder, state) = (self.run.checkpoints(), store::encode(state));
        checkpoint::save(&folder, &self.history(), &state)?;
        let state = xxh3_64(&state);
        if state == self.last_checkpoint.get().state {
            return Ok(None);
        }
        Journal::clear(&folder)?;
        self.journal_after(state).map(Some)
    }

    /// The journal that follows the checkpoint whose state has the hash `state`.
    fn journal_after(&self, state: u64) -> Result<Journal> {
        self.last_checkpoint.set(Saved { state, ..self.last_checkpoint.get() });
        // Sections that have ended may hold a period of unsaved work, and the one under way another.
        Journal::open(&self.run.checkpoints(), state, self.config.period(Duration::ZERO) / 2)
    }

    /// A shelf beside the checkpoints for what follows from `subject`. It lasts until the run is
    /// finished.
    pub fn shelf(&self, subject: &[u8]) -> Shelf {
        let (memory, sharers) = (self.cluster.cache_bytes(), self.cluster.ranks());
        Shelf::open(&self.run.checkpoints(), subject, memory, sharers)
    }

    /// Books the time from now on to the phase `name`.
    pub fn enter(&self, name: &'static str) {
        self.cluster.enter(name);
        let (previous, since) = self.phase.replace((name, Instant::now()));
        *self.history.borrow_mut().seconds.entry(previous.to_owned()).or_default() +=
            since.elapsed().as_secs_f64();
    }

    /// Appends a point of the training curve `series` to `metrics.jsonl`.
    pub fn record(&self, series: &str, step: usize, value: f64) -> Result<()> {
        let seconds = self.history().seconds.values().sum::<f64>();
        let point =
            serde_json::json!({"series": series, "step": step, "value": value, "seconds": seconds});
        let line = format!("{point}\n");
        if self.cluster.is_coordinator() {
            let path = self.run.metrics();
            let file = OpenOptions::new().append(true).create(true).open(&path);
            file.and_then(|mut file| file.write_all(line.as_bytes())).cannot("write", &path)?;
        }
        self.history.borrow_mut().metrics.push_str(&line);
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
            // Entries that stay only waste space.
            let _ = Journal::clear(&self.run.checkpoints());
            Shelf::clear(&self.run.checkpoints());
        }
    }
}

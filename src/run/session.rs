//! What a training method is given: ranks, a device, checkpoints and a place for its notes.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::fs::OpenOptions;
use std::io::Write;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tch::Device;

use super::checkpoint::{self, History};
use super::{CheckpointConfig, RunDirectory};
use crate::cluster::{Cluster, signals};
use crate::error::{Error, IoContext, Result};
use crate::store;

/// One process's part in training a run.
///
/// A method keeps all that it has learned, with its position, in one serialisable state that is
/// the same on every rank. It gets that state from [`Session::resume`], and shows it to
/// [`Session::tick`] after each step.
pub struct Session<'a> {
    pub cluster: &'a Cluster,
    pub device: Device,
    pub seed: u64,
    run: &'a RunDirectory,
    config: &'a CheckpointConfig,
    history: RefCell<History>,
    phase: Cell<(&'static str, Instant)>,
    last_checkpoint: Cell<Instant>,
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
        let (phase, last_checkpoint) = (Cell::new(("prepare", started)), Cell::new(Instant::now()));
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

    /// The state in the newest whole checkpoint, if there is one.
    pub fn resume<S: Serialize + DeserializeOwned>(&self) -> Result<Option<S>> {
        let found: Option<(History, S)> = self.cluster.on_coordinator(|_| {
            let found = checkpoint::load(&self.run.checkpoints())?;
            let metrics = found.as_ref().map_or("", |(history, _): &(History, S)| &history.metrics);
            store::write(&self.run.metrics(), metrics.as_bytes())?;
            Ok(found)
        })?;
        Ok(found.map(|(history, state)| {
            self.history.replace(history);
            state
        }))
    }

    /// Checkpoints if the timer has run out or any rank got a signal; after a signal, fails with
    /// [`Error::Interrupted`] on every rank.
    pub fn tick(&self, state: &impl Serialize) -> Result<()> {
        self.checkpoint_if(
            self.last_checkpoint.get().elapsed().as_secs_f32() >= self.config.every_seconds.get(),
            state,
        )
    }

    /// Like [`Session::tick`], but always checkpoints. For the end of a phase.
    pub fn checkpoint(&self, state: &impl Serialize) -> Result<()> {
        self.checkpoint_if(true, state)
    }

    fn checkpoint_if(&self, due: bool, state: &impl Serialize) -> Result<()> {
        let [due, stop] = self.cluster.any([due, signals::stop_requested()]);
        if due || stop {
            let save = |_: &_| {
                checkpoint::save(&self.run.checkpoints(), &self.history(), &store::encode(state))
            };
            self.cluster.on_coordinator(save)?;
            self.last_checkpoint.set(Instant::now());
        }
        if stop { Err(self.cluster.shared(Error::Interrupted)) } else { Ok(()) }
    }

    /// Books the time from now on to the phase `name`.
    pub fn enter(&self, name: &'static str) {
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

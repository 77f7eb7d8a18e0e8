//! What long sections have finished since the last checkpoint.
//!
//! A run that resumes from a checkpoint asks for the same sections again. So an entry is named
//! after the checkpoint's state, the section's label and costs, and how many such sections came
//! before it. Each entry is a file beside the checkpoints, which only the coordinator touches.
//!
//! An entry has no type of its own that could be checked. So its name also depends on the very
//! folder that it was written to, and those that came with a copied run are never read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::cluster::schedule::Jobs;
use crate::error::Result;
use crate::store::{self, Format, Shelf};

const SUFFIX: &str = ".part";
const FORMAT: Format = Format { tag: b"section ", version: 2, remedy: "its jobs are run again" };
/// Work goes on for at least this many times as long as the last save took.
const WORK_PER_SAVE: u32 = 10;

/// Whether a job gives the same bits each time that it is run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rounding {
    Repeatable,
    /// As on a GPU, whose threads add up in any order.
    Varying,
}

/// The entries that follow one checkpoint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Journal {
    /// Only the coordinator's is used.
    #[serde(skip)]
    folder: PathBuf,
    /// A hash of the checkpoint's state and of the folder's inode.
    state: u64,
    period: Duration,
    pub(in crate::cluster) rounding: Rounding,
    /// The entries that an earlier process left.
    found: BTreeSet<u64>,
    /// How many sections of each description have begun.
    begun: BTreeMap<u64, u64>,
    /// The time of the sections that ended unsaved.
    unsaved: Duration,
    last_save: Duration,
}

/// The finished part of one section.
#[derive(Serialize, Deserialize)]
pub struct Entry<P> {
    pub done: Vec<usize>,
    /// A hash of one job's own result. A name cannot tell two sections apart that differ only in
    /// what their jobs compute, so that job is run again before the entry is believed.
    #[serde(deserialize_with = "read_witness")]
    pub witness: Option<u64>,
    pub partial: P,
}

/// In version 1 every entry had one.
fn read_witness<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    match store::is_reading_before(2) {
        true => u64::deserialize(deserializer).map(Some),
        false => Option::deserialize(deserializer),
    }
}

impl Journal {
    /// The journal in `folder` after the checkpoint whose state has the hash `state`. Work is saved
    /// about once in each `period`. The coordinator opens it, and every rank keeps a copy.
    pub fn open(folder: &Path, state: u64, period: Duration, rounding: Rounding) -> Self {
        let key = |path: &PathBuf| u64::from_str_radix(path.file_stem()?.to_str()?, 16).ok();
        Self {
            found: Self::files(folder).iter().filter_map(key).collect(),
            folder: folder.to_owned(),
            state: store::key_in(folder, state),
            period,
            rounding,
            begun: BTreeMap::new(),
            unsaved: Duration::ZERO,
            last_save: Duration::ZERO,
        }
    }

    /// The files of the entries in `folder`. The next checkpoint makes them useless.
    pub fn files(folder: &Path) -> Vec<PathBuf> {
        store::files_in(folder, "", SUFFIX).collect()
    }

    /// The key of the section that now begins, unless its `jobs` are short.
    pub(in crate::cluster) fn begin(&mut self, jobs: &Jobs) -> Option<u64> {
        let description = jobs.is_long.then(|| hash(&(&jobs.label, &jobs.costs)))?;
        let count = self.begun.entry(description).or_default();
        *count += 1;
        Some(hash(&(self.state, description, *count)))
    }

    pub(in crate::cluster) fn has(&self, key: u64) -> bool {
        self.found.contains(&key)
    }

    /// How long a section may work before it saves.
    pub(in crate::cluster) fn slice(&self) -> Duration {
        self.period.max(WORK_PER_SAVE * self.last_save)
    }

    /// Notes that a section has ended after `time` of unsaved work, unless too much would then be
    /// at risk. Returns whether the section must be saved instead. Where rounding varies it always must,
    /// since later sections build on the very bits that it has come to.
    pub(in crate::cluster) fn must_save(&mut self, time: Duration) -> bool {
        let is_too_much = self.rounding == Rounding::Varying || self.unsaved + time > self.slice();
        if !is_too_much {
            self.unsaved += time;
        }
        is_too_much
    }

    pub(in crate::cluster) fn saved_in(&mut self, time: Duration) {
        self.last_save = time;
    }

    pub(in crate::cluster) fn save<P: Serialize>(&self, key: u64, entry: &Entry<P>) -> Result<()> {
        Shelf::make_way(&self.folder, || FORMAT.save(&self.path(key), entry))
    }

    /// A damaged entry only costs time, so it is no error.
    pub(in crate::cluster) fn load<P: DeserializeOwned>(&self, key: u64) -> Option<Entry<P>> {
        FORMAT.load(&self.path(key)).inspect_err(|error| tracing::warn!("{error}")).ok()
    }

    fn path(&self, key: u64) -> PathBuf {
        self.folder.join(format!("{key:016x}{SUFFIX}"))
    }
}

pub fn hash(value: &impl Serialize) -> u64 {
    xxh3_64(&store::encode(value))
}

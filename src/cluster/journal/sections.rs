//! What long sections have finished since the last checkpoint.
//!
//! A run that resumes from a checkpoint asks for the same sections again. So an entry is named
//! after the checkpoint's state, the section's label and costs, and how many such sections came
//! before it. Only the coordinator keeps entries, in [`RecordFiles`] beside the checkpoints.
//!
//! A section adds an entry each time that it saves. The number of each later one is a hash of the one
//! before, so an entry is only ever found after those that it continues.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::cluster::schedule::Jobs;
use crate::store::{self, RecordFiles, RecordKind, SpaceLimit};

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
#[derive(Serialize, Deserialize)]
pub struct Journal {
    /// Only the coordinator's copy has them.
    #[serde(skip)]
    records: Option<RecordFiles>,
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

/// What one section has finished since its last entry.
#[derive(Serialize, Deserialize)]
pub struct JournalEntry<P> {
    pub done: Vec<usize>,
    /// A hash of one job's own result. A name cannot tell two sections apart that differ only in
    /// what their jobs compute, so that job is run again before a section's first entry is believed.
    pub witness: Option<u64>,
    pub partial: P,
}

impl Journal {
    /// The journal in `folder` after the checkpoint whose state has the hash `state`. Work is saved
    /// about once in each `period`. The coordinator opens it, and every rank keeps a copy.
    pub fn open(folder: &Path, state: u64, period: Duration, rounding: Rounding) -> Self {
        let records =
            RecordFiles::open(folder, RecordKind::Journal, &state.to_le_bytes(), SpaceLimit::NONE);
        Self {
            found: records.numbers().into_iter().map(|number| number as u64).collect(),
            records: Some(records),
            period,
            rounding,
            begun: BTreeMap::new(),
            unsaved: Duration::ZERO,
            last_save: Duration::ZERO,
        }
    }

    /// The key of the section that now begins, unless its `jobs` are short.
    pub(in crate::cluster) fn begin(&mut self, jobs: &Jobs) -> Option<u64> {
        let description = jobs.is_long.then(|| hash(&(&jobs.label, &jobs.costs)))?;
        let count = self.begun.entry(description).or_default();
        *count += 1;
        Some(hash(&(description, *count)))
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

    /// Keeps `entry` under `key`, and returns the key of the next. A full disk only costs time.
    pub(in crate::cluster) fn save<P: Serialize>(&self, key: u64, entry: &JournalEntry<P>) -> u64 {
        let record = store::encode(entry);
        self.records.iter().for_each(|records| records.put(key as usize, &record));
        xxh3_64_with_seed(&record, key)
    }

    /// The entry under `key`, unless it is absent or damaged, and the key of the next.
    pub(in crate::cluster) fn load<P: DeserializeOwned>(
        &self,
        key: u64,
    ) -> Option<(JournalEntry<P>, u64)> {
        let record = self.records.as_ref()?.get(key as usize)?;
        Some((store::decode(&record).ok()?, xxh3_64_with_seed(&record, key)))
    }
}

pub fn hash(value: &impl Serialize) -> u64 {
    xxh3_64(&store::encode(value))
}

//! Numbered checkpoints, of which the last two are kept.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, IoContext, Result};
use crate::setting::{Auto, NonNegative};
use crate::store::{self, Format, RecordFiles};

const KEPT: usize = 2;
/// With `auto`, the time between checkpoints. A kill loses at most this much of a method's steps,
/// and as much again of long jobs.
const AUTO_PERIOD: Duration = Duration::from_secs(30);
/// With `auto`, the time between checkpoints is at least this many times what the last one took.
const WORK_PER_CHECKPOINT: u32 = 20;
/// With `auto`, the end of a phase is checkpointed if the last checkpoint is this old.
const AUTO_PERIOD_OF_PHASES: Duration = Duration::from_secs(10);
const FORMAT: Format = Format {
    tag: b"progress",
    version: 3,
    remedy: "restore it, or delete the checkpoints to train from the start",
};

/// The `checkpoint` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub every_seconds: Auto<NonNegative>,
    pub shortlist_megabytes: Auto<usize>,
}

impl Config {
    /// The time until the next checkpoint. `took` is how long the last one took to write.
    pub(super) fn period(&self, took: Duration) -> Duration {
        match self.every_seconds.0 {
            Some(seconds) => Duration::try_from_secs_f32(seconds.get()).unwrap_or(Duration::MAX),
            None => AUTO_PERIOD.max(WORK_PER_CHECKPOINT * took),
        }
    }

    /// How old the last checkpoint must be for the end of a phase to trigger another.
    pub fn period_of_phases(&self) -> Duration {
        match self.every_seconds.0 {
            Some(_) => Duration::ZERO,
            None => AUTO_PERIOD_OF_PHASES,
        }
    }
}

/// What a session has noted so far, beside the method's own state.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct History {
    /// Wall-clock seconds by phase.
    pub seconds: BTreeMap<String, f64>,
    /// The settings that the run chose from the graph or on validation, by key.
    pub chosen: BTreeMap<String, String>,
    /// Training instances processed, counting each pass.
    pub instances: u64,
    /// The text of `metrics.jsonl`.
    pub metrics: String,
}

/// Writes the next checkpoint, and only then deletes the oldest.
pub fn save(folder: &Path, history: &History, state: &[u8]) -> Result<()> {
    let older = list(folder)?;
    let number = older.last().map_or(1, |(number, _)| number.saturating_add(1));
    let path = folder.join(format!("{number:06}.ckpt"));
    let history = store::encode(history);
    RecordFiles::make_way(folder, || FORMAT.write_parts(&path, &[&history, state]))?;
    older
        .iter()
        .rev()
        .skip(KEPT - 1)
        .try_for_each(|(_, path)| fs::remove_file(path).cannot("delete", path))
}

/// Loads the newest intact checkpoint, if any. Damaged newer ones are renamed, so that they are not
/// later kept in its place. Fails if all are damaged.
pub fn load<S: serde::de::DeserializeOwned>(folder: &Path) -> Result<Option<(History, S)>> {
    let mut damaged = Vec::new();
    for (_, path) in list(folder)?.into_iter().rev() {
        match FORMAT.load(&path) {
            Err(error) => damaged.push((path, error)),
            Ok(checkpoint) => {
                for (path, error) in damaged {
                    tracing::warn!("falling back to the checkpoint before, because {error}");
                    fs::rename(&path, path.with_extension("damaged")).cannot("rename", &path)?;
                }
                tracing::info!("Resuming from {}", path.display());
                return Ok(Some(checkpoint));
            }
        }
    }
    damaged.into_iter().next().map_or(Ok(None), |(_, error)| Err(error))
}

/// The error for a newest checkpoint in `folder` that decodes, but whose state has this `fault`.
pub fn unsound(folder: &Path, fault: &str) -> Error {
    let newest = list(folder).ok().and_then(|mut all| all.pop());
    FORMAT.damaged(&newest.map_or_else(|| folder.to_owned(), |(_, path)| path), fault)
}

/// The checkpoints in `folder` with their numbers, oldest first.
pub fn list(folder: &Path) -> Result<Vec<(u64, PathBuf)>> {
    let numbered = |entry: fs::DirEntry| {
        Some((entry.file_name().to_str()?.strip_suffix(".ckpt")?.parse().ok()?, entry.path()))
    };
    let mut all: Vec<_> =
        fs::read_dir(folder).cannot("read", folder)?.flatten().filter_map(numbered).collect();
    all.sort();
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_two_are_kept_and_a_damaged_one_is_passed_over() {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        let newest = || load::<u8>(folder).map(|found| found.map(|(_, state)| state));
        assert_eq!(newest(), Ok(None));
        (1..=3).for_each(|state| save(folder, &History::default(), &[state]).unwrap());
        assert_eq!((list(folder).unwrap().len(), newest()), (2, Ok(Some(3))));
        fs::write(folder.join("000003.ckpt"), "cut").unwrap();
        assert_eq!(newest(), Ok(Some(2)));
        fs::write(folder.join("000002.ckpt"), "cut").unwrap();
        assert!(newest().unwrap_err().to_string().contains("000002.ckpt"));
    }
}

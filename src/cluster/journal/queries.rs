//! How far a long query has come: what each stretch of each of its lists came to.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::hash;
use crate::store::{self, RecordFiles, RecordKind, SpaceLimit};

/// The stretches that this process and earlier ones have finished for one command. Only the
/// coordinator's are on disk. Where nothing can be written, nothing is kept.
#[derive(Default)]
pub struct QueryJournal {
    kept: Option<(PathBuf, RecordFiles)>,
    /// How many lists have been begun.
    lists: u64,
}

impl QueryJournal {
    /// Those in `folder` for a `subject`, which is all that the command's results follow from.
    pub fn open(folder: &Path, subject: &[u8]) -> Self {
        // If this fails, the records find no room.
        let _ = fs::create_dir_all(folder);
        let records = RecordFiles::open(folder, RecordKind::Journal, subject, SpaceLimit::NONE);
        Self { kept: Some((folder.to_owned(), records)), lists: 0 }
    }

    /// Whether a stretch that is finished now would be kept.
    pub fn have_room(&self) -> bool {
        self.kept.as_ref().is_some_and(|(_, records)| records.has_room())
    }

    /// Deletes them, and their folder unless it holds another command's.
    pub fn discard(self) {
        if let Some((folder, records)) = self.kept {
            records.discard();
            let _ = fs::remove_dir(folder);
        }
    }

    pub(in crate::cluster) fn begin_list(&mut self) {
        self.lists += 1;
    }

    /// The end and the result of the stretch of the present list that has this `start`.
    pub(in crate::cluster) fn get<T: DeserializeOwned>(&self, start: usize) -> Option<(usize, T)> {
        let (_, records) = self.kept.as_ref()?;
        store::decode(&records.get(self.number(start))?).ok()
    }

    pub(in crate::cluster) fn put(&self, start: usize, end: usize, result: &impl Serialize) {
        if let Some((_, records)) = &self.kept {
            records.put(self.number(start), &store::encode(&(end, result)));
        }
    }

    fn number(&self, start: usize) -> usize {
        hash(&(self.lists, start)) as usize
    }
}

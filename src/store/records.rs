//! Numbered records that could be computed again, in files or in memory.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memmap2::MmapMut;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::RecordFiles;

/// Where such records wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keeping {
    Files,
    Memory,
}

/// Nothing fails: a record that finds no room is not kept.
pub enum Records {
    Files(RecordFiles),
    Memory(Mutex<Held>),
}

/// Each record has pages of its own, which go back to the system when it is released.
pub struct Held {
    records: FxHashMap<usize, Arc<MmapMut>>,
    /// How many more bytes it may take.
    room: usize,
}

impl Records {
    /// Records in memory, of so many `bytes` at most.
    pub fn in_memory(bytes: usize) -> Self {
        Self::Memory(Mutex::new(Held { records: FxHashMap::default(), room: bytes }))
    }

    pub fn length_of(&self, number: usize) -> Option<usize> {
        match self {
            Self::Files(records) => records.length_of(number),
            Self::Memory(held) => Some(lock(held).records.get(&number)?.len()),
        }
    }

    pub fn put(&self, number: usize, record: &[u8]) {
        match self {
            Self::Files(records) => records.put(number, record),
            Self::Memory(held) => lock(held).put(number, record),
        }
    }

    /// What `read` makes of the record that has this `number`.
    pub fn read<T>(&self, number: usize, read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        match self {
            Self::Files(records) => Some(read(&records.get(number)?)),
            Self::Memory(held) => {
                let record = lock(held).records.get(&number)?.clone();
                Some(read(&record))
            }
        }
    }

    /// Frees the memory of a record. Files stay for a run that resumes.
    pub fn release(&self, number: usize) {
        if let Self::Memory(held) = self {
            lock(held).records.remove(&number);
        }
    }
}

impl Held {
    fn put(&mut self, number: usize, record: &[u8]) {
        if let Some(room) = self.room.checked_sub(record.len())
            && let Ok(mut pages) = MmapMut::map_anon(record.len())
        {
            pages.copy_from_slice(record);
            self.records.insert(number, Arc::new(pages));
            self.room = room;
        }
    }
}

fn lock(held: &Mutex<Held>) -> MutexGuard<'_, Held> {
    held.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_keeps_what_fits_until_it_is_released() {
        let records = Records::in_memory(5);
        for (number, text) in ["abc", "def", "", "gh"].into_iter().enumerate() {
            records.put(number, text.as_bytes());
        }
        records.release(3);
        assert_eq!([0, 1, 2, 3].map(|it| records.length_of(it)), [Some(3), None, Some(0), None]);
        assert_eq!(records.read(0, <[u8]>::to_vec).unwrap(), b"abc");
    }
}

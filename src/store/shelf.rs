//! A place for what could be computed again, and is too large to keep in memory.

use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;

use rustix::fs::{FsWord, statfs};
use tempfile::{SpooledTempFile, spooled_tempfile_in};

/// A shelf that grows past this moves to a file, which the system caches as far as it can.
const MOST_IN_MEMORY: usize = 64 << 20;
/// How Linux names a file system whose files are held in memory.
const TMPFS: FsWord = 0x0102_1994;

/// Records in a file that has no name, so that nothing is left of it however the process ends.
/// Nothing fails for want of room: a record is then not kept.
pub struct Shelf {
    file: Mutex<SpooledTempFile>,
    capacity: u64,
}

/// Where a record lies on its shelf.
#[derive(Debug, Clone, Copy)]
pub struct Shelved {
    start: u64,
    length: usize,
}

impl Shelf {
    /// A shelf that may take so many bytes of `memory`. With those of its `sharers`, it takes at
    /// most half of the space that is free in `folder`.
    pub fn new(folder: &Path, memory: usize, sharers: usize) -> Self {
        let in_file = statfs(folder).map_or(0, |system| {
            let share = system.f_bavail * system.f_bsize as u64 / 2 / sharers as u64;
            if system.f_type == TMPFS { share.min(memory as u64) } else { share }
        });
        let in_memory = memory.min(MOST_IN_MEMORY);
        Self {
            file: Mutex::new(spooled_tempfile_in(in_memory, folder)),
            capacity: in_file.max(in_memory as u64),
        }
    }

    /// Keeps `record`, if there is room.
    pub fn put(&self, record: &[u8]) -> Option<Shelved> {
        let mut file = self.file.lock().ok()?;
        let start = file.seek(SeekFrom::End(0)).ok()?;
        if start + record.len() as u64 > self.capacity {
            return None;
        }
        file.write_all(record).ok()?;
        Some(Shelved { start, length: record.len() })
    }

    /// The record that was put in this `place`, unless it cannot be read.
    pub fn get(&self, place: Shelved) -> Option<Vec<u8>> {
        let mut record = vec![0; place.length];
        let mut file = self.file.lock().ok()?;
        file.seek(SeekFrom::Start(place.start)).ok()?;
        file.read_exact(&mut record).ok()?;
        Some(record)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_outlast_the_move_to_a_file_that_has_no_name() {
        let folder = tempfile::tempdir().unwrap();
        let shelf = Shelf { capacity: 100, ..Shelf::new(folder.path(), 4, 1) };
        let first = shelf.put(b"abc").unwrap();
        assert_eq!(shelf.get(first).unwrap(), b"abc");
        let second = shelf.put(b"defg").unwrap();
        assert!(shelf.file.lock().unwrap().is_rolled());
        assert_eq!(shelf.get(second).unwrap(), b"defg");
        assert_eq!(shelf.get(first).unwrap(), b"abc");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }

    #[test]
    fn without_a_folder_only_what_fits_in_memory_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let shelf = Shelf::new(&folder.path().join("absent"), 4, 1);
        let first = shelf.put(b"abc").unwrap();
        assert!(shelf.put(b"defg").is_none());
        assert_eq!(shelf.get(first).unwrap(), b"abc");
    }
}

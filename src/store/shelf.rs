//! A place for what could be computed again, but is too large for memory and too dear to lose.
//!
//! Each process appends numbered records to a file of its own, and finds those that any earlier
//! process left in the folder. A record is a [`Header`] and its bytes. Nothing fails: a record that
//! finds no room is not kept, and one that is cut short or damaged is not found.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut};
use rustc_hash::FxHashMap;
use rustix::fs::{FsWord, statfs};
use xxhash_rust::xxh3::xxh3_64;

use super::{discard, files_in, key_in};

const SUFFIX: &str = ".shelf";
/// How Linux names a file system whose files are held in memory.
const TMPFS: FsWord = 0x0102_1994;

/// The records of one subject in one folder.
pub struct Shelf(Mutex<Contents>);

/// What a shelf may add to its folder.
#[derive(Clone, Copy)]
pub struct Room {
    /// The most for it and its `sharers` together. They also leave half of the free space.
    pub bytes: usize,
    pub sharers: usize,
    /// The most for it alone, if the folder is held in memory.
    pub memory: usize,
}

struct Contents {
    places: FxHashMap<u64, Place>,
    /// It is closed after the first record that it could not take.
    own: Option<OwnFile>,
}

struct OwnFile {
    file: File,
    path: Arc<Path>,
    length: u64,
    capacity: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    number: u64,
    length: u64,
    checksum: u64,
}

#[derive(Clone)]
struct Place {
    path: Arc<Path>,
    header: Header,
    /// Where the bytes after the header start.
    start: u64,
}

impl Shelf {
    /// The shelf in `folder` for a `subject`, which is all that its records follow from.
    pub fn open(folder: &Path, subject: &[u8], room: Room) -> Self {
        let prefix = format!("{:016x}-", key_in(folder, xxh3_64(subject)));
        let earlier = files_in(folder, &prefix, SUFFIX).flat_map(|path| places_in(path.into()));
        let places = earlier.map(|place| (place.header.number, place)).collect();

        let capacity = statfs(folder).map_or(0, |system| {
            let half_free = system.f_bavail * system.f_bsize as u64 / 2;
            let share = half_free.min(room.bytes as u64) / room.sharers as u64;
            if system.f_type == TMPFS { share.min(room.memory as u64) } else { share }
        });
        let own = tempfile::Builder::new().prefix(&prefix).suffix(SUFFIX).tempfile_in(folder);
        let own = own.ok().and_then(|own| own.keep().ok());
        let own = own.map(|(file, path)| OwnFile { file, path: path.into(), length: 0, capacity });
        Self(Mutex::new(Contents { places, own }))
    }

    /// Deletes the shelves in `folder`.
    pub fn clear(folder: &Path) {
        discard(files_in(folder, "", SUFFIX));
    }

    /// The length of the record that has this `number`.
    pub fn length_of(&self, number: usize) -> Option<usize> {
        self.contents().places.get(&(number as u64)).map(|place| place.header.length as usize)
    }

    /// Keeps `record` under this `number`, if there is room.
    pub fn put(&self, number: usize, record: &[u8]) {
        let header = Header {
            number: number as u64,
            length: record.len() as u64,
            checksum: xxh3_64(record),
        };
        let mut contents = self.contents();
        match contents.own.as_mut().and_then(|own| own.append(header, record)) {
            Some(place) => drop(contents.places.insert(header.number, place)),
            None => contents.own = None,
        }
    }

    /// The record that has this `number`.
    pub fn get(&self, number: usize) -> Option<Vec<u8>> {
        let Place { path, header, start } = self.contents().places.get(&(number as u64))?.clone();
        let mut record = vec![0; header.length as usize];
        File::open(path).ok()?.read_exact_at(&mut record, start).ok()?;
        (xxh3_64(&record) == header.checksum).then_some(record)
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl OwnFile {
    fn append(&mut self, header: Header, record: &[u8]) -> Option<Place> {
        let start = self.length + size_of::<Header>() as u64;
        self.length = Some(start + header.length).filter(|&end| end <= self.capacity)?;
        self.file.write_all(bytes_of(&header)).and_then(|()| self.file.write_all(record)).ok()?;
        Some(Place { path: self.path.clone(), header, start })
    }
}

/// The whole records in the file at `path`.
fn places_in(path: Arc<Path>) -> Vec<Place> {
    let Ok(file) = File::open(&path) else { return Vec::new() };
    let length = file.metadata().map_or(0, |file| file.len());
    let (mut places, mut header, mut next) = (Vec::new(), Header::zeroed(), 0);
    while file.read_exact_at(bytes_of_mut(&mut header), next).is_ok() {
        let start = next + size_of::<Header>() as u64;
        next = start.saturating_add(header.length);
        if next > length {
            break;
        }
        places.push(Place { path: path.clone(), header, start });
    }
    places
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn open(folder: &Path, subject: &str) -> Shelf {
        Shelf::open(folder, subject.as_bytes(), Room { bytes: 200, sharers: 2, memory: usize::MAX })
    }

    #[test]
    fn a_later_process_finds_the_whole_records_of_its_subject_in_its_folder() {
        let [folder, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (folder, other) = (folder.path(), other.path());
        let first = open(folder, "rows");
        [(7, "abc"), (2, "defg"), (5, "hi")]
            .iter()
            .for_each(|(n, text)| first.put(*n, text.as_bytes()));
        assert_eq!(first.get(2).unwrap(), b"defg");

        let path = files_in(folder, "", SUFFIX).next().unwrap();
        let mut bytes = fs::read(&path).unwrap();
        fs::write(other.join(path.file_name().unwrap()), &bytes).unwrap();
        bytes[size_of::<Header>()] ^= 1;
        fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
        let later = open(folder, "rows");
        assert_eq!([7, 2, 5].map(|number| later.get(number)), [None, Some(b"defg".to_vec()), None]);
        let strangers = [open(folder, "columns"), open(other, "rows")];
        assert!(strangers.iter().all(|shelf| shelf.length_of(2).is_none()));
        Shelf::clear(folder);
        assert_eq!(folder.read_dir().unwrap().count(), 0);
    }

    #[test]
    fn what_finds_no_room_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let shelf = open(folder.path(), "rows");
        (0..2).for_each(|number| shelf.put(number, &[0; 30]));
        assert_eq!([0, 1].map(|number| shelf.length_of(number)), [Some(30), None]);
        let homeless = open(&folder.path().join("absent"), "rows");
        homeless.put(0, b"abc");
        assert_eq!(homeless.get(0), None);
    }
}

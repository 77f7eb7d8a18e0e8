//! A place for what could be computed again, but is too large for memory and too costly to lose.
//!
//! Each process appends numbered records to files of its own, and finds those that any earlier
//! process left in the folder. A record is a [`RecordHeader`] and its bytes. Nothing fails: a record that
//! finds no room is not kept, and one that is cut short or damaged is not found.
//!
//! A quota does not show in the free space. So a writer that meets one empties its last file and stops,
//! and all are emptied for any other file that does. Only an empty file frees its space while other ranks have it open.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut};
use rustc_hash::FxHashMap;
use rustix::fs::{Access, FsWord, access, statfs};
use xxhash_rust::xxh3::xxh3_64;

use super::{discard, files_in, key_in};
use crate::error::{IoContext, Result};

const DROPPED: &str = "the disk or a quota is full, so what was kept only to save time is dropped";
/// A file takes no further record once it is this long. Deleting gigabytes takes a second, which ranks
/// can share if those are many files.
const VOLUME_BYTES: u64 = 16 << 20;
/// How Linux names a file system whose files are held in memory.
const TMPFS: FsWord = 0x0102_1994;

/// What some records hold, which the ending of their files tells.
#[derive(Debug, Clone, Copy)]
pub enum RecordKind {
    /// The results of finished jobs.
    Journal,
    /// The second stage's examples, which are large.
    Shortlists,
}

impl RecordKind {
    fn suffix(self) -> &'static str {
        match self {
            Self::Journal => ".part",
            Self::Shortlists => ".shelf",
        }
    }

    /// Its files in `folder`, of any subject.
    pub fn files(self, folder: &Path) -> Vec<PathBuf> {
        files_in(folder, "", self.suffix()).collect()
    }
}

/// The records of one subject in one folder.
pub struct RecordFiles {
    folder: PathBuf,
    prefix: String,
    kind: RecordKind,
    contents: Mutex<Contents>,
}

/// What the records of one subject may add to their folder.
#[derive(Clone, Copy)]
pub struct SpaceLimit {
    /// The most for it and its `sharers` together. They also leave half of the free space.
    pub bytes: usize,
    pub sharers: usize,
    /// The most for it alone, if the folder is held in memory.
    pub memory: usize,
}

impl SpaceLimit {
    /// No limit but half of the free space.
    pub const NONE: Self = Self { bytes: usize::MAX, sharers: 1, memory: usize::MAX };
}

struct Contents {
    places: FxHashMap<u64, RecordPlace>,
    /// It is gone after the first record that it could not take.
    writer: Option<Writer>,
}

/// What appends this process's records.
struct Writer {
    /// The file that takes the next record. It is made when there is one.
    volume: Option<Volume>,
    /// How many more bytes it may write.
    room: u64,
}

struct Volume {
    file: File,
    path: Arc<Path>,
    length: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RecordHeader {
    number: u64,
    length: u64,
    checksum: u64,
}

#[derive(Clone)]
struct RecordPlace {
    path: Arc<Path>,
    header: RecordHeader,
    /// Where the bytes after the header start.
    start: u64,
}

impl RecordFiles {
    /// The records in `folder` of a `subject`, which is all that they follow from.
    pub fn open(folder: &Path, kind: RecordKind, subject: &[u8], room: SpaceLimit) -> Self {
        let suffix = kind.suffix();
        let prefix = format!("{:016x}-", key_in(folder, xxh3_64(subject)));
        let earlier = files_in(folder, &prefix, suffix).flat_map(|path| places_in(path.into()));
        let places = earlier.map(|place| (place.header.number, place)).collect();

        let capacity = statfs(folder).map_or(0, |system| {
            let half_free = system.f_bavail * system.f_bsize as u64 / 2;
            let share = half_free.min(room.bytes as u64) / room.sharers as u64;
            if system.f_type == TMPFS { share.min(room.memory as u64) } else { share }
        });
        let writer =
            access(folder, Access::WRITE_OK).ok().map(|()| Writer { volume: None, room: capacity });
        Self {
            folder: folder.to_owned(),
            prefix,
            kind,
            contents: Mutex::new(Contents { places, writer }),
        }
    }

    /// Runs `write`. If that finds the disk or a quota full, it empties the shortlists in `folder`, and
    /// runs it again.
    pub fn make_way<T>(folder: &Path, mut write: impl FnMut() -> Result<T>) -> Result<T> {
        let empty = |path: &PathBuf| File::options().write(true).truncate(true).open(path).is_ok();
        match write() {
            Err(error)
                if error.is_lack_of_space()
                    && RecordKind::Shortlists.files(folder).into_iter().filter(empty).count()
                        > 0 =>
            {
                tracing::warn!("{DROPPED}");
                write()
            }
            outcome => outcome,
        }
    }

    /// Deletes the files of this subject.
    pub fn discard(&self) {
        discard(files_in(&self.folder, &self.prefix, self.kind.suffix()));
    }

    /// Whether it has taken every record that it was offered, and may take more.
    pub fn has_room(&self) -> bool {
        self.contents().writer.is_some()
    }

    /// The numbers of all records.
    pub fn numbers(&self) -> Vec<usize> {
        self.contents().places.keys().map(|&number| number as usize).collect()
    }

    /// The length of the record that has this `number`.
    pub fn length_of(&self, number: usize) -> Option<usize> {
        self.contents().places.get(&(number as u64)).map(|place| place.header.length as usize)
    }

    /// Keeps `record` under this `number`, if there is room.
    pub fn put(&self, number: usize, record: &[u8]) {
        let header = RecordHeader {
            number: number as u64,
            length: record.len() as u64,
            checksum: xxh3_64(record),
        };
        let mut contents = self.contents();
        match contents.writer.as_mut().and_then(|writer| self.append(writer, header, record)) {
            Some(place) => drop(contents.places.insert(header.number, place)),
            None => contents.writer = None,
        }
    }

    /// The record that has this `number`.
    pub fn get(&self, number: usize) -> Option<Vec<u8>> {
        let RecordPlace { path, header, start } =
            self.contents().places.get(&(number as u64))?.clone();
        let mut record = vec![0; header.length as usize];
        File::open(&path).ok()?.read_exact_at(&mut record, start).ok()?;
        if xxh3_64(&record) != header.checksum {
            tracing::warn!("{} is damaged, so a part of it is computed again", path.display());
            self.contents().places.remove(&header.number);
            return None;
        }
        Some(record)
    }

    fn append(
        &self,
        Writer { volume, room }: &mut Writer,
        header: RecordHeader,
        record: &[u8],
    ) -> Option<RecordPlace> {
        *room = room.checked_sub(size_of::<RecordHeader>() as u64 + header.length)?;
        let mut open = volume.take().or_else(|| Volume::new(self).ok())?;
        // A file that has been emptied takes no more.
        open.file.metadata().ok().filter(|file| file.len() == open.length)?;
        let Ok(place) = self.write(&mut open, header, record) else {
            tracing::warn!("{DROPPED}");
            return open.file.set_len(0).ok().and(None);
        };
        *volume = (open.length < VOLUME_BYTES).then_some(open);
        Some(place)
    }

    /// A journal's record is worth more than the shortlists, and must outlast a crash of the node.
    fn write(
        &self,
        volume: &mut Volume,
        header: RecordHeader,
        record: &[u8],
    ) -> Result<RecordPlace> {
        let is_journal = matches!(self.kind, RecordKind::Journal);
        let mut write = || volume.append(header, record, is_journal).cannot("write", &self.folder);
        if is_journal { Self::make_way(&self.folder, write) } else { write() }
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Volume {
    fn new(RecordFiles { folder, prefix, kind, .. }: &RecordFiles) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        let (file, path) =
            builder.prefix(prefix).suffix(kind.suffix()).tempfile_in(folder)?.keep()?;
        Ok(Self { file, path: path.into(), length: 0 })
    }

    fn append(
        &mut self,
        header: RecordHeader,
        record: &[u8],
        is_synced: bool,
    ) -> io::Result<RecordPlace> {
        let start = self.length + size_of::<RecordHeader>() as u64;
        self.file.write_all_at(bytes_of(&header), self.length)?;
        self.file.write_all_at(record, start)?;
        if is_synced {
            self.file.sync_data()?;
        }
        self.length = start + header.length;
        Ok(RecordPlace { path: self.path.clone(), header, start })
    }
}

/// The whole records in the file at `path`.
fn places_in(path: Arc<Path>) -> Vec<RecordPlace> {
    let Ok(file) = File::open(&path) else { return Vec::new() };
    let length = file.metadata().map_or(0, |file| file.len());
    let (mut places, mut header, mut next) = (Vec::new(), RecordHeader::zeroed(), 0);
    while file.read_exact_at(bytes_of_mut(&mut header), next).is_ok() {
        let start = next + size_of::<RecordHeader>() as u64;
        next = start.saturating_add(header.length);
        if next > length {
            break;
        }
        places.push(RecordPlace { path: path.clone(), header, start });
    }
    places
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn open(folder: &Path, subject: &str) -> RecordFiles {
        RecordFiles::open(
            folder,
            RecordKind::Shortlists,
            subject.as_bytes(),
            SpaceLimit { bytes: 200, sharers: 2, memory: usize::MAX },
        )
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

        let path = RecordKind::Shortlists.files(folder).remove(0);
        let mut bytes = fs::read(&path).unwrap();
        fs::write(other.join(path.file_name().unwrap()), &bytes).unwrap();
        bytes[size_of::<RecordHeader>()] ^= 1;
        fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
        let later = open(folder, "rows");
        assert_eq!([7, 2, 5].map(|number| later.get(number)), [None, Some(b"defg".to_vec()), None]);
        let strangers = [open(folder, "columns"), open(other, "rows")];
        assert!(strangers.iter().all(|records| records.length_of(2).is_none()));
        discard(RecordKind::Shortlists.files(folder));
        assert_eq!(folder.read_dir().unwrap().count(), 0);
    }

    #[test]
    fn a_write_that_finds_no_space_empties_the_files_for_good_and_is_made_again() {
        let folder = tempfile::tempdir().unwrap();
        let (folder, records) = (folder.path(), open(folder.path(), "rows"));
        records.put(0, b"abc");
        let write_unless = |fault: std::io::ErrorKind| {
            let fault = || Err(crate::Error::io("write", folder, &fault.into()));
            RecordFiles::make_way(
                folder,
                || if records.get(0).is_some() { fault() } else { Ok(()) },
            )
        };
        assert!(write_unless(std::io::ErrorKind::PermissionDenied).is_err());
        assert_eq!(write_unless(std::io::ErrorKind::QuotaExceeded), Ok(()));
        records.put(1, b"def");
        assert!(records.get(1).is_none() && !records.has_room());
    }

    #[test]
    fn what_finds_no_room_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let records = open(folder.path(), "rows");
        (0..2).for_each(|number| records.put(number, &[0; 30]));
        assert_eq!([0, 1].map(|number| records.length_of(number)), [Some(30), None]);
        let homeless = open(&folder.path().join("absent"), "rows");
        assert!(!homeless.has_room());
        homeless.put(0, b"abc");
        assert_eq!(homeless.get(0), None);
    }
}

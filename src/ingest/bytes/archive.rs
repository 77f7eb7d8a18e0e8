//! The members of zip and tar archives.
//!
//! A member's name is only ever matched and shown. Its bytes go to a temporary file that has no
//! name, or are read in place, so an archive cannot write anywhere, and symbolic links are passed
//! over.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use zip::ZipArchive;

use super::{ByteInput, Pace, UnpackLimit, damaged, fault, spool};
use crate::error::{Error, IoContext, Result};

const MAX_MEMBERS: usize = 10_000;
/// The offset in bytes of the magic string in a tar header.
const TAR_MARK_AT: usize = 257;

/// One file in an archive.
pub struct ArchivedFile {
    /// The archive's path, and then the member's name.
    pub path: PathBuf,
    pub bytes: u64,
    budget: UnpackLimit,
    place: Place,
}

enum Place {
    Zip { archive: Rc<RefCell<ZipArchive<File>>>, index: usize },
    Tar { archive: Rc<File>, offset: u64 },
}

impl ByteInput {
    pub fn is_zip(&self) -> bool {
        self.start.starts_with(b"PK\x03\x04") || self.start.starts_with(b"PK\x05\x06")
    }

    pub fn is_tar(&self) -> bool {
        let mark = self.start.get(TAR_MARK_AT..).unwrap_or_default();
        mark.starts_with(b"ustar\0") || mark.starts_with(b"ustar  \0")
    }
}

/// The regular files in `file`, which is a zip archive or else a tar archive.
pub fn members(
    path: &Path,
    file: File,
    is_zip: bool,
    budget: &UnpackLimit,
) -> Result<Vec<ArchivedFile>> {
    let mut members = Vec::new();
    let add = |name: &str, bytes, place| {
        if members.len() == MAX_MEMBERS {
            let cause = format!("the limit is {MAX_MEMBERS} files in an archive; unpack it first");
            return Err(Error::in_file(path, cause));
        }
        let name = name.trim_start_matches("./").replace(char::is_control, "?");
        let path = PathBuf::from(format!("{}/{name}", path.display()));
        members.push(ArchivedFile { path, bytes, budget: budget.clone(), place });
        Ok(())
    };
    if is_zip { list_zip(path, file, add) } else { list_tar(path, file, add) }?;
    Ok(members)
}

fn list_zip(
    path: &Path,
    file: File,
    mut add: impl FnMut(&str, u64, Place) -> Result<()>,
) -> Result<()> {
    let archive = ZipArchive::new(file).map_err(|cause| damaged(path, cause))?;
    let archive = Rc::new(RefCell::new(archive));
    let listing = archive.borrow();
    for index in 0..listing.len() {
        let entry = listing.by_index_data(index).map_err(|cause| damaged(path, cause))?;
        if entry.is_file() {
            let place = Place::Zip { archive: Rc::clone(&archive), index };
            add(&String::from_utf8_lossy(entry.name_raw()), entry.size(), place)?;
        }
    }
    Ok(())
}

fn list_tar(
    path: &Path,
    file: File,
    mut add: impl FnMut(&str, u64, Place) -> Result<()>,
) -> Result<()> {
    let length = file.metadata().cannot("read", path)?.len();
    let file = Rc::new(file);
    let (mut archive, mut stretches) = (tar::Archive::new(&*file), FxHashMap::default());
    for entry in archive.entries_with_seek().map_err(|cause| fault(path, &cause))? {
        let entry = entry.map_err(|cause| damaged(path, cause))?;
        let (offset, bytes) = (entry.raw_file_position(), entry.size());
        if offset.saturating_add(bytes) > length {
            return Err(damaged(path, "it is cut short"));
        }
        let kind = entry.header().entry_type();
        // A second copy of a file is stored as a hard link to the first.
        let linked = entry
            .link_name_bytes()
            .filter(|_| kind.is_hard_link())
            .and_then(|name| stretches.get(&*name).copied());
        if let Some((offset, bytes)) = linked.or(kind.is_file().then_some((offset, bytes))) {
            stretches.insert(entry.path_bytes().into_owned(), (offset, bytes));
            let place = Place::Tar { archive: Rc::clone(&file), offset };
            add(&String::from_utf8_lossy(&entry.path_bytes()), bytes, place)?;
        }
    }
    Ok(())
}

impl ArchivedFile {
    pub fn open(&self) -> Result<ByteInput> {
        let (stream, file): (Box<dyn Read>, _) = match &self.place {
            Place::Tar { archive, offset } => {
                let rest = ReadAt { file: Rc::clone(archive), offset: *offset };
                (Box::new(rest.take(self.bytes)), None)
            }
            Place::Zip { archive, index } => {
                let file = self.unzip(&mut archive.borrow_mut(), *index)?;
                (Box::new(file.try_clone().cannot("read", &self.path)?), Some(file))
            }
        };
        let mut input =
            ByteInput::unpack(&self.path, stream, file, self.budget.clone(), Pace::ReadAhead)?;
        input.is_member = true;
        Ok(input)
    }

    fn unzip(&self, archive: &mut ZipArchive<File>, index: usize) -> Result<File> {
        let packed = archive.by_index(index).map_err(|cause| {
            Error::in_file(&self.path, format!("cannot unpack this ({cause}); unpack it first"))
        })?;
        // The stated size is charged to the budget first, and unpacking stops just beyond it.
        self.budget.spend(self.bytes).map_err(|cause| fault(&self.path, &cause))?;
        let file = spool(&self.path, &mut packed.take(self.bytes.saturating_add(1)))?;
        if file.metadata().cannot("read", &self.path)?.len() != self.bytes {
            return Err(damaged(&self.path, "its size is not the stated one"));
        }
        Ok(file)
    }
}

/// Reads a shared file at an offset of its own, without moving the file's cursor.
struct ReadAt {
    file: Rc<File>,
    offset: u64,
}

impl Read for ReadAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read_at(buffer, self.offset)?;
        self.offset += length as u64;
        Ok(length)
    }
}

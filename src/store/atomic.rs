//! Files and folders that appear complete or not at all: write a sibling, sync, rename.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::{NamedTempFile, TempDir};
use xxhash_rust::xxh3::xxh3_64;

use super::scratch::files_in;
use crate::error::{IoContext, Result};

const PARTIAL: &str = ".partial-";

/// Replaces `path` with `bytes`.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |file| file.write_all(bytes))
}

/// Replaces `path` with `value` as indented JSON.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write_with(path, |file| {
        serde_json::to_writer_pretty(&mut *file, value)?;
        writeln!(file)
    })
}

/// Replaces `path` with what `fill` writes. After a failure the old file is untouched.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.add(fill)?;
    draft.commit()
}

/// A file under construction. Unless committed, it is deleted.
pub struct Draft {
    sibling: BufWriter<NamedTempFile>,
    target: PathBuf,
}

impl Draft {
    pub fn new(target: &Path) -> Result<Self> {
        let prefix = make_room(target)?;
        let sibling =
            partial(&prefix, 0o666).tempfile_in(parent(target)).cannot("write", target)?;
        hold(sibling.as_file());
        Ok(Self { sibling: BufWriter::new(sibling), target: target.to_owned() })
    }

    pub fn add(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        fill(&mut self.sibling).cannot("write", &self.target)
    }

    /// Syncs the file and renames it to its target.
    pub fn commit(self) -> Result<()> {
        let attempt = || {
            let sibling = self.sibling.into_inner()?;
            sibling.as_file().sync_all()?;
            sibling.persist(&self.target)?;
            sync_folder(parent(&self.target))
        };
        attempt().cannot("write", &self.target)
    }
}

/// A folder under construction. Unless committed, it is deleted.
pub struct Staging {
    sibling: TempDir,
    target: PathBuf,
    _held: Option<File>,
}

impl Staging {
    pub fn new(target: &Path) -> Result<Self> {
        let prefix = make_room(target)?;
        let sibling =
            partial(&prefix, 0o777).tempdir_in(parent(target)).cannot("create", target)?;
        let held = File::open(sibling.path()).inspect(hold).ok();
        Ok(Self { sibling, target: target.to_owned(), _held: held })
    }

    pub fn path(&self) -> &Path {
        self.sibling.path()
    }

    /// Moves the folder to its target, which must be absent or empty.
    pub fn commit(self) -> Result<()> {
        fs::rename(self.sibling.path(), &self.target).cannot("create", &self.target)?;
        let _renamed = self.sibling.keep();
        sync_folder(parent(&self.target)).cannot("create", &self.target)
    }
}

/// Deletes what killed writers left in `folder`. The caller must be its only writer.
pub fn remove_leftovers(folder: &Path) {
    files_in(folder, PARTIAL, "").for_each(remove);
}

/// Creates the folder of `target`, and deletes the temporary files that killed writers of it left
/// there. Returns the name prefix of such files.
fn make_room(target: &Path) -> Result<String> {
    fs::create_dir_all(parent(target)).cannot("create", target)?;
    let name = target.file_name().unwrap_or_default().as_encoded_bytes();
    let prefix = format!("{PARTIAL}{:08x}-", xxh3_64(name) as u32);
    let is_abandoned = |path: &PathBuf| File::open(path).is_ok_and(|file| file.try_lock().is_ok());
    files_in(parent(target), &prefix, "").filter(is_abandoned).for_each(remove);
    Ok(prefix)
}

/// Locks a temporary file to show that its writer lives. Without locks, none counts as abandoned.
fn hold(sibling: &File) {
    let _ = sibling.try_lock();
}

/// Deletes a file or a folder. A failure is ignored, since a leftover only wastes space.
fn remove(leftover: PathBuf) {
    let _ = fs::remove_file(&leftover).or_else(|_| fs::remove_dir_all(&leftover));
}

/// Makes a rename in `folder` survive a crash. Some SMB and FUSE mounts cannot, which is no error.
fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all().or_else(|cause| match cause.kind() {
        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
        _ => Err(cause),
    })
}

/// Temporary files are private by default; these become ordinary ones, so the umask decides.
fn partial(prefix: &str, mode: u32) -> tempfile::Builder<'_, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(prefix).permissions(Permissions::from_mode(mode));
    builder
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_cannot_be_synced_is_no_error() {
        let refusal = File::open("/proc").unwrap().sync_all().unwrap_err();
        assert_eq!(refusal.kind(), io::ErrorKind::InvalidInput);
        assert!(
            sync_folder(Path::new("/proc")).is_ok() && sync_folder(Path::new("absent")).is_err()
        );
    }

    #[test]
    fn what_a_killed_writer_left_goes_with_the_next_and_a_live_one_s_stays() {
        let folder = tempfile::tempdir().unwrap();
        let (target, count) = (folder.path().join("new/shards"), || {
            fs::read_dir(folder.path().join("new")).unwrap().count()
        });
        let killed = Staging::new(&target).unwrap();
        drop((killed.sibling.keep(), killed._held));
        let live = Draft::new(&target).unwrap();
        assert_eq!(count(), 1);
        write(&target, b"whole").unwrap();
        assert_eq!(count(), 2);
        live.commit().unwrap();
    }

    #[test]
    fn a_failed_write_keeps_the_old_file_and_leaves_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, b"old").unwrap();
        let failure = write_with(&path, |file| {
            file.write_all(b"half")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failure.unwrap_err().to_string().contains("free some space"));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

//! Files and folders that appear complete or not at all: write a sibling, sync, rename.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use tempfile::{NamedTempFile, TempDir};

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
        let sibling = partial(0o666).tempfile_in(parent(target)).cannot("write", target)?;
        Ok(Self { sibling: BufWriter::new(sibling), target: target.to_owned() })
    }

    pub fn add(&mut self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        fill(&mut self.sibling).cannot("write", &self.target)
    }

    /// Puts it in the place of its target.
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
}

impl Staging {
    pub fn new(target: &Path) -> Result<Self> {
        fs::create_dir_all(parent(target)).cannot("create", target)?;
        let sibling = partial(0o777).tempdir_in(parent(target)).cannot("create", target)?;
        Ok(Self { sibling, target: target.to_owned() })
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
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PARTIAL) {
            // A leftover that stays only wastes space.
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
}

/// Makes a rename in `folder` outlast a crash. Some SMB and FUSE mounts have no way to.
fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all().or_else(|cause| match cause.kind() {
        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
        _ => Err(cause),
    })
}

/// Temporary files are private by default; these become ordinary ones, so the umask decides.
fn partial(mode: u32) -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PARTIAL).permissions(Permissions::from_mode(mode));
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

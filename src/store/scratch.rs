//! Files that only save time, and that may be lost or left behind without harm.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::encode;

/// A key for `subject` that depends on the inode of `folder` and on the program's version. The
/// content of scratch files cannot be checked, so those of a copied run must never be found.
pub fn key_in(folder: &Path, subject: u64) -> u64 {
    let inode = fs::metadata(folder).map_or(0, |folder| folder.ino());
    xxh3_64(&encode(&(subject, inode, env!("CARGO_PKG_VERSION"))))
}

/// The files in `folder` whose names have this `prefix` and `suffix`.
pub fn files_in(folder: &Path, prefix: &str, suffix: &str) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let is_wanted = move |name: &str| name.starts_with(prefix) && name.ends_with(suffix);
    let wanted = entries.filter(move |entry| is_wanted(&entry.file_name().to_string_lossy()));
    wanted.map(|entry| entry.path())
}

/// Deletes `files`. Failures are ignored, since a file that stays only wastes space.
pub fn discard(files: impl IntoIterator<Item = PathBuf>) {
    files.into_iter().for_each(|path| drop(fs::remove_file(path)));
}

//! The files of a folder or an archive, treated alike, and what their paths say about them.

use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use walkdir::WalkDir;

use super::format::Entry;
use super::names::{FileName, SplitName};
use super::titles::relation_among;
use crate::error::{Error, IoContext, Result};

const DEEPEST: usize = 8;
/// The folders in which table formats log which data files are current, and each format's name.
const LOGS: [(&str, &str); 2] = [("_delta_log", "Delta Lake"), (".hoodie", "Apache Hudi")];

pub(super) struct Folder {
    /// The path shown in messages.
    pub path: PathBuf,
    /// The deepest folder that holds all the data, above any named for a split or a partition.
    root: PathBuf,
    /// The files that may hold data, sorted by path.
    pub entries: Vec<Entry>,
}

/// The files in `folder` and in its subfolders, down to `depth` levels (0 for no subfolders).
pub(super) fn files_in(folder: &Path, depth: usize) -> Result<Vec<Entry>> {
    std::fs::read_dir(folder).cannot("read", folder)?;
    let walk = WalkDir::new(folder)
        .follow_links(true)
        .min_depth(1)
        .max_depth(depth + 1)
        .sort_by_file_name();
    let is_wanted = |it: &walkdir::DirEntry| it.file_name() != ".git";
    // A link that leads nowhere is listed, and fails when it is read.
    let path = |found: walkdir::Result<walkdir::DirEntry>| {
        found.map_or_else(|it| it.path().map(Path::to_owned), |it| Some(it.into_path()))
    };
    Ok(walk
        .into_iter()
        .filter_entry(is_wanted)
        .filter_map(path)
        .filter(|it| !it.is_dir())
        .map(Entry::File)
        .collect())
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path, files_in(path, DEEPEST)?)
    }

    /// Builds a `Folder` from the `entries` of the folder, archive or workbook at `path`.
    pub fn new(path: &Path, mut entries: Vec<Entry>) -> Result<Self> {
        entries.sort_by(|one, other| one.path().cmp(other.path()));
        let mut folder = Self { path: path.to_owned(), root: path.to_owned(), entries: Vec::new() };
        let logs = Vec::from_iter(entries.iter().filter_map(logged_table));
        entries.retain(Entry::is_data);
        let is_shown =
            |entry: &Entry| !folder.folders(entry).any(|name| name.starts_with(['.', '_']));
        if entries.iter().any(is_shown) {
            entries.retain(is_shown);
        }
        folder.entries = entries;
        while let Some(inner) = folder.only_subfolder() {
            folder.root.push(inner);
        }
        match logs
            .iter()
            .find(|(table, _)| folder.root.starts_with(table) || folder.top().next().is_none())
        {
            Some((table, format)) => Err(Error::in_file(
                table,
                format!(
                    "this is a {format} table, whose files also hold deleted rows; export its present rows as plain Parquet or CSV"
                ),
            )),
            None => Ok(folder),
        }
    }

    fn only_subfolder(&self) -> Option<String> {
        let first = self.folders(self.entries.first()?).next()?;
        let holds_all = self.entries.iter().all(|entry| self.folders(entry).next() == Some(first));
        (holds_all && !first.contains('=') && split_of_folder(first).is_none())
            .then(|| first.to_owned())
    }

    /// The names of the folders between the root and `entry`.
    fn folders<'a>(&self, entry: &'a Entry) -> impl Iterator<Item = &'a str> + use<'a> {
        let within = entry.path().strip_prefix(&self.root).ok().and_then(Path::parent);
        within.into_iter().flatten().filter_map(|name| name.to_str())
    }

    /// The files directly in the root.
    pub fn top(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| self.is_at_top(entry))
    }

    pub fn is_at_top(&self, entry: &Entry) -> bool {
        self.folders(entry).next().is_none()
    }

    /// The split in the name of `entry`, or else in that of a folder above it, such as `train/`.
    pub fn split(&self, entry: &Entry) -> Option<SplitName> {
        let of_folder = || {
            self.folders(entry)
                .find_map(split_of_folder)
                .map(|it| SplitName { is_part: true, ..it })
        };
        entry.name().split().or_else(|| of_folder().filter(|_| entry.name().dictionary().is_none()))
    }

    /// Whether `entry` is one of the files into which Spark, Hive or a database cuts one table.
    pub fn is_part(&self, entry: &Entry) -> bool {
        entry.name().is_part() || self.folders(entry).any(|name| name.contains('='))
    }

    /// The relation of the rows of `entry`, if it is in a partition such as `relation=knows`.
    pub fn relation(&self, entry: &Entry) -> Option<String> {
        let partitions =
            Vec::from_iter(self.folders(entry).filter_map(|name| name.split_once('=')));
        let key = relation_among(partitions.iter().map(|&(key, _)| key))?;
        let (_, value) = partitions.into_iter().find(|&(own, _)| own == key)?;
        Some(percent_decode_str(value).decode_utf8_lossy().replace(char::is_control, " "))
            .filter(|it| !it.trim().is_empty())
    }
}

/// The split named by a folder such as `train`, `split=train` or `train.parquet`.
fn split_of_folder(name: &str) -> Option<SplitName> {
    let name = name.strip_prefix("split=").unwrap_or(name);
    FileName::of(Path::new(name)).split().filter(|it| it.family.is_empty() && !name.contains('='))
}

/// If `entry` is in a table format's log, the folder of that table and the format's name.
fn logged_table(entry: &Entry) -> Option<(PathBuf, &'static str)> {
    let is_iceberg = entry.path().to_string_lossy().ends_with(".metadata.json");
    entry.path().ancestors().find_map(|folder| {
        let known = LOGS.into_iter().chain(is_iceberg.then_some(("metadata", "Apache Iceberg")));
        let (_, format) = known.into_iter().find(|(name, _)| folder.ends_with(name))?;
        Some((folder.parent()?.to_owned(), format))
    })
}

//! Which files hold a data set.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Result};

const STEMS: [&[&str]; 3] =
    [&["train", "training"], &["valid", "dev", "validation", "val"], &["test", "testing"]];
const EXTENSIONS: [&str; 6] = ["", ".txt", ".tsv", ".csv", ".nt", ".ttl"];

/// The files of one data set.
pub(super) struct Layout {
    pub kind: Kind,
    /// Indexed by split; the training file is always there.
    pub splits: [Option<PathBuf>; 3],
    /// The dictionaries of entities and of relations.
    pub dictionaries: [Option<PathBuf>; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    OneFile,
    Folder,
    OpenKe,
}

impl Layout {
    pub fn find(path: &Path) -> Result<Self> {
        let dictionaries = |folder: &Path| {
            ["entities.dict", "relations.dict"]
                .map(|name| Some(folder.join(name)).filter(|path| path.is_file()))
        };
        if !fs::metadata(path).cannot("read", path)?.is_dir() {
            let dictionaries = dictionaries(path.parent().unwrap_or(path));
            let splits = [Some(path.to_owned()), None, None];
            return Ok(Self { kind: Kind::OneFile, splits, dictionaries });
        }
        let entries = fs::read_dir(path).cannot("read", path)?;
        let files = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>();
        let mut files = files.cannot("read", path)?;
        files.retain(|file| !file.is_dir());
        files.sort();
        let splits = |suffix| -> Result<_> {
            let [train, valid, test] = STEMS.map(|stems| only(&files, stems, suffix));
            Ok([train?, valid?, test?])
        };
        if let splits @ [Some(_), ..] = splits("")? {
            return Ok(Self { kind: Kind::Folder, splits, dictionaries: dictionaries(path) });
        }
        let dictionaries = [only(&files, &["entity"], "2id")?, only(&files, &["relation"], "2id")?];
        match (splits("2id")?, &dictionaries) {
            (splits @ [Some(_), ..], [Some(_), Some(_)]) => {
                Ok(Self { kind: Kind::OpenKe, splits, dictionaries })
            }
            _ => Err(Error::in_file(
                path,
                "the folder has no train.txt, train.tsv or train.csv, nor OpenKE's train2id.txt, \
                 entity2id.txt and relation2id.txt; to read one file of triples, name that file",
            )),
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.splits.iter().chain(&self.dictionaries).flatten().map(PathBuf::as_path)
    }
}

/// The file's name in lower case, without `.gz`.
pub(super) fn plain_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").to_owned()
}

/// The one file, if any, that is named by one of `stems`, then `suffix` and a known extension.
fn only(files: &[PathBuf], stems: &[&str], suffix: &str) -> Result<Option<PathBuf>> {
    let mut found = files.iter().filter(|file| {
        let name = plain_name(file);
        let mut rests =
            stems.iter().filter_map(|stem| name.strip_prefix(stem)?.strip_prefix(suffix));
        rests.any(|rest| EXTENSIONS.contains(&rest))
    });
    match (found.next(), found.next()) {
        (Some(one), Some(other)) => Err(Error::in_file(
            one,
            format!("{} could be the same split; move one of them away", other.display()),
        )),
        (one, _) => Ok(one.cloned()),
    }
}

//! Which files of a folder or an archive make up a data set.

use std::fs;
use std::path::{Path, PathBuf};

use tracing::warn;

use super::format::{Entry, main_entry, name_unread};
use super::names::{FileName, SplitName};
use super::{shown, some_of};
use crate::error::{Error, IoContext, Result};
use crate::graph::Split;

/// The files of one data set.
#[derive(Default)]
pub(super) struct Layout {
    /// For each split, the files that make it up. The training split always has one.
    pub facts: [Vec<Entry>; 3],
    pub false_triples: [Vec<Entry>; 3],
    /// The dictionaries of entities and of relations.
    pub dictionaries: [Option<Entry>; 2],
    /// Whether the files are named for splits, so that a missing test split is meant.
    pub has_splits: bool,
    others: Vec<Entry>,
}

/// The files in `folder`, in the order of their names.
pub(super) fn entries_of(folder: &Path) -> Result<Vec<Entry>> {
    let entries = fs::read_dir(folder).cannot("read", folder)?;
    let files = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>();
    let mut files: Vec<PathBuf> = files.cannot("read", folder)?;
    files.retain(|file| !file.is_dir());
    files.sort();
    Ok(files.into_iter().map(Entry::File).collect())
}

/// Warns of the folders within `folder`, which are never read.
pub(super) fn name_folders(folder: &Path) {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let folders = paths.filter(|path| path.is_dir() && FileName::of(path).is_data());
    let mut names: Vec<_> =
        folders.filter_map(|it| Some(shown_path(it.file_name()?.as_ref()))).collect();
    names.sort();
    if !names.is_empty() {
        warn!("{}: folder(s) not read: {}", folder.display(), some_of(names.into_iter()));
    }
}

impl Layout {
    /// The dictionaries beside the single file `path`. Only `entities.dict` and `relations.dict` serve
    /// any file; the others serve the splits that they came with.
    pub fn beside(path: &Path) -> Self {
        let folder =
            path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut entries = match FileName::of(path).split() {
            _ if !path.is_file() => Vec::new(),
            Some(_) => entries_of(folder).unwrap_or_default(),
            None => {
                let files =
                    ["entities.dict", "relations.dict"].map(|name| path.with_file_name(name));
                files.into_iter().filter(|file| file.is_file()).map(Entry::File).collect()
            }
        };
        Self { dictionaries: take_dictionaries(&mut entries), ..Self::default() }
    }

    /// Sorts `entries`, which are all that the folder or archive at `path` holds.
    pub fn of(path: &Path, mut entries: Vec<Entry>) -> Result<Self> {
        entries.sort_by(|one, other| one.path().cmp(other.path()));
        let mut layout = Self { dictionaries: take_dictionaries(&mut entries), ..Self::default() };
        // An archive of one file is that file, whatever its name.
        let is_one_file = !path.is_dir() && entries.iter().filter(|it| it.is_data()).count() == 1;
        let training = if is_one_file { None } else { training_name(path, &entries)? };
        if let Some(training) = training {
            for split in Split::ALL {
                for (is_false, files) in
                    [(false, &mut layout.facts), (true, &mut layout.false_triples)]
                {
                    let wanted = SplitName { split, is_false, ..training.clone() };
                    files[split as usize] = take_split(&mut entries, &wanted)?;
                }
            }
            layout.has_splits = true;
        } else if entries.iter().any(|entry| entry.name().is_part()) {
            layout.facts[0] = entries.extract_if(.., |entry| entry.name().is_part()).collect();
        } else {
            let main = entries.remove(main_entry(path, &entries)?);
            if !is_one_file && main.name().split().is_some() {
                return Err(Error::in_file(
                    path,
                    "the folder has no train.txt, train.tsv or train.csv; to read one file of triples, name that file",
                ));
            }
            layout.facts[0].push(main);
        }
        Ok(Self { others: entries, ..layout })
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let splits = self.facts.iter().chain(&self.false_triples).flatten();
        splits.chain(self.dictionaries.iter().flatten()).map(Entry::path)
    }

    /// Warns of the data files that have no part, and says how to use those that can be used.
    pub fn name_the_rest(&self) {
        name_unread(&self.others);
        let find = |test: &dyn Fn(&FileName) -> bool| {
            let entry = self.others.iter().find(|entry| entry.is_data() && test(&entry.name()))?;
            Some(shown_path(entry.path()))
        };
        let is_inference = |name: &FileName| name.has_any(&["inference", "inf", "msg"]);
        let is_test = |name: &FileName| name.split().is_some_and(|it| it.split == Split::Test);
        if let Some(graph) = find(&|name| is_inference(name) && name.split().is_none()) {
            let test = find(&|name| is_inference(name) && is_test(name));
            warn!(
                "the inference files are another graph, to which a trained model is applied: \
                 hornmill evaluate RUN --data {graph} --test {}",
                test.as_deref().unwrap_or("FILE")
            );
        }
        let words = [
            "nodes",
            "entities",
            "labels",
            "names",
            "entity2text",
            "entity2label",
            "entity2name",
            "strings",
        ];
        if let Some(labels) = find(&|name| name.has_any(&words)) {
            warn!(
                "if the first two columns of {labels} are a name and its label, pass it as --labels; if it has a header and more to say of each, as --attributes"
            );
        }
    }
}

fn shown_path(path: &Path) -> String {
    path.iter()
        .map(|part| shown(&part.to_string_lossy()))
        .collect::<PathBuf>()
        .display()
        .to_string()
}

fn take_dictionaries(entries: &mut Vec<Entry>) -> [Option<Entry>; 2] {
    [0, 1].map(|side| {
        let ranked = entries.iter().enumerate().filter_map(|(index, entry)| {
            let (found, rank) = entry.name().dictionary()?;
            (found == side && entry.is_data() && !matches!(entry, Entry::Sheet(_)))
                .then_some((rank, index))
        });
        let (_, index) = ranked.min()?;
        Some(entries.remove(index))
    })
}

/// The name of the training file: plain `train` if there is one, or else the only one with more words.
fn training_name(path: &Path, entries: &[Entry]) -> Result<Option<SplitName>> {
    let names = entries
        .iter()
        .filter(|entry| entry.is_data())
        .filter_map(|it| Some((it.name().split()?, it)));
    let mut names: Vec<_> =
        names.filter(|(name, _)| name.split == Split::Train && !name.is_false).collect();
    names.sort_by_key(|(name, _)| (!name.family.is_empty(), name.rank, name.is_numbered));
    let Some((best, first)) = names.first() else { return Ok(None) };
    match names.iter().find(|(other, _)| !best.family.is_empty() && other.family != best.family) {
        Some((_, other)) => Err(Error::in_file(
            path,
            format!(
                "{} and {} could each be the training split; put one data set in a folder of its own",
                first.path().display(),
                other.path().display()
            ),
        )),
        None => Ok(Some(best.clone())),
    }
}

/// Takes the file or the parts that have the split, the truth and the family of `wanted`.
fn take_split(entries: &mut Vec<Entry>, wanted: &SplitName) -> Result<Vec<Entry>> {
    let name_of = |entry: &Entry| {
        let is_wanted = |name: &SplitName| {
            SplitName { is_part: wanted.is_part, rank: wanted.rank, ..name.clone() } == *wanted
        };
        entry.name().split().filter(is_wanted).filter(|_| entry.is_data())
    };
    let best = entries.iter().filter_map(name_of).map(|name| name.rank).min();
    let is_best = |entry: &mut Entry| name_of(entry).is_some_and(|name| Some(name.rank) == best);
    let found: Vec<_> = entries.extract_if(.., is_best).collect();
    let are_parts = found.iter().filter_map(name_of).all(|name| name.is_part);
    match &found[..] {
        [one, other, ..] if !are_parts || one.path().parent() != other.path().parent() => {
            Err(Error::in_file(
                one.path(),
                format!(
                    "{} could be the same split; move one of them away",
                    other.path().display()
                ),
            ))
        }
        _ => Ok(found),
    }
}

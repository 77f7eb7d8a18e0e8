//! Which files of a folder or an archive make up a data set.

use std::path::{Path, PathBuf};

use tracing::warn;

use super::folder::{Folder, files_in};
use super::format::{Entry, main_entry, name_unread};
use super::names::{FileName, SplitName};
use super::role::ColumnRole;
use super::roles::{Circumstances, Roles};
use super::row::{Purpose, Table};
use super::{ReadOptions, shown};
use crate::error::{Error, Result};
use crate::graph::Split;

/// Usual names of label files, and of the background graphs that Neural LP and MINERVA walk on.
const LABELS: [&str; 8] = [
    "nodes",
    "entities",
    "labels",
    "names",
    "entity2text",
    "entity2label",
    "entity2name",
    "strings",
];
const BACKGROUNDS: [&str; 3] = ["facts", "graph", "background"];

/// A file of facts, with the relation of all its rows if its path names one.
pub(super) struct FactFile {
    pub entry: Entry,
    relation: Option<String>,
}

impl FactFile {
    pub fn table(&self, options: &ReadOptions) -> Result<Table> {
        Ok(Table { relation: self.relation.clone(), ..self.entry.table(Purpose::Facts, options)? })
    }
}

/// The files of one data set.
#[derive(Default)]
pub(super) struct Layout {
    /// For each split, the files that make it up. The training split always has one.
    pub facts: [Vec<FactFile>; 3],
    pub false_triples: [Vec<FactFile>; 3],
    /// More training facts, unless they turn out to be all the splits together.
    pub background: Option<Entry>,
    /// The dictionaries of entities and of relations.
    pub dictionaries: [Option<Entry>; 2],
    /// Whether the files are named for splits, in which case a missing test split is not made.
    pub has_splits: bool,
    others: Vec<Entry>,
}

impl Layout {
    /// A layout of only the dictionaries beside the single file `path`. `entities.dict` and
    /// `relations.dict` apply to any file; other dictionaries only to a file named for a split.
    pub fn beside(path: &Path) -> Self {
        let folder =
            path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut entries = match FileName::of(path).split() {
            _ if !path.is_file() => Vec::new(),
            Some(_) => files_in(folder, 0).unwrap_or_default(),
            None => {
                let files =
                    ["entities.dict", "relations.dict"].map(|name| path.with_file_name(name));
                files.into_iter().filter(|file| file.is_file()).map(Entry::File).collect()
            }
        };
        Self { dictionaries: take_dictionaries(&mut entries), ..Self::default() }
    }

    /// Gives each file of `folder` its use. Subfolders count only if the top has no data set.
    pub fn of(mut folder: Folder, options: &ReadOptions) -> Result<Self> {
        let mut entries = std::mem::take(&mut folder.entries);
        let dictionaries = take_dictionaries(&mut entries);
        let is_training =
            |entry: &Entry| folder.split(entry).is_some_and(|it| it.split == Split::Train);
        let is_facts =
            |entry: &Entry| is_training(entry) || entry.name().is_edges() || entry.name().is_part();
        let top = Vec::from_iter(entries.iter().filter(|entry| folder.is_at_top(entry)));
        let is_deep = |entry: &Entry| is_training(entry) || folder.is_part(entry);
        let has_all_at_top =
            top.iter().any(|it| is_facts(it)) || !top.is_empty() && !entries.iter().any(is_deep);
        let others =
            entries.extract_if(.., |entry| has_all_at_top && !folder.is_at_top(entry)).collect();
        let mut layout = Self { dictionaries, others, ..Self::default() };
        // An archive of one file is that file, whatever its name.
        let is_one_file = !folder.path.is_dir() && entries.len() == 1;
        let part = |entry: Entry| FactFile { relation: folder.relation(&entry), entry };
        if let Some(training) = if is_one_file { None } else { training_name(&folder, &entries)? } {
            layout.take_splits(&folder, &mut entries, &training)?;
        } else if entries.iter().any(|entry| folder.is_part(entry)) {
            layout.facts[0] =
                entries.extract_if(.., |entry| folder.is_part(entry)).map(part).collect();
            ensure_one_table(&layout.facts[0])?;
        } else {
            layout.facts[0] = match main_entry(&folder.path, &entries) {
                Ok(main) if !is_one_file && entries[main].name().split().is_some() => {
                    let cause = "the folder has no train.txt, train.tsv or train.csv; to read one file of triples, name that file";
                    return Err(Error::in_file(&folder.path, cause));
                }
                Ok(main) => vec![part(entries.remove(main))],
                Err(refusal) => take_relations(&mut entries, options).ok_or(refusal)?,
            };
        }
        layout.others.splice(..0, entries);
        Ok(layout)
    }

    fn take_splits(
        &mut self,
        folder: &Folder,
        entries: &mut Vec<Entry>,
        training: &SplitName,
    ) -> Result<()> {
        for split in Split::ALL {
            for (is_false, files) in [(false, &mut self.facts), (true, &mut self.false_triples)] {
                files[split as usize] = take_split(
                    folder,
                    entries,
                    &SplitName { split, is_false, ..training.clone() },
                )?;
            }
        }
        let is_numbered = |parts: &Vec<FactFile>| {
            parts
                .iter()
                .filter(|it| it.entry.name().split().is_some_and(|it| it.may_be_fold))
                .count()
                > 1
        };
        if self.facts.iter().filter(|parts| is_numbered(parts)).count() > 1 {
            let cause = "its splits are numbered, as the folds of a cross-validation are; put one of each in a folder of its own";
            return Err(Error::in_file(&folder.path, cause));
        }
        let is_background = |entry: &Entry| BACKGROUNDS.contains(&entry.name().stem().as_str());
        self.background = entries.iter().position(is_background).map(|place| entries.remove(place));
        self.has_splits = true;
        Ok(())
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let splits = self.facts.iter().chain(&self.false_triples).flatten().map(|part| &part.entry);
        splits.chain(self.dictionaries.iter().flatten()).chain(&self.background).map(Entry::path)
    }

    /// Warns of the data files that are not read, and says how to use those that can be used.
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
        if let Some(labels) = find(&|name| name.has_any(&LABELS)) {
            warn!(
                "if {labels} has names and their labels, pass it as --labels; if it has a header and more to say of each, as --attributes"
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
            (found == side && entry.is_data() && !matches!(entry, Entry::Sheet(_))).then_some((
                entry.path().components().count(),
                rank,
                index,
            ))
        });
        let (.., index) = ranked.min()?;
        Some(entries.remove(index))
    })
}

/// The parsed name of the training file: plain `train`, or else the only one like `wiki_train`.
fn training_name(folder: &Folder, entries: &[Entry]) -> Result<Option<SplitName>> {
    let names = entries.iter().filter_map(|it| Some((folder.split(it)?, it)));
    let mut names: Vec<_> =
        names.filter(|(name, _)| name.split == Split::Train && !name.is_false).collect();
    names.sort_by_key(|(name, _)| {
        (!name.family.is_empty(), name.is_loose, name.rank, name.is_numbered)
    });
    let Some((best, first)) = names.first() else { return Ok(None) };
    match names.iter().find(|(other, _)| !best.family.is_empty() && other.family != best.family) {
        Some((_, other)) => Err(Error::in_file(
            &folder.path,
            format!(
                "{} and {} could each be the training split; put one data set in a folder of its own",
                first.path().display(),
                other.path().display()
            ),
        )),
        None => Ok(Some(best.clone())),
    }
}

/// Removes and returns the file or parts whose split, `is_false` and family match `wanted`.
fn take_split(
    folder: &Folder,
    entries: &mut Vec<Entry>,
    wanted: &SplitName,
) -> Result<Vec<FactFile>> {
    let rank_of = |entry: &Entry| {
        let name = folder.split(entry)?;
        let is_wanted = (name.split, name.is_false, name.is_numbered)
            == (wanted.split, wanted.is_false, wanted.is_numbered);
        (is_wanted && name.family == wanted.family)
            .then_some((name.is_loose != wanted.is_loose, name.rank))
    };
    let best = entries.iter().filter_map(rank_of).min();
    let found = entries.extract_if(.., |entry| best.is_some() && rank_of(entry) == best);
    let found =
        Vec::from_iter(found.map(|entry| FactFile { relation: folder.relation(&entry), entry }));
    match &found[..] {
        [one, other, ..]
            if !found.iter().all(|it| folder.split(&it.entry).is_some_and(|it| it.is_part)) =>
        {
            Err(rivals(one, other))
        }
        _ => ensure_one_table(&found).map(|()| found),
    }
}

/// Fails unless all `parts` are in one folder, or in its partitions.
fn ensure_one_table(parts: &[FactFile]) -> Result<()> {
    let table = |part: &FactFile| {
        let mut folders = part.entry.path().ancestors().skip(1);
        folders
            .find(|it| !it.file_name().unwrap_or_default().to_string_lossy().contains('='))
            .map(Path::to_owned)
    };
    match parts.iter().find(|part| table(part) != table(&parts[0])) {
        Some(other) => Err(rivals(&parts[0], other)),
        None => Ok(()),
    }
}

fn rivals(one: &FactFile, other: &FactFile) -> Error {
    let other = other.entry.path().display();
    Error::in_file(
        one.entry.path(),
        format!("{other} could be the same split; move one of them away"),
    )
}

/// Removes and returns the files of a folder that has one for each relation. A file without a
/// relation column names its relation by its file name.
fn take_relations(entries: &mut Vec<Entry>, options: &ReadOptions) -> Option<Vec<FactFile>> {
    let is_facts = |entry: &Entry| !entry.name().has_any(&LABELS);
    let mut relations = Vec::new();
    for entry in entries.iter().filter(|entry| is_facts(entry)) {
        let mut table =
            entry.table(Purpose::Facts, options).ok().filter(|_| entry.name().split().is_none())?;
        table.fill_sample().ok()?;
        let roles = Roles::settle(
            &mut table,
            Circumstances { options, purpose: Purpose::Facts, precedent: None },
        )
        .ok()?;
        let name = entry.path().file_name()?.to_str()?.split('.').next()?;
        relations.push(
            roles
                .has_one_relation()
                .then(|| roles.column(ColumnRole::Relation).is_none().then(|| name.to_owned()))?,
        );
    }
    let parts = (relations.len() > 1)
        .then(|| entries.extract_if(.., |entry| is_facts(entry)).zip(relations))?;
    Some(parts.map(|(entry, relation)| FactFile { entry, relation }).collect())
}

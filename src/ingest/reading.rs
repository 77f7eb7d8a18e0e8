//! Whole data sets: each entry point runs the stages over the files that it is given.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use tracing::info;
use xxhash_rust::xxh3::Xxh3;

use super::bytes::{Input, Pace, is_pipe};
use super::facts::{Collector, Target};
use super::format::{self, Content, Purpose};
use super::layout::{self, Layout};
use super::row::Table;
use super::{Extras, HoldoutOptions, Picture, ReadOptions, audit, holdout, lists};
use crate::error::{Error, IoContext, Result};
use crate::graph::{Dataset, Split};

const TRAINING: Target = Target::Facts(Split::Train);

/// A data set that is ready to train on, and what was understood of its files.
pub struct Reading {
    pub dataset: Dataset,
    pub picture: Picture,
}

/// Reads a file or a folder of triples to train on, and holds out the splits that it lacks.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    Ok(read_with(path, options, &Extras::default())?.dataset)
}

/// Like [`read`], with labels and false triples from further files.
pub fn read_with(path: &Path, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
    Files::open(path, options)?.prepare(options, extras)
}

/// Like [`read`], but holds nothing out: for a graph that a trained model is applied to.
pub fn read_as_given(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    let mut dataset = Files::open(path, options)?.collect(options, &Extras::default())?.dataset;
    holdout::hold_out(&mut dataset, &[], &HoldoutOptions::default())?;
    audit::summarise(&dataset);
    Ok(dataset)
}

/// One file as it is, with all its facts in the training split and its false rows likewise.
pub fn read_facts(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_one(path, options, TRAINING)
}

/// A file of false triples, which are returned as the training split's facts. If the file marks
/// rows as false, only those count.
pub fn read_negatives(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    let mut dataset = read_one(path, options, Target::False(Split::Train))?;
    std::mem::swap(&mut dataset.splits, &mut dataset.false_triples);
    Ok(dataset)
}

/// Adds `extras` to a data set that has its splits already.
pub fn extend(mut dataset: Dataset, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
    if let Some(path) = &extras.labels {
        dataset.labels.extend(lists::read_labels(path, options)?);
    }
    if let Some(path) = &extras.negatives {
        let file = read_negatives(path, options)?;
        let (entities, relations) = (file.entities.names(), file.relations.names());
        for triple in &file.splits[Split::Train as usize] {
            let [head, tail] = [triple.head, triple.tail].map(|it| entities[it.index()]);
            dataset.add_false(Split::Train, [head, relations[triple.relation.position()], tail])?;
        }
        audit::remove_repeats(&mut dataset);
        audit::remove_contradictions(&mut dataset);
    }
    let mut picture = Picture::default();
    picture.keep_first_facts(&dataset);
    picture.measure(&dataset);
    Ok(Reading { dataset, picture })
}

/// A hash of the bytes that [`read`] would read, by which ranks check that they see the same data.
pub fn digest(path: &Path) -> Result<u64> {
    if is_pipe(path) {
        let cause = "several ranks cannot share a pipe; store the graph with `hornmill prepare` \
                     first, or save it as a file";
        return Err(Error::in_file(path, cause));
    }
    let mut hash = Xxh3::new();
    let layout = match path.is_dir() {
        true => Layout::of(path, layout::entries_of(path)?)?,
        false => Layout::beside(path),
    };
    for path in layout.files().chain(Some(path).filter(|path| !path.is_dir())) {
        let mut file = BufReader::new(File::open(path).cannot("read", path)?);
        while let bytes @ [_, ..] = file.fill_buf().cannot("read", path)? {
            hash.update(bytes);
            let length = bytes.len();
            file.consume(length);
        }
        hash.update(b"\0");
    }
    Ok(hash.digest())
}

fn read_one(path: &Path, options: &ReadOptions, target: Target) -> Result<Dataset> {
    let layout = Layout::beside(path);
    let table = lists::open(path, Pace::ReadAhead, Purpose::Facts, options)?;
    let path = table.path.clone();
    let mut collector = Collector::new(options, &layout.dictionaries);
    collector.add(table, target)?;
    ensure_some(&path, collector.dataset.relations.len(), &collector.dataset)?;
    // A few facts are too little evidence to refuse them on.
    collector.check_order(&path, false)?;
    let (dataset, _) = collector.finish()?;
    audit::check_names(&path, &dataset)?;
    Ok(dataset)
}

/// The files of a data set: one table that is open already, or those that the layout lists.
struct Files {
    table: Option<Table>,
    layout: Layout,
}

impl Files {
    fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let content = match path.is_dir() {
            true => {
                layout::name_folders(path);
                Content::Files(layout::entries_of(path)?)
            }
            false => format::open(Input::open(path, Pace::ReadAhead)?, Purpose::Facts, options)?,
        };
        Ok(match content {
            Content::Table(table) => Self { table: Some(table), layout: Layout::beside(path) },
            Content::Files(entries) => Self { table: None, layout: Layout::of(path, entries)? },
        })
    }

    fn prepare(self, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
        let missing: &[Split] = match &self.layout {
            layout if !layout.has_splits => &[Split::Valid, Split::Test],
            layout if layout.facts[Split::Valid as usize].is_empty() => &[Split::Valid],
            _ => &[],
        };
        let Reading { mut dataset, mut picture } = self.collect(options, extras)?;
        holdout::hold_out(&mut dataset, missing, &options.holdout)?;
        audit::summarise(&dataset);
        picture.measure(&dataset);
        Ok(Reading { dataset, picture })
    }

    fn collect(self, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
        let Self { table, layout } = self;
        layout.name_the_rest();
        let mut collector = Collector::new(options, &layout.dictionaries);
        let mut training_path = table.as_ref().map(|table| table.path.clone()).unwrap_or_default();
        table.into_iter().try_for_each(|table| collector.add(table, TRAINING))?;
        for (split, entries) in Split::ALL.into_iter().zip(&layout.facts) {
            for entry in entries {
                collector.add(entry.table(Purpose::Facts, options)?, Target::Facts(split))?;
            }
            let count = collector.dataset.splits[split as usize].len();
            if split == Split::Train {
                training_path = entries.first().map_or(training_path, |it| it.path().to_owned());
                ensure_some(&training_path, count, &collector.dataset)?;
                collector.check_order(&training_path, true)?;
            } else if let Some(entry) = entries.first() {
                ensure_some(entry.path(), count, &collector.dataset)?;
            }
        }
        for (split, entries) in Split::ALL.into_iter().zip(&layout.false_triples) {
            for entry in entries {
                collector.add(entry.table(Purpose::Facts, options)?, Target::False(split))?;
            }
        }
        if let Some(path) = &extras.negatives {
            let count = |collector: &Collector| {
                collector.dataset.false_triples[Split::Train as usize].len()
            };
            let before = count(&collector);
            let table = lists::open(path, Pace::ReadAhead, Purpose::Facts, options)?;
            collector.add(table, Target::False(Split::Train))?;
            ensure_some(path, count(&collector) - before, &Dataset::default())?;
        }
        let (mut dataset, picture) = collector.finish()?;
        audit::check_names(&training_path, &dataset)?;
        audit::remove_contradictions(&mut dataset);
        if let Some(path) = &extras.labels {
            let labels = lists::read_labels(path, options)?;
            info!("{}: {} labels", path.display(), labels.len());
            dataset.labels.extend(labels);
        }
        Ok(Reading { dataset, picture })
    }
}

/// Fails if the file at `path` gave a `count` of no triples.
fn ensure_some(path: &Path, count: usize, dataset: &Dataset) -> Result<()> {
    let cause = match count {
        1.. => return Ok(()),
        0 if dataset.false_triples.iter().all(Vec::is_empty) => {
            "give it lines of head, relation and tail"
        }
        0 => {
            "all its rows are marked false, and if that is a misreading, write _ for that column in --columns"
        }
    };
    Err(Error::at_line(path, 1, format!("the file holds no triples; {cause}")))
}

//! Whole data sets: each entry point runs the stages over the files that it is given.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use tracing::{info, warn};
use xxhash_rust::xxh3::Xxh3;

use super::bytes::{ByteInput, Pace, is_pipe};
use super::database::Database;
use super::facts::{Collector, Target};
use super::folder::Folder;
use super::format::{self, Content, Entry};
use super::layout::Layout;
use super::row::{Purpose, Table};
use super::{
    DataSource, Extras, HoldoutOptions, Overview, ReadOptions, attributes, audit, holdout, lists,
    schema, shown, some_of,
};
use crate::error::{Error, IoContext, Result};
use crate::graph::{Dataset, RelationId, Split, Triple, local_name};

const TRAINING: Target = Target::Facts(Split::Train);

/// A data set that is ready to train on, and what was understood of its files.
pub struct Reading {
    pub dataset: Dataset,
    overview: Overview,
}

impl Reading {
    /// The summary of what was read, completed with the largest relations and hubs.
    pub fn overview(&self) -> Overview {
        let mut overview = self.overview.clone();
        overview.measure(&self.dataset);
        overview
    }
}

/// Reads a file or a folder of triples to train on, and holds out the splits that it lacks.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    Ok(read_with(&path.into(), options, &Extras::default())?.dataset)
}

/// Like [`read`], with labels and false triples from further files.
pub fn read_with(source: &DataSource, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
    Files::open(source, options)?.with_splits(options, extras)?.prepare(options, extras)
}

/// Like [`read`], but holds nothing out: for a graph that a trained model is applied to.
pub fn read_as_given(source: &DataSource, options: &ReadOptions) -> Result<Dataset> {
    let mut dataset = Files::open(source, options)?.collect(options, &Extras::default())?.dataset;
    holdout::hold_out(&mut dataset, &[], &HoldoutOptions::default())?;
    audit::summarise(&dataset);
    Ok(dataset)
}

/// Reads one file without holding out: all its facts and false triples go to the training split.
pub fn read_facts(source: &DataSource, options: &ReadOptions) -> Result<Dataset> {
    read_one(source, options, TRAINING)
}

/// A file of false triples, which are returned as the training split's facts. If the file marks
/// rows as false, only those count.
pub fn read_negatives(source: &DataSource, options: &ReadOptions) -> Result<Dataset> {
    let mut dataset = read_one(source, options, Target::False(Split::Train))?;
    std::mem::swap(&mut dataset.splits, &mut dataset.false_triples);
    Ok(dataset)
}

/// Adds `extras` to a data set that has its splits already.
pub fn extend(mut dataset: Dataset, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
    if extras.has_splits() {
        return Err(has_its_splits());
    }
    add_attributes(&mut dataset, options, extras)?;
    add_schema(&mut dataset, extras)?;
    let is_mirrored = |&it: &RelationId| dataset.twins.contains(&[it, it.inverse()]);
    if !schema::undirected(&dataset, extras.undirected).iter().all(is_mirrored) {
        return Err(Error::input(
            "this graph has its splits already, in which a fact may be apart from its mirror; give \
             --undirected, or the schema with its symmetric relations, to `prepare` with the file of facts",
        ));
    }
    add_labels(&mut dataset, options, extras)?;
    if let Some(negatives) = &extras.negatives {
        let file = read_negatives(negatives, options)?;
        let (entities, relations) = (file.entities.names(), file.relations.names());
        for triple in &file.splits[Split::Train as usize] {
            let [head, tail] = [triple.head, triple.tail].map(|it| entities[it.index()]);
            dataset.add_false(Split::Train, [head, relations[triple.relation.position()], tail])?;
        }
        audit::remove_repeats(&mut dataset);
        audit::remove_contradictions(&mut dataset);
    }
    let mut overview = Overview::default();
    overview.keep_first_facts(&dataset);
    overview.set_attributes(attributes::described(&dataset.attributes));
    Ok(Reading { dataset, overview })
}

fn add_attributes(dataset: &mut Dataset, options: &ReadOptions, extras: &Extras) -> Result<()> {
    extras.attributes.iter().try_for_each(|source| attributes::attach(dataset, source, options))?;
    if let Some(source) = &extras.vectors {
        let nearest = attributes::read_nearest(source, options)?;
        attributes::count_known(dataset, source, nearest.keys().map(String::as_str))?;
        dataset.attributes.nearest = nearest;
    }
    Ok(())
}

fn add_labels(dataset: &mut Dataset, options: &ReadOptions, extras: &Extras) -> Result<()> {
    let Some(source) = &extras.labels else { return Ok(()) };
    let labels = lists::read_labels(source, options)?;
    let is_known =
        |name: &str| dataset.names_an_entity(name) || dataset.relations.get(name).is_some();
    lists::check_labels(source, &labels, is_known)?;
    info!("{source}: {} labels", labels.len());
    dataset.labels.extend(labels);
    Ok(())
}

/// Adds the facts of the file `background` to the training split, except held-out ones. If it holds
/// most of the held-out facts, it is taken for the union of the splits and is not used.
fn add_background(
    dataset: &mut Dataset,
    background: &Entry,
    layout: &Layout,
    options: &ReadOptions,
) -> Result<()> {
    let (path, mut collector) =
        (background.path().display(), Collector::new(options, &layout.dictionaries));
    let read =
        background.table(Purpose::Facts, options).and_then(|table| collector.add(table, TRAINING));
    let more = match read.and_then(|()| collector.finish()) {
        Ok((more, _)) => more,
        Err(cause) => {
            warn!("{path}: not read, since it is no file of facts: {cause}");
            return Ok(());
        }
    };
    let (entities, relations) = (more.entities.names(), more.relations.names());
    let spell = |it: &Triple| {
        [entities[it.head.index()], relations[it.relation.position()], entities[it.tail.index()]]
    };
    let number = |[head, relation, tail]: [&str; 3]| {
        Some([
            dataset.entities.get(head)?,
            dataset.relations.get(relation)?,
            dataset.entities.get(tail)?,
        ])
    };
    let numbers = |it: &Triple| [it.head.index(), it.relation.position(), it.tail.index()];
    let [trained, held_out] = [&dataset.splits[..1], &dataset.splits[1..]]
        .map(|it| FxHashSet::from_iter(it.iter().flatten().map(numbers)));
    let mut facts = Vec::from_iter(more.splits[Split::Train as usize].iter().map(spell));
    let leaks = facts
        .extract_if(.., |&mut names| number(names).is_some_and(|it| held_out.contains(&it)))
        .count();
    facts.retain(|&names| number(names).is_none_or(|it| !trained.contains(&it)));
    if 2 * leaks > held_out.len() {
        warn!("{path}: not read, since it also holds the facts of the validation and test splits");
        return Ok(());
    }
    info!("{path}: {} more training facts", facts.len());
    facts.into_iter().try_for_each(|names| dataset.add(Split::Train, names))?;
    audit::remove_repeats(dataset);
    Ok(())
}

fn add_schema(dataset: &mut Dataset, extras: &Extras) -> Result<()> {
    if let Some(source) = &extras.schema {
        dataset.attributes.schema.update(schema::read_schema(source, &dataset.relations.names())?);
    }
    Ok(())
}

/// A hash of the bytes that [`read`] would read, by which ranks check that they see the same data.
pub fn digest(source: &DataSource) -> Result<u64> {
    let path = source.path().ok_or_else(|| Error::input("ranks cannot share a table in memory"))?;
    if is_pipe(path) {
        let cause = "several ranks cannot share a pipe; store the graph with `hornmill prepare` \
                     first, or save it as a file";
        return Err(Error::in_file(path, cause));
    }
    let mut hash = Xxh3::new();
    let folder = path.is_dir().then(|| Folder::open(path)).transpose()?;
    let all = Vec::from_iter(folder.iter().flat_map(Folder::top).map(|it| it.path().to_owned()));
    let layout = folder.map_or_else(
        || Some(Layout::beside(path)),
        |it| Layout::of(it, &ReadOptions::default()).ok(),
    );
    // A folder that has no layout may be a database, of which every file is a table.
    let files = layout.map_or(all, |layout| layout.files().map(Path::to_owned).collect());
    for path in files.iter().map(PathBuf::as_path).chain(Some(path).filter(|path| !path.is_dir())) {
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

fn read_one(source: &DataSource, options: &ReadOptions, target: Target) -> Result<Dataset> {
    let layout = source.path().map(Layout::beside).unwrap_or_default();
    let table = source.open(Pace::ReadAhead, Purpose::Facts, options)?;
    let path = table.path.clone();
    let mut collector = Collector::new(options, &layout.dictionaries);
    collector.add(table, target)?;
    ensure_some(&path, collector.dataset.relations.len(), &collector.dataset)?;
    // A few facts are too little evidence to refuse them on.
    collector.check_order(&path, false)?;
    let (dataset, _) = collector.finish()?;
    audit::check_names(&path, &dataset)?;
    audit::check_non_names(&path, &dataset, options);
    Ok(dataset)
}

/// The files of a data set: tables that are open already, or those that the layout lists.
#[derive(Default)]
struct Files {
    /// The open table of each split, if there is one.
    tables: [Option<Table>; 3],
    layout: Layout,
    /// A database that replaces the training files, with its path for messages.
    database: Option<(PathBuf, Database)>,
}

impl Files {
    fn open(source: &DataSource, options: &ReadOptions) -> Result<Self> {
        let path = match source {
            DataSource::Path(path) => path,
            DataSource::Memory(table) => return Ok(Self::of(table.open(), Layout::default())),
        };
        let of_database =
            |database| Self { database: Some((path.clone(), database)), ..Self::default() };
        if let Some(database) = Database::in_file(path, options)? {
            return Ok(of_database(database));
        }
        let folder = match path.is_dir() {
            true => Folder::open(path)?,
            false => {
                match format::open(
                    ByteInput::open(path, Pace::ReadAhead)?,
                    Purpose::Facts,
                    options,
                )? {
                    Content::Table(table) => return Ok(Self::of(table, Layout::beside(path))),
                    Content::Files(entries) => Folder::new(path, entries)?,
                }
            }
        };
        match Database::in_folder(&folder, options)? {
            Some(database) => Ok(of_database(database)),
            None => Ok(Self { layout: Layout::of(folder, options)?, ..Self::default() }),
        }
    }

    fn of(training: Table, layout: Layout) -> Self {
        Self { tables: [Some(training), None, None], layout, database: None }
    }

    /// Adds the splits that `extras` gives.
    fn with_splits(mut self, options: &ReadOptions, extras: &Extras) -> Result<Self> {
        if extras.has_splits() && self.layout.has_splits {
            return Err(has_its_splits());
        }
        self.layout.has_splits |= extras.has_splits();
        for (split, source) in [(Split::Valid, &extras.valid), (Split::Test, &extras.test)] {
            let open = |source: &DataSource| source.open(Pace::ReadAhead, Purpose::Facts, options);
            self.tables[split as usize] = source.as_ref().map(open).transpose()?;
        }
        Ok(self)
    }

    fn has(&self, split: Split) -> bool {
        self.tables[split as usize].is_some() || !self.layout.facts[split as usize].is_empty()
    }

    fn prepare(self, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
        let missing: &[Split] = match (self.layout.has_splits, self.has(Split::Valid)) {
            (false, _) => &[Split::Valid, Split::Test],
            (true, false) => &[Split::Valid],
            (true, true) => &[],
        };
        let Reading { mut dataset, overview } = self.collect(options, extras)?;
        holdout::hold_out(&mut dataset, missing, &options.holdout)?;
        audit::summarise(&dataset);
        Ok(Reading { dataset, overview })
    }

    fn collect(self, options: &ReadOptions, extras: &Extras) -> Result<Reading> {
        let Self { tables, layout, database } = self;
        layout.name_the_rest();
        let mut collector = Collector::new(options, &layout.dictionaries);
        let mut training_path = PathBuf::new();
        if let Some((path, database)) = database {
            collector.dataset = database.into_dataset(&mut collector.overview)?;
            collector.dataset.labels = attributes::labels_in(&collector.dataset.attributes);
            training_path = path;
        }
        for ((split, table), entries) in Split::ALL.into_iter().zip(tables).zip(&layout.facts) {
            let of_table = table.as_ref().map(|table| table.path.clone());
            let first_path = of_table.or_else(|| Some(entries.first()?.entry.path().to_owned()));
            let Some(path) = first_path else { continue };
            table.into_iter().try_for_each(|table| collector.add(table, Target::Facts(split)))?;
            for entry in entries {
                collector.add(entry.table(options)?, Target::Facts(split))?;
            }
            if split != Split::Train || collector.dataset.attributes.is_empty() {
                ensure_some(
                    &path,
                    collector.dataset.splits[split as usize].len(),
                    &collector.dataset,
                )?;
            }
            if split == Split::Train {
                collector.check_order(&path, true)?;
                training_path = path;
            }
        }
        for (split, entries) in Split::ALL.into_iter().zip(&layout.false_triples) {
            for entry in entries {
                collector.add(entry.table(options)?, Target::False(split))?;
            }
        }
        if let Some(negatives) = &extras.negatives {
            let count = |collector: &Collector| {
                collector.dataset.false_triples[Split::Train as usize].len()
            };
            let before = count(&collector);
            let table = negatives.open(Pace::ReadAhead, Purpose::Facts, options)?;
            let path = table.path.clone();
            collector.add(table, Target::False(Split::Train))?;
            ensure_some(&path, count(&collector) - before, &Dataset::default())?;
        }
        let (mut dataset, mut overview) = collector.finish()?;
        layout
            .background
            .iter()
            .try_for_each(|it| add_background(&mut dataset, it, &layout, options))?;
        audit::check_names(&training_path, &dataset)?;
        audit::check_non_names(&training_path, &dataset, options);
        add_attributes(&mut dataset, options, extras)?;
        if !options.holdout.predict.is_empty() {
            attributes::promote(&mut dataset, &options.holdout.predict)?;
            audit::remove_repeats(&mut dataset);
            overview.keep_first_facts(&dataset);
        }
        ensure_some(&training_path, dataset.splits[Split::Train as usize].len(), &dataset)?;
        overview.set_attributes(attributes::described(&dataset.attributes));
        add_schema(&mut dataset, extras)?;
        let undirected = schema::undirected(&dataset, extras.undirected);
        schema::mirror(&mut dataset, &undirected);
        audit::remove_contradictions(&mut dataset);
        add_labels(&mut dataset, options, extras)?;
        Ok(Reading { dataset, overview })
    }
}

fn has_its_splits() -> Error {
    Error::input("the data has its own splits; give valid and test only beside one table of facts")
}

/// Fails with advice if `count`, the number of triples read from `path`, is zero.
fn ensure_some(path: &Path, count: usize, dataset: &Dataset) -> Result<()> {
    let cause = match count {
        1.. => return Ok(()),
        0 if !dataset.attributes.columns.is_empty() => {
            let all =
                some_of(dataset.attributes.columns.keys().map(|name| shown(local_name(name))));
            return Err(Error::in_file(
                path,
                format!(
                    "it holds only attributes ({all}), so there is nothing to predict; make a relation of \
                 one with --predict NAME"
                ),
            ));
        }
        0 if dataset.false_triples.iter().all(Vec::is_empty) => {
            "give it lines of head, relation and tail"
        }
        0 => {
            "all its rows are marked false, and if that is a misreading, write _ for that column in --columns"
        }
    };
    Err(Error::at_line(path, 1, format!("the file holds no triples; {cause}")))
}

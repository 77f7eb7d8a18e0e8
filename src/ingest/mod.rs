//! Readers for the files that users bring.
//!
//! An ordinary file gives the same graph as its clean twin. An ambiguous one is refused with its
//! line and the flag that settles it. Whatever is skipped or guessed is said in the log.

mod audit;
mod columns;
mod fields;
mod holdout;
mod layout;
mod lists;
mod numbered;
mod rdf;
pub mod stories;
mod table;
mod text;
mod twins;

pub use columns::Columns;
pub use fields::{Delimiter, tab_field};
pub use holdout::HoldoutOptions;
#[allow(unused_imports, reason = "the queries are about to use these")]
pub use lists::{QueryRows, read_labels, read_names};
pub use numbered::Dictionary;
pub use table::Table;
pub use text::{Line, Lines, read_text};

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use crate::error::{Error, IoContext, Result};
use crate::graph::{Dataset, Split};
use layout::{Kind, Layout};

/// How to read files that do not say it themselves.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What each column is, such as `head,tail,relation,_`; or the titles of the head, relation
    /// and tail columns
    #[arg(long, value_name = "LIST")]
    pub columns: Option<Columns>,
    /// What separates the fields, if the file leaves it in doubt
    #[arg(long)]
    pub delimiter: Option<Delimiter>,
    /// How to make the splits that the data lacks.
    #[command(flatten)]
    pub holdout: HoldoutOptions,
}

/// Files that say more about a graph.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct Extras {
    /// A table of names and their labels, which answers then show
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// Triples that are known to be false, to calibrate confidences against
    #[arg(long, value_name = "FILE")]
    pub negatives: Option<PathBuf>,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.labels.is_none() && self.negatives.is_none()
    }

    /// Adds the labels to `dataset`, and the false triples to its validation split.
    pub fn add_to(&self, dataset: &mut Dataset, options: &ReadOptions) -> Result<()> {
        if let Some(path) = &self.labels {
            dataset.labels.extend(read_labels(path, options)?);
        }
        self.negatives.iter().try_for_each(|path| add_false(path, options, Split::Valid, dataset))
    }
}

fn add_false(path: &Path, options: &ReadOptions, split: Split, to: &mut Dataset) -> Result<()> {
    let file = read_negatives(path, options)?;
    let (entities, relations) = (file.entities.names(), file.relations.names());
    file.splits[Split::Train as usize].iter().try_for_each(|triple| {
        let (head, tail) = (entities[triple.head.index()], entities[triple.tail.index()]);
        to.add_false(split, [head, relations[triple.relation.position()], tail])
    })
}

/// One file as it is, with all its facts in the training split and its false rows likewise.
pub fn read_facts(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_layout(&Layout::find(path)?, options)
}

/// A file of false triples, which are returned as the training split's facts. If the file marks
/// rows as false, only those count.
pub fn read_negatives(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_facts(path, options)
}

/// Reads a file or a folder of triples to train on, and holds out the splits that it lacks.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    let layout = Layout::find(path)?;
    let mut dataset = read_layout(&layout, options)?;
    for split in [Split::Valid, Split::Test] {
        let negatives = path.join(format!("{}_negatives.txt", split.name()));
        if negatives.is_file() {
            add_false(&negatives, options, split, &mut dataset)?;
        }
    }
    let missing: &[Split] = match (layout.kind, &layout.splits[Split::Valid as usize]) {
        (Kind::OneFile, _) => &[Split::Valid, Split::Test],
        (_, None) => &[Split::Valid],
        _ => &[],
    };
    holdout::hold_out(&mut dataset, missing, &options.holdout)?;
    audit::summarise(&dataset);
    Ok(dataset)
}

/// Like [`read`], but holds nothing out: for a graph that a trained model is applied to.
pub fn read_as_given(path: &Path, options: &ReadOptions) -> Result<Dataset> {
    read_layout(&Layout::find(path)?, options).inspect(audit::summarise)
}

/// A hash of the bytes that [`read`] would read, by which ranks check that they see the same data.
pub fn digest(path: &Path) -> Result<u64> {
    let mut hash = Xxh3::new();
    for path in Layout::find(path)?.files() {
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

fn read_layout(layout: &Layout, options: &ReadOptions) -> Result<Dataset> {
    let [entities, relations] = layout.dictionaries.each_ref().map(|path| {
        let read =
            if layout.kind == Kind::OpenKe { Dictionary::read_openke } else { Dictionary::read };
        path.as_deref().map(|path| read(path)?.ensure_distinct()).transpose()
    });
    let mut reader =
        Reader { options, dictionaries: [entities?, relations?], dataset: Dataset::default() };
    for (split, path) in Split::ALL.into_iter().zip(&layout.splits) {
        let Some(path) = path else { continue };
        match (layout.kind, &reader.dictionaries) {
            (Kind::OpenKe, [Some(entities), Some(relations)]) => {
                numbered::read_openke(path, [entities, relations], split, &mut reader.dataset)?;
            }
            _ => reader.read_file(path, split)?,
        }
        if reader.dataset.splits[split as usize].is_empty() {
            let cause = "the file holds no triples; give it lines of head, relation and tail";
            return Err(Error::at_line(path, 1, cause));
        }
    }
    let mut dataset = twins::fold(reader.dataset)?;
    audit::remove_repeats(&mut dataset);
    Ok(dataset)
}

/// Collects the files of one data set.
struct Reader<'a> {
    options: &'a ReadOptions,
    /// For entities and for relations. The first triple shows whether each is needed.
    dictionaries: [Option<Dictionary>; 2],
    dataset: Dataset,
}

impl Reader<'_> {
    fn read_file(&mut self, path: &Path, split: Split) -> Result<()> {
        let (name, table) = (layout::plain_name(path), Table::new(Lines::open(path)?)?);
        let start = table.sample().find(|line| !line.starts_with('#'));
        if name.ends_with(".nt") || name.ends_with(".ttl") || start.is_some_and(rdf::is_start) {
            return rdf::read(Lines::open(path)?, split, &mut self.dataset);
        }
        let order_is_stated =
            table.rows(self.options, |line, names| self.add(line, split, names))?;
        if split == Split::Train && !order_is_stated && self.dataset.relations.len() > 0 {
            audit::check_order(path, &self.dataset)?;
            audit::check_first_row(path, &self.dataset);
        }
        Ok(())
    }

    fn add(&mut self, line: Line, split: Split, [head, relation, tail]: [&str; 3]) -> Result<()> {
        let [entities, relations] = &mut self.dictionaries;
        if self.dataset.relations.len() == 0 {
            entities.take_if(|dictionary| !dictionary.translates(&[head, tail]));
            relations.take_if(|dictionary| !dictionary.translates(&[relation]));
        }
        let mut names = [head, relation, tail];
        for (name, dictionary) in names.iter_mut().zip([&*entities, &*relations, &*entities]) {
            if let Some(dictionary) = dictionary {
                *name = dictionary.name(line, name)?;
            }
        }
        self.dataset.add(split, names).map_err(|limit| {
            line.error(format!("{limit}; if the columns are in another order, pass --columns"))
        })
    }
}

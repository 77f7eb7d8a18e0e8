//! Files of labels, names and queries, which go through the same formats as facts.

use std::path::Path;

use tracing::{info, warn};

use super::attributes::{NAMING, tagged};
use super::bytes::{Pace, is_pipe};
use super::labels::BestLabels;
use super::role::ColumnRole;
use super::roles::{Authority, Circumstances, Meaning, Roles};
use super::row::Purpose;
use super::row::{CellForm, Row, Table};
use super::titles::{Title, TitleKind, is_title_of_names};
use super::{DataSource, ReadOptions};
use crate::error::{Error, Result};

/// What a query has in place of the part that it asks for.
const ASKED: &str = "?";

/// Names with their labels: the columns of a table that are titled so, or else its first two, or
/// the labels in RDF.
pub fn read_labels(source: &DataSource, options: &ReadOptions) -> Result<Vec<(String, String)>> {
    let mut table = source.open(Pace::ReadAhead, Purpose::Pairs, options)?;
    let roles = table
        .format
        .are_triples()
        .then(|| Roles::settle(&mut table, queries(options)))
        .transpose()?;
    let (mut pairs, mut from_rdf, mut unlabelled) = (Vec::new(), BestLabels::default(), 0);
    let [name, label] = if roles.is_none() { label_columns(&mut table)? } else { [0, 1] };
    table.format.keep_only(&[name, label]);
    each_row(&mut table, options, |row| {
        if let Some(roles) = &roles {
            if let Meaning::Attribute { head, relation, literal } = roles.meaning(row)? {
                from_rdf.offer_attribute(head, &tagged(relation, literal.language), &literal.value);
            }
        } else if row.get(name).is_empty() {
            return Err("the name is missing; a line needs a name and then its label".to_owned());
        } else if row.get(label).is_empty() {
            unlabelled += 1;
        } else {
            pairs.push((
                row.get(name).to_owned(),
                row.get(label).split_whitespace().collect::<Vec<_>>().join(" "),
            ));
        }
        Ok(())
    })?;
    table
        .format
        .take_nodes()
        .iter()
        .for_each(|[name, attribute, value]| from_rdf.offer_attribute(name, attribute, value));
    pairs.extend(from_rdf.into_pairs());
    if pairs.is_empty() {
        return Err(Error::at_line(
            &table.path,
            1,
            "there are no labels; write lines of a name, a tab and its label",
        ));
    }
    if unlabelled > 0 {
        warn!("{}: skipped {unlabelled} name(s) that have no label", table.path.display());
    }
    Ok(pairs)
}

/// Fails if there are `labels` from `source` and none is for a name that `is_known`.
pub fn check_labels(
    source: &DataSource,
    labels: &[(String, String)],
    is_known: impl Fn(&str) -> bool,
) -> Result<()> {
    match labels.first().filter(|_| !labels.iter().any(|(name, _)| is_known(name))) {
        Some((name, _)) => Err(Error::input(format!(
            "{source}: none of its {} name(s), such as {:?}, is in the graph; put the names in the first column and their labels in the second, or title the two `id` and `label`",
            labels.len(),
            super::shown(name)
        ))),
        None => Ok(()),
    }
}

/// The columns of the names and of their labels. A header that names both is taken off the sample.
fn label_columns(table: &mut Table) -> Result<[usize; 2]> {
    table.fill_sample()?;
    let header = table
        .sample
        .iter()
        .position(|row| !row.is_comment())
        .filter(|_| table.format.titles().is_none());
    let titles = match header {
        Some(row) => super::titles::titles_of(&table.sample[row]),
        None => {
            table.format.titles().unwrap_or_default().iter().map(|it| Title::parse(it)).collect()
        }
    };
    let is_id =
        |title: &Title| ["id", "uri", "iri", "curie", "identifier"].contains(&title.stem.as_str());
    let name = titles
        .iter()
        .position(is_id)
        .or_else(|| titles.iter().position(|it| it.aspect == TitleKind::Id));
    let called =
        |word: &&str| titles.iter().position(|title| title.text.eq_ignore_ascii_case(word));
    let label = NAMING
        .iter()
        .find_map(called)
        .or_else(|| titles.iter().position(|it| it.aspect == TitleKind::Name));
    let Some((name, label)) = name.zip(label) else { return Ok([0, 1]) };
    if let Some(row) = header.and_then(|row| table.sample.remove(row)) {
        info!("{}:{}: skipped the header: {}", table.path.display(), row.number, row.shown());
    }
    Ok([name, label])
}

/// The name on each line, or in the first column of each row, with the line's number.
pub fn read_names(path: &Path, options: &ReadOptions) -> Result<Vec<(u64, String)>> {
    let (mut table, mut names) =
        (DataSource::from(path).open(Pace::ReadAhead, Purpose::Names, options)?, Vec::new());
    table.format.keep_only(&[0, 1]);
    each_row(&mut table, options, |row| match row.get(0) {
        "" => Err("the name is missing; write one name on each line".to_owned()),
        name => {
            names.push((row.number, name.to_owned()));
            Ok(())
        }
    })?;
    Ok(names)
}

/// Visits the rows of a list, without its header and comments.
fn each_row(
    table: &mut Table,
    options: &ReadOptions,
    mut visit: impl FnMut(&Row) -> Result<(), String>,
) -> Result<()> {
    let (mut row, mut is_first, mut bad) = (Row::default(), true, Vec::new());
    while table.read(&mut row)? {
        if row.is_comment() || row.is_ruler() {
            continue;
        }
        let may_be_header = std::mem::take(&mut is_first)
            && table.format.titles().is_none()
            && !table.format.are_triples();
        if may_be_header && row.len() > 0 && row.cells().take(2).all(is_title_of_names) {
            info!("{}:{}: skipped the header: {}", table.path.display(), row.number, row.shown());
        } else if let Err(cause) = row.fault.take().map_or_else(|| visit(&row), Err) {
            if !options.skip_bad_lines {
                return Err(table.error(&row, cause));
            }
            bad.push(row.number);
        }
    }
    if let Some(first) = bad.first() {
        warn!(
            "{}: skipped {} bad line(s); the first is line {first}",
            table.path.display(),
            bad.len()
        );
    }
    Ok(())
}

fn queries(options: &ReadOptions) -> Circumstances<'_> {
    Circumstances { options, purpose: Purpose::Queries, precedent: None }
}

/// The head, the relation and the tail in each row of `source`, in its order and with its repeats.
pub fn read_rows(source: impl Into<DataSource>, options: &ReadOptions) -> Result<Vec<[String; 3]>> {
    QueryRows::open(&source.into(), options)?.map(|row| row.map(|(_, names)| names)).collect()
}

/// The rows of a file of queries, each with its line. A bad line is an error, and reading goes on.
pub struct QueryRows {
    table: Table,
    options: ReadOptions,
    /// Unknown in a stream until a row has enough cells to be a header or a query.
    roles: Option<Roles>,
    is_streaming: bool,
    is_finished: bool,
}

impl QueryRows {
    /// Opens a file, a pipe, or standard input for `-`. It waits for the first line of a stream.
    pub fn open(source: &DataSource, options: &ReadOptions) -> Result<Self> {
        let is_streaming = source.path().is_some_and(is_pipe);
        let pace = if is_streaming { Pace::LineByLine } else { Pace::ReadAhead };
        let (mut table, mut roles) = (source.open(pace, Purpose::Queries, options)?, None);
        if !is_streaming {
            table.fill_sample()?;
            roles = Some(Roles::settle(&mut table, queries(options))?);
        }
        Ok(Self { table, options: options.clone(), roles, is_streaming, is_finished: false })
    }

    /// The path shown in messages.
    pub fn path(&self) -> &Path {
        &self.table.path
    }

    /// Whether the writer may be waiting for an answer before it sends the next line.
    pub fn is_streaming(&self) -> bool {
        self.is_streaming
    }

    /// The next row that is no header. An error here ends the reading.
    fn next_row(&mut self) -> Result<Option<Row>> {
        let mut row = Row::default();
        while self.table.read(&mut row)? {
            let is_short = row.len() < 3 && self.options.columns.is_none();
            if self.roles.is_some() || row.fault.is_some() || row.is_marked() || is_short {
                return Ok(Some(row));
            }
            self.table.sample.push_back(row.clone());
            self.roles = Some(Roles::settle(&mut self.table, queries(&self.options))?);
        }
        Ok(None)
    }

    fn query_in(&mut self, row: &Row) -> Result<Option<[String; 3]>, String> {
        let mut usual = Roles::in_order(&ColumnRole::TRIPLE, Authority::Convention);
        let roles = self.roles.as_mut().unwrap_or(&mut usual);
        roles.widen(self.table.format.titles().unwrap_or_default());
        let mut asked = Row::default();
        asked.start(row.number);
        asked.fault.clone_from(&row.fault);
        for (column, cell) in row.cells().enumerate() {
            let is_asked = row.form(column) == CellForm::Null
                && ColumnRole::TRIPLE.iter().any(|&it| roles.column(it) == Some(column));
            asked.push(if is_asked { ASKED } else { cell }, row.form(column));
        }
        match roles.meaning(&asked)? {
            Meaning::Triple { names, .. } => Ok(Some(names.map(str::to_owned))),
            Meaning::Nothing(_) => Ok(None),
            _ => Err("a query needs a head, a relation and a tail that is no literal".to_owned()),
        }
    }
}

impl Iterator for QueryRows {
    type Item = Result<(u64, [String; 3])>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.is_finished {
            let row = self.next_row().inspect_err(|_| self.is_finished = true).transpose()?;
            let query = row.and_then(|row| match self.query_in(&row) {
                Ok(names) => Ok(names.map(|names| (row.number, names))),
                Err(cause) => Err(self.table.error(&row, cause)),
            });
            if let Some(query) = query.transpose() {
                return Some(query);
            }
        }
        None
    }
}

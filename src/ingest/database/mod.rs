//! Tables that refer to each other, as a graph: a row is an entity, a foreign key is a fact, and
//! any other cell is an attribute.

mod keys;
mod sheet;
mod sqlite;

use std::path::Path;

use rustc_hash::FxHashMap;
use tracing::{info, warn};

use super::attributes::{self, is_meant, is_naming};
use super::folder::Folder;
use super::format::Entry;
use super::row::Purpose;
use super::row::is_name;
use super::titled::Titled;
use super::{Overview, ReadOptions, shown};
use crate::error::{Error, Result};
use crate::graph::{Dataset, Split};
use sheet::{DatabaseTable, Reference};

pub(super) struct Database {
    sheets: Vec<DatabaseTable>,
}

impl Database {
    /// Reads `path` as a database if it is SQLite, or a table with a column in `--predict`.
    pub fn in_file(path: &Path, options: &ReadOptions) -> Result<Option<Self>> {
        if sqlite::is_database(path) {
            return Ok(Some(Self::new(sqlite::read(path, options)?)));
        }
        let may_be_one = path.is_file() && !options.holdout.predict.is_empty();
        if may_be_one { Self::of(&[&Entry::File(path.to_owned())], options) } else { Ok(None) }
    }

    /// Reads `folder` as a database, unless a file is named for facts or it is a workbook.
    pub fn in_folder(folder: &Folder, options: &ReadOptions) -> Result<Option<Self>> {
        let holds_facts = |entry: &Entry| {
            entry.name().is_edges() || entry.name().is_part() || entry.name().split().is_some()
        };
        let is_workbook = matches!(folder.entries[..], [Entry::Sheet(_), ..]);
        match folder.top().any(holds_facts) || is_workbook {
            true => Ok(None),
            false => Self::of(&Vec::from_iter(folder.top()), options),
        }
    }

    /// Reads `entries` as a database if they refer to each other or have a column in `--predict`.
    fn of(entries: &[&Entry], options: &ReadOptions) -> Result<Option<Self>> {
        let predicted = &options.holdout.predict;
        if entries.len() < 2 && predicted.is_empty() {
            return Ok(None);
        }
        let mut tables = Vec::new();
        for entry in entries {
            match entry
                .table(Purpose::Attributes, options)
                .and_then(|table| Titled::open(table, options))
            {
                Ok(table) if entries.len() > 1 || table.has_a_header() => {
                    tables.push((entry.name().stem(), table))
                }
                // It may be a file of facts, which has no header.
                _ => return Ok(None),
            }
        }
        let is_predicted = |title: &String| predicted.iter().any(|typed| is_meant(typed, title));
        let has_predicted = tables.iter().any(|(_, table)| table.titles().iter().any(is_predicted));
        let has_keys =
            |(_, table): &(_, Titled)| table.titles().iter().any(|it| keys::may_be_key(it));
        if !has_predicted && (tables.len() < 2 || !tables.iter().any(has_keys)) {
            return Ok(None);
        }
        let sheets = tables.into_iter().map(|(name, table)| DatabaseTable::read(&name, table));
        let database = Self::new(sheets.collect::<Result<_>>()?);
        Ok((has_predicted || database.has_references()).then_some(database))
    }

    /// Infers from titles and values the keys that the tables do not declare.
    fn new(mut sheets: Vec<DatabaseTable>) -> Self {
        keys::infer(&mut sheets);
        Self { sheets }
    }

    fn has_references(&self) -> bool {
        self.sheets.iter().any(|sheet| !sheet.references.is_empty())
    }

    /// Converts the tables to a data set with all its facts in the training split.
    pub fn into_dataset(self, overview: &mut Overview) -> Result<Dataset> {
        let mut dataset = Dataset::default();
        let entities = self.sheets.iter().map(entities).collect::<Result<Vec<_>>>()?;
        for (sheet, own) in self.sheets.iter().zip(&entities) {
            let targets =
                sheet.references.iter().map(|it| self.targets(sheet, it, &entities[it.table]));
            let (targets, description) = (Vec::from_iter(targets), self.described(sheet));
            info!("{description}");
            overview.add_table(description);
            if let [heads, tails] = &targets[..]
                && sheet.only_joins()
            {
                let mut pairs = heads.iter().zip(tails).filter_map(|(head, tail)| head.zip(*tail));
                pairs.try_for_each(|(head, tail)| {
                    dataset.add(Split::Train, [head, &sheet.name, tail])
                })?;
                continue;
            }
            for (reference, tails) in sheet.references.iter().zip(targets) {
                let relation = self.name_of(sheet, &reference.columns);
                let mut pairs =
                    own.iter().zip(tails).filter_map(|(head, tail)| Some((head, tail?)));
                pairs.try_for_each(|(head, tail)| {
                    dataset.add(Split::Train, [head, &relation, tail])
                })?;
            }
            for column in sheet.other_columns() {
                let attribute = self.name_of(sheet, &[column]);
                for (entity, row) in own.iter().zip(&sheet.rows) {
                    attributes::add(&mut dataset.attributes, entity, &attribute, &row[column]);
                }
            }
        }
        Ok(dataset)
    }

    /// For each row of `sheet`, which of the `entities` of another table its `reference` leads to.
    fn targets<'a>(
        &self,
        sheet: &DatabaseTable,
        reference: &Reference,
        entities: &'a [String],
    ) -> Vec<Option<&'a str>> {
        let other = &self.sheets[reference.table];
        let by_key: FxHashMap<_, _> = other.joined(&reference.targets).zip(entities).collect();
        let mut dangling = Vec::new();
        let target = |key: Option<String>| {
            let found = by_key.get(&Some(key.clone()?)).map(|entity| entity.as_str());
            dangling.extend(key.filter(|_| found.is_none()));
            found
        };
        let targets = sheet.joined(&reference.columns).map(target).collect();
        if let Some(first) = dangling.first() {
            let (count, column) = (dangling.len(), sheet.titles_of(&reference.columns));
            let [own, other, column, first] =
                [&sheet.name, &other.name, &column, first].map(|it| shown(it));
            warn!(
                "{own}: {count} value(s) of {column} lead to no row of {other} and give no fact, such as {first:?}"
            );
        }
        targets
    }

    /// The name of the relation or attribute in these `columns`. A title that several tables share
    /// is prefixed with its table's name, unless it is a label's title such as `name`.
    fn name_of(&self, sheet: &DatabaseTable, columns: &[usize]) -> String {
        let title = sheet.titles_of(columns);
        let has_it = |other: &&DatabaseTable| {
            let columns = other
                .references
                .iter()
                .flat_map(|it| it.columns.clone())
                .chain(other.other_columns());
            !other.only_joins() && columns.into_iter().any(|column| other.titles[column] == title)
        };
        let is_shared = self.sheets.iter().filter(has_it).count() > 1 && !is_naming(&title);
        if is_shared { format!("{}.{title}", sheet.name) } else { title }
    }

    fn described(&self, sheet: &DatabaseTable) -> String {
        let (name, rows) = (shown(&sheet.name), sheet.rows.len());
        let reference = |it: &Reference| {
            format!(
                "{} leads to {}",
                shown(&sheet.titles_of(&it.columns)),
                shown(&self.sheets[it.table].name)
            )
        };
        let role = match &sheet.key[..] {
            _ if sheet.only_joins() => format!("{rows} facts of the relation {name}"),
            [] => format!("{rows} entities, named {name}:ROW by their row numbers"),
            key => format!(
                "{rows} entities, named {name}:{}",
                shown(&sheet.titles_of(key).to_uppercase())
            ),
        };
        let parts = [role].into_iter().chain(sheet.references.iter().map(reference));
        format!("{name}: {}", Vec::from_iter(parts).join("; "))
    }
}

/// The name of each row of `sheet`.
fn entities(sheet: &DatabaseTable) -> Result<Vec<String>> {
    let keys = (1..).zip(sheet.joined(&sheet.key));
    let name = |(row, key): (usize, Option<String>)| {
        let name = format!(
            "{}:{}",
            sheet.name,
            key.unwrap_or_else(|| match sheet.key[..] {
                [] => row.to_string(),
                _ => format!("row {row}"),
            })
        );
        match is_name(&name) {
            true => Ok(name),
            false => Err(Error::input(format!(
                "{}: the key runs over several lines; remove the line break",
                shown(&name)
            ))),
        }
    };
    keys.map(name).collect()
}

//! A table whose first row is always a header, and whose columns have no roles.

use std::path::Path;

use tracing::warn;

use super::row::{Row, Table};
use super::{ReadOptions, shown};
use crate::error::{Error, Result};

const MOST_COLUMNS: usize = 1000;
pub(super) const MOST_CELL_BYTES: usize = 1 << 16;

pub(super) struct Titled {
    table: Table,
    titles: Vec<String>,
    /// How many leading columns to skip: 1 if pandas or R has put its row numbers first.
    skipped: usize,
    options: ReadOptions,
}

impl Titled {
    pub fn open(mut table: Table, options: &ReadOptions) -> Result<Self> {
        table.fill_sample()?;
        let mut titles = table.format.titles().unwrap_or_default().to_vec();
        while titles.is_empty()
            && let Some(row) = table.sample.pop_front()
        {
            if let Some(fault) = &row.fault {
                return Err(table.error(&row, fault));
            }
            titles.extend(
                row.cells().filter(|_| !row.is_comment() || row.len() > 1).map(str::to_owned),
            );
        }
        let counts_from = |first: usize| {
            table.sample.iter().zip(first..).all(|(row, it)| row.get(0).parse() == Ok(it))
        };
        let is_untitled = titles.first().is_some_and(|it| it.is_empty() || it == "Unnamed: 0");
        let skipped =
            usize::from(is_untitled && titles.len() > 2 && (counts_from(0) || counts_from(1)));
        let titled = Self { table, titles, skipped, options: options.clone() };
        titled.check_titles().map_err(|cause| Error::at_line(titled.path(), 1, cause))?;
        Ok(titled)
    }

    fn check_titles(&self) -> Result<(), String> {
        let titles = self.titles();
        if titles.len() > MOST_COLUMNS {
            return Err(format!(
                "the limit is {MOST_COLUMNS} columns; give a vector as one list, with --vectors"
            ));
        }
        match (1..titles.len())
            .find(|&it| !titles[it].is_empty() && titles[..it].contains(&titles[it]))
        {
            Some(column) => {
                Err(format!("two columns are called {:?}; rename one", shown(&titles[column])))
            }
            None => Ok(()),
        }
    }

    /// Whether the first row looks like a header: unlike a fact, it shares no cell with later rows.
    pub fn has_a_header(&self) -> bool {
        let recurs = |row: &Row| {
            row.cells().zip(&self.titles).any(|(cell, title)| cell == title && !cell.is_empty())
        };
        !self.table.format.are_triples()
            && !self.table.sample.iter().filter(|row| !row.cells().eq(&self.titles)).any(recurs)
    }

    pub fn path(&self) -> &Path {
        &self.table.path
    }

    pub fn titles(&self) -> &[String] {
        &self.titles[self.skipped..]
    }

    /// Calls `visit` with the titles and each row's cells. An error marks the row as a bad line.
    pub fn each_row(
        &mut self,
        mut visit: impl FnMut(&[String], &[&str]) -> Result<(), String>,
    ) -> Result<()> {
        let (mut row, mut bad) = (Row::default(), Vec::new());
        while self.table.read(&mut row)? {
            // JSON may bring new keys at any time.
            if let Some(titles) =
                self.table.format.titles().filter(|it| it.len() > self.titles.len())
            {
                self.titles = titles.to_vec();
                self.check_titles().map_err(|cause| self.table.error(&row, cause))?;
            }
            let is_comment = row.is_comment() && row.len() == 1;
            if row.fault.is_none()
                && (is_comment
                    || row.filled() == 0
                    || row.is_ruler()
                    || row.cells().eq(&self.titles))
            {
                continue;
            }
            let value = |cell| {
                if self.options.missing_values.iter().any(|it| it == cell) { "" } else { cell }
            };
            let cells = Vec::from_iter(row.cells().skip(self.skipped).map(value));
            match self.fault_of(&row).map_or_else(|| visit(self.titles(), &cells), Err) {
                Err(_) if self.options.skip_bad_lines => bad.push(row.number),
                outcome => outcome.map_err(|cause| self.table.error(&row, cause))?,
            }
        }
        if let Some(first) = bad.first() {
            warn!(
                "{}: skipped {} bad line(s); the first is line {first}",
                self.path().display(),
                bad.len()
            );
        }
        Ok(())
    }

    fn fault_of(&self, row: &Row) -> Option<String> {
        let is_titled = |column: usize| self.titles.get(column).is_some_and(|it| !it.is_empty());
        let untitled = (1..row.len()).find(|&it| !is_titled(it) && !row.get(it).is_empty());
        if row.cells().any(|cell| cell.len() > MOST_CELL_BYTES) {
            return Some(format!(
                "the limit is {MOST_CELL_BYTES} bytes in a cell; cut long texts short"
            ));
        }
        row.fault.clone().or(untitled.map(|column| {
            let cause = format!("column {} has a value and no title", column + 1);
            format!(
                "{cause}; give it one, or quote a cell that holds the delimiter (the row is: {})",
                row.shown()
            )
        }))
    }
}

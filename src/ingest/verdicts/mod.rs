//! Tables of triples that come back from a spreadsheet, with a verdict on some of their rows.

mod cells;
mod deciding;

pub use cells::csv_line;

use std::path::PathBuf;

use super::bytes::Pace;
use super::format::MemoryTable;
use super::row::Purpose;
use super::row::{Row, Table, is_name};
use super::{DataSource, QueryRows, ReadOptions, shown};
use crate::error::{Error, Result};

const ENDS: [&str; 3] = ["head", "relation", "tail"];
const VERDICT: &str = "verdict";
/// Only the tables of an audit have this column.
const DOUBT: &str = "doubt";

/// The rows of a table that `--csv` wrote, or of any table of triples with a header.
pub struct Reviewed {
    path: PathBuf,
    is_of_audit: bool,
    rows: Vec<Line>,
}

struct Line {
    number: u64,
    names: [String; 3],
    verdict: Option<bool>,
}

impl Reviewed {
    /// Reads only the rows of `source` that have a verdict.
    pub fn with_verdicts(source: &DataSource, options: &ReadOptions) -> Result<Self> {
        Self::read(source, options, true)
    }

    /// Reads all rows of `source`, and ignores their verdicts.
    pub fn whole(source: &DataSource, options: &ReadOptions) -> Result<Self> {
        Self::read(source, options, false)
    }

    fn read(source: &DataSource, options: &ReadOptions, needs_verdicts: bool) -> Result<Self> {
        let mut table = source.open(Pace::ReadAhead, Purpose::Attributes, options)?;
        let (titles, rows) = titles_and_rows(&mut table)?;
        let column = |wanted: &str| column_of(titles.iter().map(String::as_str), wanted);
        let judged = column(VERDICT);
        if judged.is_none() && (needs_verdicts || ENDS.iter().any(|end| column(end).is_none())) {
            let cause = "no column is called verdict; give a table that --csv wrote, or any table of \
                         triples with a header and that column";
            return Err(Error::at_line(&table.path, 1, cause));
        }
        let (mut kept, mut verdicts) = (Vec::new(), Vec::new());
        for row in rows {
            let verdict = match judged.filter(|_| needs_verdicts) {
                Some(judged) => {
                    cells::verdict(row.get(judged)).map_err(|it| table.error(&row, it))?
                }
                None => None,
            };
            if verdict.is_some() || !needs_verdicts {
                kept.push(row);
                verdicts.push(verdict);
            }
        }
        let names = match ENDS.map(column) {
            [Some(head), Some(relation), Some(tail)] => kept
                .iter()
                .map(|row| Some([head, relation, tail].map(|it| row.get(it).to_owned())))
                .collect(),
            _ => names_by_roles(source, &titles, &kept, judged, options)?,
        };
        let mut lines = Vec::new();
        for ((row, verdict), names) in kept.iter().zip(verdicts).zip(names) {
            match names.filter(|names| names.iter().all(|name| is_name(name))) {
                Some(names) => lines.push(Line { number: row.number, names, verdict }),
                None if verdict.is_none() => {}
                None => {
                    let cause = "a row with a verdict needs a head, a relation and a tail";
                    return Err(table.error(row, format!("{cause} (the row is: {})", row.shown())));
                }
            }
        }
        Ok(Self { is_of_audit: column(DOUBT).is_some(), path: table.path, rows: lines })
    }
}

fn column_of<'a>(mut titles: impl Iterator<Item = &'a str>, wanted: &str) -> Option<usize> {
    titles.position(|title| title.trim().eq_ignore_ascii_case(wanted))
}

/// The titles and all other rows. The header may be below a heading, or sorted in among the rows.
fn titles_and_rows(table: &mut Table) -> Result<(Vec<String>, Vec<Row>)> {
    let (mut rows, mut row) = (Vec::new(), Row::default());
    while table.read(&mut row)? {
        if let Some(fault) = &row.fault {
            return Err(table.error(&row, fault));
        }
        rows.push(row.clone());
    }
    let has = |row: &Row, title| column_of(row.cells(), title).is_some();
    let header = rows
        .iter()
        .find(|row| row.filled() > 2 && (has(row, VERDICT) || ENDS.iter().all(|it| has(row, it))));
    let titles = match table.format.titles().filter(|titles| !titles.is_empty()) {
        Some(titles) => titles.to_vec(),
        None => header.iter().flat_map(|row| row.cells()).map(str::to_owned).collect(),
    };
    if titles.iter().filter(|title| title.trim().eq_ignore_ascii_case(VERDICT)).count() > 1 {
        return Err(Error::at_line(&table.path, 1, "two columns are called verdict; rename one"));
    }
    rows.retain(|row| !row.cells().eq(&titles) && !row.is_ruler());
    Ok((titles, rows))
}

/// The triple in each of `rows`. Roles are inferred as for facts, ignoring the `judged` column.
fn names_by_roles(
    source: &DataSource,
    titles: &[String],
    rows: &[Row],
    judged: Option<usize>,
    options: &ReadOptions,
) -> Result<Vec<Option<[String; 3]>>> {
    let mut names = vec![None; rows.len()];
    if rows.is_empty() {
        return Ok(names);
    }
    let others = (0..titles.len()).filter(|&column| Some(column) != judged);
    let cells = |column| rows.iter().map(|row| Some(row.get(column).to_owned())).collect();
    let titles = others.clone().map(|column| titles[column].clone()).collect();
    let table = MemoryTable::new(&shown(&source.to_string()), titles, others.map(cells).collect());
    for (number, found) in QueryRows::open(&table.into(), options)?.flatten() {
        names[number as usize - 1] = Some(found);
    }
    Ok(names)
}

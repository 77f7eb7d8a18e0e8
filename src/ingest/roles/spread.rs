//! Rows that state several facts, or none: lists in a cell, further tails, and the rows of a
//! matrix.
//!
//! Each is expanded into rows of one fact, so later stages see only single facts.

use std::borrow::Cow;

use serde_json::Value;

use super::values::{FirstRows, number};
use super::{Authority, Circumstances, ColumnRole, Doubt, Roles};
use crate::ingest::ReadOptions;
use crate::ingest::names::FileName;
use crate::ingest::row::{CellForm, Purpose, Row};
use crate::ingest::titles::{Title, claimed};

/// The most facts in one row. Lists of both heads and tails give a fact for every pair.
const MOST_PAIRS: usize = 1 << 20;
/// The fewest columns of 0 and 1, besides the row names, that are read as an adjacency matrix.
const NARROWEST_MATRIX: usize = 3;

/// Where the tails of a row are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Spread {
    /// In one cell.
    #[default]
    Single,
    /// In the tail's cell and all cells after it.
    Tails,
    /// In the header: the tails are the titles of the row's cells that hold 1.
    Matrix,
}

/// The roles of a table whose extension or shape says that its rows hold several tails.
pub(super) fn by_format(
    name: &FileName,
    titles: &[String],
    sample: &FirstRows,
    context: Circumstances,
) -> Option<Roles> {
    if context.options.columns.is_some() || context.purpose != Purpose::Facts {
        return None;
    }
    let is_ragged = sample.rows.iter().any(|row| row.len() != sample.width);
    match name.extension.as_str() {
        "adjlist" if titles.is_empty() => Some(with_tails(&[ColumnRole::Head, ColumnRole::Tail])),
        "sif" if titles.is_empty() && is_ragged => Some(with_tails(&ColumnRole::TRIPLE)),
        _ => {
            let is_titled =
                titles.len() == sample.width && titles.iter().skip(1).all(|it| !it.is_empty());
            let has_no_roles =
                || claimed(&Vec::from_iter(titles.iter().map(|it| Title::parse(it)))) != [true; 3];
            let roles =
                Roles { spread: Spread::Matrix, ..Roles::of_triple(0, None, 1, sample.width) };
            (is_matrix(sample, 1) && is_titled && has_no_roles()).then_some(roles)
        }
    }
}

/// A doubt if a table without titles looks like a matrix, or like rows with several tails.
pub(super) fn doubt(sample: &FirstRows) -> Option<Doubt> {
    if sample.width > NARROWEST_MATRIX + 1 && is_matrix(sample, 1) {
        let cause = "this looks like a matrix, which needs a header with the names of its columns, and the name of each row before it";
        return Some(Doubt { cause: cause.to_owned(), guess: None });
    }
    let odd = sample.rows.iter().filter(|row| row.len() != sample.width).count();
    let is_end = |cell: &&str| [0, 2].iter().any(|&it| sample.column(it).values.contains(cell));
    let further = Vec::from_iter(sample.rows.iter().flat_map(|row| row.cells().skip(3)));
    let are_tails = 2 * further.iter().copied().filter(is_end).count() >= further.len().max(1);
    let has_relations = !sample.column(1).values.iter().any(is_end);
    let roles: &[_] =
        if has_relations { &ColumnRole::TRIPLE } else { &[ColumnRole::Head, ColumnRole::Tail] };
    let is_list = are_tails
        || !has_relations && further.is_empty() && sample.rows.iter().any(|row| row.len() == 3);
    let has_single_tails = sample.rows.iter().any(|row| row.len() <= 3);
    (5 * odd > sample.rows.len() && is_list && has_single_tails).then(|| Doubt {
        cause: "the rows differ in length, as if each had several tails".to_owned(),
        guess: Some(with_tails(roles).into()),
    })
}

fn with_tails(roles: &[ColumnRole]) -> Roles {
    Roles { spread: Spread::Tails, ..Roles::in_order(roles, Authority::File) }
}

fn is_matrix(sample: &FirstRows, first: usize) -> bool {
    let cells =
        || (first..sample.width).flat_map(|it| &sample.column(it).values).map(|it| number(it));
    sample.width >= first + NARROWEST_MATRIX
        && cells().all(|it| matches!(it, Some(0.0 | 1.0)))
        && cells().any(|it| it == Some(0.0))
}

impl Roles {
    /// The rows of one fact each that `row` stands for, or `None` if it is such a row itself.
    pub fn spread(&self, row: &Row, options: &ReadOptions) -> Result<Option<Vec<Row>>, String> {
        let [Some(head), _, Some(tail)] = ColumnRole::TRIPLE.map(|role| self.column(role)) else {
            return Ok(None);
        };
        let is_plain = |column| {
            let cell = row.get(column);
            row.form(column) != CellForm::List
                && options.list_separator.iter().all(|it| {
                    row.form(column) == CellForm::Literal
                        || !cell.contains(it) && !is_bracketed(cell)
                })
                && options.missing_values.iter().all(|it| it != cell)
        };
        let is_no_fact = || {
            row.fault.is_some()
                || row.is_comment()
                || row.is_ruler()
                || row.cells().eq(&self.titles)
        };
        if self.spread == Spread::Single && is_plain(head) && is_plain(tail) || is_no_fact() {
            return Ok(None);
        }
        let tails: Vec<_> = match self.spread {
            Spread::Single => names_in(row, tail, options),
            Spread::Tails => (tail..row.len()).flat_map(|it| names_in(row, it, options)).collect(),
            Spread::Matrix => self.marked_in(row)?,
        };
        let heads = names_in(row, head, options);
        if heads.len() * tails.len() > MOST_PAIRS {
            return Err(format!(
                "the limit is {MOST_PAIRS} facts in a row; cut its lists into several"
            ));
        }
        let width = if self.spread == Spread::Single { row.len() } else { tail + 1 };
        let single = |ends: [&Cow<str>; 2]| {
            let mut single = Row::default();
            single.start(row.number);
            for column in 0..width {
                match [head, tail].iter().position(|&end| end == column) {
                    Some(end) => single.push(ends[end], CellForm::Quoted),
                    None => single.push(row.get(column), row.form(column)),
                }
            }
            single
        };
        Ok(Some(
            heads
                .iter()
                .flat_map(|head| tails.iter().map(move |tail| single([head, tail])))
                .collect(),
        ))
    }

    fn marked_in(&self, row: &Row) -> Result<Vec<Cow<'_, str>>, String> {
        let mut marked = Vec::new();
        for (column, cell) in row.cells().enumerate().skip(1).filter(|(_, cell)| !cell.is_empty()) {
            match (number(cell), self.titles.get(column)) {
                (Some(0.0), Some(_)) => {}
                (Some(1.0), Some(title)) => marked.push(title.into()),
                _ => {
                    return Err(format!(
                        "a matrix has 0 or 1 under each title (the row is: {})",
                        row.shown()
                    ));
                }
            }
        }
        Ok(marked)
    }
}

/// Whether `cell` is a list as Python, JSON or PostgreSQL prints one.
fn is_bracketed(cell: &str) -> bool {
    cell.starts_with('[') && cell.ends_with(']') || cell.starts_with('{') && cell.ends_with('}')
}

/// The names in one cell, without those that are missing.
fn names_in<'a>(row: &'a Row, column: usize, options: &ReadOptions) -> Vec<Cow<'a, str>> {
    let cell = row.get(column);
    let text = |item: Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned).into();
    let mut names: Vec<Cow<str>> = match &options.list_separator {
        _ if row.form(column) == CellForm::List => serde_json::from_str::<Vec<Value>>(cell)
            .unwrap_or_default()
            .into_iter()
            .map(text)
            .collect(),
        Some(separator) if is_bracketed(cell) => {
            let items = cell[1..cell.len() - 1].split(separator);
            items.map(|item| item.trim().trim_matches(['\'', '"']).into()).collect()
        }
        Some(separator) => cell.split(separator).map(|item| item.trim().into()).collect(),
        None => vec![cell.into()],
    };
    names.retain(|name| !name.is_empty() && options.missing_values.iter().all(|it| it != name));
    names
}

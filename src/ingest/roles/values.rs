//! What the values of a column say.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ingest::row::{CellForm, Row};

/// Below this many rows or names, counts say little about a column.
pub(super) const ENOUGH: usize = 10;
/// How many rows a refusal shows.
const SHOWN_ROWS: usize = 2;

/// The different values of a column.
pub type Values<'a> = FxHashSet<&'a str>;

/// Keeps the `columns` that pass `test`, unless none does.
pub(super) fn narrow(columns: &mut Vec<usize>, test: impl Fn(usize) -> bool) {
    if columns.iter().any(|&column| test(column)) {
        columns.retain(|&column| test(column));
    }
}

/// The first rows of a table that may be facts, and their columns.
pub(super) struct FirstRows<'a> {
    pub rows: Vec<&'a Row>,
    /// How many cells most rows have.
    pub width: usize,
    columns: Vec<Column<'a>>,
    empty: Column<'a>,
}

#[derive(Default, Clone)]
pub(super) struct Column<'a> {
    pub values: Values<'a>,
    /// How many of its cells are not empty.
    pub filled: usize,
    /// Whether some cells are lists. Such a column can only be the head or the tail.
    pub has_lists: bool,
}

impl<'a> FirstRows<'a> {
    pub fn of(rows: impl IntoIterator<Item = &'a Row>) -> Self {
        let is_plain = |row: &&Row| row.fault.is_none() && !row.is_comment() && !row.is_ruler();
        let mut rows: Vec<_> = rows.into_iter().filter(is_plain).collect();
        let mut widths = FxHashMap::<usize, [usize; 2]>::default();
        for row in &rows {
            widths.entry(row.len()).or_default()[usize::from(row.is_marked())] += 1;
        }
        let commonest =
            widths.into_iter().max_by_key(|&(width, counts)| (counts, width == 3, width));
        let width = commonest.map_or(0, |(width, _)| width);
        rows.retain(|row| !row.is_marked() || row.len() == width);
        let mut columns =
            vec![Column::default(); rows.iter().map(|row| row.len()).max().unwrap_or(0)];
        for row in &rows {
            let cells = columns.iter_mut().zip(row.cells()).enumerate();
            for (index, (column, cell)) in cells.filter(|(_, (_, it))| !is_missing(it)) {
                column.has_lists |= row.form(index) == CellForm::List;
                column.values.insert(cell);
                column.filled += 1;
            }
        }
        Self { rows, width, columns, empty: Column::default() }
    }

    /// The rows that have a value in each of `columns`.
    pub fn having(&self, columns: &[usize]) -> Self {
        let is_filled = |row: &&Row| columns.iter().all(|&column| !is_missing(row.get(column)));
        Self::of(self.rows.iter().copied().filter(is_filled))
    }

    /// How many cells the longest row has.
    pub fn widest(&self) -> usize {
        self.columns.len()
    }

    pub fn column(&self, index: usize) -> &Column<'a> {
        self.columns.get(index).unwrap_or(&self.empty)
    }

    /// Whether a column is empty in most rows, and so cannot be part of every triple.
    pub fn is_sparse(&self, index: usize) -> bool {
        2 * self.column(index).filled < self.rows.len()
    }

    /// Whether most cells of a column are marks that `read` understands. A few typos pass here and
    /// are refused later at their lines; other numbers mean that the column is a count.
    pub fn holds_marks(&self, index: usize, read: fn(&str) -> Option<bool>) -> bool {
        let column = self.column(index);
        let marks = self.rows.iter().filter(|row| read(row.get(index)).is_some()).count();
        let is_count = |value: &&str| read(value).is_none() && number(value).is_some();
        2 * marks > column.filled && !column.values.iter().any(is_count)
    }

    /// Whether `one` determines `other`: its values recur, each always with the same `other`.
    pub fn tells(&self, one: usize, other: usize) -> bool {
        let pairs: FxHashSet<_> =
            self.rows.iter().map(|row| (row.get(one), row.get(other))).collect();
        pairs.len() < self.rows.len() && self.column(one).values.len() == pairs.len()
    }

    /// Whether each of two columns determines the other, as an id and its name do.
    pub fn are_one_to_one(&self, one: usize, other: usize) -> bool {
        self.tells(one, other) && self.tells(other, one)
    }

    /// The column that has the fewest different values, but more than one if any has.
    pub fn least_varied(&self) -> usize {
        let variety = |&index: &usize| {
            let count = self.column(index).values.len();
            (Reverse(count > 1), count)
        };
        (0..self.width).min_by_key(variety).unwrap_or(0)
    }

    /// The first rows, as further lines of a message.
    pub fn shown(&self) -> String {
        let line = |row: &&Row| format!("\n  {:11}{}", format!("row {}:", row.number), row.shown());
        self.rows.iter().take(SHOWN_ROWS).map(line).collect()
    }
}

impl Column<'_> {
    fn all(&self, test: impl Fn(&str) -> bool) -> bool {
        self.filled > 0 && self.values.iter().all(|value| test(value))
    }

    pub fn is_constant(&self) -> bool {
        self.filled > 1 && self.values.len() == 1
    }

    pub fn is_unique(&self) -> bool {
        self.filled >= ENOUGH && self.values.len() == self.filled
    }

    pub fn is_numeric(&self) -> bool {
        self.all(|value| number(value).is_some())
    }

    /// Whether it holds weights, of which some have a fraction.
    pub fn is_decimal(&self) -> bool {
        let has_fraction = |value: &&str| number(value).is_some_and(|it| it.fract() != 0.0);
        self.is_numeric() && self.values.iter().any(has_fraction)
    }

    /// Whether it holds weights or dates.
    pub fn is_measure(&self) -> bool {
        self.is_decimal() || self.all(is_date)
    }

    pub fn is_date_or_year(&self) -> bool {
        self.all(|value| is_date(value) || value.parse().is_ok_and(|it| (1500..2200).contains(&it)))
    }

    /// Whether it counts the seconds from 1970 to times between 1989 and 2039.
    pub fn is_unix_time(&self) -> bool {
        self.all(|value| number(value).is_some_and(|it| (6e8..2.2e9).contains(&it)))
    }

    pub fn is_truth(&self) -> bool {
        self.all(|value| truth(value).is_some())
    }

    pub fn is_punctuation(&self) -> bool {
        self.all(|value| [".", ";", ","].contains(&value))
    }

    /// Whether it is Gephi's `Type`, which says how an edge is drawn.
    pub fn is_direction(&self) -> bool {
        self.all(|value| ["directed", "undirected"].iter().any(|it| it.eq_ignore_ascii_case(value)))
    }

    pub fn shared_with(&self, other: &Self) -> usize {
        shared(&self.values, &other.values)
    }
}

pub(super) fn shared(one: &Values, other: &Values) -> usize {
    one.intersection(other).count()
}

/// The Jaccard similarity of two sets of values.
pub(super) fn likeness(one: &Values, other: &Values) -> f64 {
    let both = shared(one, other);
    both as f64 / (one.len() + other.len() - both).max(1) as f64
}

/// The share of `values` that pass `test`.
pub(super) fn share(values: &Values, test: impl Fn(&str) -> bool) -> f64 {
    values.iter().filter(|value| test(value)).count() as f64 / values.len().max(1) as f64
}

/// Whether `cell` is empty or `\N`, which is how databases write a null. `NA` is a name.
pub(super) fn is_missing(cell: &str) -> bool {
    cell.is_empty() || cell == "\\N"
}

/// Parses a finite number with a decimal point or a decimal comma.
pub(super) fn number(cell: &str) -> Option<f64> {
    let with_comma = || cell.contains(',').then(|| cell.replace(',', "."))?.parse().ok();
    cell.parse().ok().or_else(with_comma).filter(|number: &f64| number.is_finite())
}

pub(super) fn truth(cell: &str) -> Option<bool> {
    let value = number(cell);
    let is_true = value == Some(1.0) || is_any(cell, "true t yes y positive pos affirmed");
    let is_false =
        matches!(value, Some(0.0 | -1.0)) || is_any(cell, "false f no n negative neg negated");
    (is_true || is_false).then_some(is_true)
}

/// Whether a cell in a column such as `negated` says that its row is false.
pub(super) fn negation(cell: &str) -> Option<bool> {
    let is_marked = is_any(cell, "not x negated negative neg");
    let is_unmarked = is_any(cell, "na nan null none - affirmed positive pos");
    if is_marked || is_unmarked { Some(is_marked) } else { truth(cell) }
}

fn is_any(cell: &str, words: &str) -> bool {
    words.split(' ').any(|word| word.eq_ignore_ascii_case(cell))
}

pub(super) fn is_date(cell: &str) -> bool {
    let digits = |part: &[u8]| part.iter().all(u8::is_ascii_digit);
    matches!(cell.as_bytes(), [a, b, c, d, b'-' | b'/', e, f, b'-' | b'/', ..] if digits(&[*a, *b, *c, *d, *e, *f]))
}

pub(super) fn has_digit(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
}

pub(super) fn is_capitalised(cell: &str) -> bool {
    cell.chars().find(|c| c.is_alphabetic()).is_some_and(char::is_uppercase)
}

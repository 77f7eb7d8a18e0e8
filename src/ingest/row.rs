//! What every format yields: rows of cells.

use std::collections::VecDeque;
use std::fmt::{Display, Write};
use std::path::PathBuf;

use super::shown;
use crate::error::{Error, Result};

/// The limits, in rows and in bytes, of the sample from which column roles are inferred.
const SAMPLE_ROWS: usize = 10_000;
const SAMPLE_BYTES: usize = 8 << 20;
/// How many cells of a row a message shows.
const SHOWN_CELLS: usize = 24;

/// The name given to the relation of an edge list, which has no column for it.
pub const ONE_RELATION: &str = "related_to";

/// What the rows are for, which says how many cells to expect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Facts,
    Queries,
    /// A name with its label or its number.
    Pairs,
    Names,
    /// A header, and any number of columns. A cell may hold a list, as JSON writes one.
    Attributes,
}

/// How a cell was written, where that bears on its meaning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellForm {
    /// Text in which punctuation may be syntax.
    Bare,
    /// Text that was in quotes.
    Quoted,
    /// A value that the format itself says is no entity.
    Literal,
    /// No value, in a format that can say so.
    Null,
    /// Several values in a format that has lists, as JSON writes them.
    List,
}

/// The cells of one row. It is filled again for each row, so that reading allocates nothing.
#[derive(Debug, Clone, Default)]
pub struct Row {
    /// The row's first line or, in a format without lines, its position. Both count from 1.
    pub number: u64,
    /// Why the row could not be cut into cells. The rows after it can still be read.
    pub fault: Option<String>,
    /// Whether the row was split at runs of spaces, which may have hidden an empty cell.
    pub has_gaps: bool,
    text: String,
    cells: Vec<Cell>,
}

#[derive(Debug, Clone, Copy)]
struct Cell {
    start: usize,
    end: usize,
    form: CellForm,
}

impl Row {
    /// Its length as a line: the cells, and a separator for each.
    fn bytes(&self) -> usize {
        self.text.len() + self.len()
    }

    pub fn start(&mut self, number: u64) {
        (self.number, self.fault, self.has_gaps) = (number, None, false);
        self.text.clear();
        self.cells.clear();
    }

    pub fn push(&mut self, text: &str, form: CellForm) {
        let start = self.text.len();
        self.text.push_str(text);
        self.cells.push(Cell { start, end: self.text.len(), form });
    }

    /// Adds a number or a truth value. A whole number has no `.0`, whatever its type was.
    pub fn push_value(&mut self, value: impl Display) {
        let start = self.text.len();
        write!(self.text, "{value}").expect("a string can be written to");
        self.cells.push(Cell { start, end: self.text.len(), form: CellForm::Bare });
    }

    /// Adds a list, or its item if it has just one.
    pub fn push_list(&mut self, items: &Self) {
        let item = |place| match items.form(place) {
            CellForm::Bare => Some(items.get(place).to_owned()),
            CellForm::Null => None,
            _ => Some(serde_json::Value::from(items.get(place)).to_string()),
        };
        match items.len() {
            1 => self.push(items.get(0), items.form(0)),
            count => self.push(
                &format!("[{}]", Vec::from_iter((0..count).filter_map(item)).join(",")),
                CellForm::List,
            ),
        }
    }

    /// Drops the empty cells at the end.
    pub fn trim(&mut self) {
        while self.cells.pop_if(|cell| cell.start == cell.end).is_some() {}
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The text of a cell, which is empty beyond the last.
    pub fn get(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.text[cell.start..cell.end])
    }

    pub fn form(&self, column: usize) -> CellForm {
        self.cells.get(column).map_or(CellForm::Bare, |cell| cell.form)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|column| self.get(column))
    }

    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    /// Whether the row starts like a comment. A name such as `# 1 hit` can start so too.
    pub fn is_comment(&self) -> bool {
        self.form(0) == CellForm::Bare && is_comment(self.get(0))
    }

    /// Whether the row starts with a comment marker, even with a word attached, as in `#tag`.
    pub fn is_marked(&self) -> bool {
        self.form(0) == CellForm::Bare && self.get(0).starts_with(['#', '%']) || self.is_comment()
    }

    /// Whether it is the line under a header in Markdown or a database's shell, or a fence around
    /// code.
    pub fn is_ruler(&self) -> bool {
        self.len() == 1 && self.text.starts_with("```")
            || self.text.bytes().all(|byte| b"-:+= ".contains(&byte)) && self.text.contains("---")
    }

    /// The row for a message, with its cells set apart.
    pub fn shown(&self) -> String {
        let cells: Vec<_> = self.cells().take(SHOWN_CELLS).map(shown).collect();
        cells.join(" | ") + if self.len() > SHOWN_CELLS { " | …" } else { "" }
    }
}

/// Whether `text` starts with `#`, `%` or `//`, with no word directly after the marker.
pub fn is_comment(text: &str) -> bool {
    let rest = text.strip_prefix(['#', '%']).or_else(|| text.strip_prefix("//"));
    rest.is_some_and(|rest| {
        rest.chars().next().is_none_or(|next| next.is_whitespace() || "#%!-=".contains(next))
    })
}

/// Whether `text` can be a name: it is not blank, and stands on one line.
pub fn is_name(text: &str) -> bool {
    !text.trim_start().is_empty() && memchr::memchr3(b'\n', b'\r', 0, text.as_bytes()).is_none()
}

/// A reader of one file format. To add one, implement this and detect it in [`super::format`].
pub trait RowReader {
    /// Fills `row` with the next row that has a cell or a fault. Returns false at the end.
    fn read(&mut self, row: &mut Row) -> Result<bool>;

    /// The columns' titles, if the format keeps them apart from the rows. More may come later.
    fn titles(&self) -> Option<&[String]> {
        None
    }

    /// Whether the format itself says that rows are head, relation, tail and a literal's language.
    fn are_triples(&self) -> bool {
        false
    }

    /// Allows the reader to leave cells outside these columns empty from now on.
    fn keep_only(&mut self, _columns: &[usize]) {}

    /// Sets a word to put in the names of anonymous nodes, so that two files' nodes stay distinct.
    fn set_scope(&mut self, _scope: &str) {}

    /// Takes the node attributes found outside the rows, each as name, attribute and value.
    fn take_nodes(&mut self) -> Vec<[String; 3]> {
        Vec::new()
    }

    /// The prefixes that were declared so far, each with its IRI.
    fn prefixes(&self) -> Vec<(String, String)> {
        Vec::new()
    }
}

/// The rows of one file, of which the first can be read ahead as a sample.
pub struct Table {
    pub path: PathBuf,
    pub format: Box<dyn RowReader>,
    pub sample: VecDeque<Row>,
    /// The relation of all its rows, if the file's path names one.
    pub relation: Option<String>,
}

impl Table {
    pub fn new(path: PathBuf, format: impl RowReader + 'static) -> Self {
        Self { path, format: Box::new(format), sample: VecDeque::new(), relation: None }
    }

    pub fn fill_sample(&mut self) -> Result<()> {
        let (mut row, mut bytes) = (Row::default(), 0);
        while self.sample.len() < SAMPLE_ROWS
            && bytes < SAMPLE_BYTES
            && self.format.read(&mut row)?
        {
            bytes += row.bytes();
            self.sample.push_back(row.clone());
        }
        Ok(())
    }

    /// Whether the file ended before the sample was full.
    pub fn is_all_sampled(&self) -> bool {
        let bytes: usize = self.sample.iter().map(Row::bytes).sum();
        self.sample.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES
    }

    /// Fills `row` with the next row, from the sample first. False at the end.
    pub fn read(&mut self, row: &mut Row) -> Result<bool> {
        match self.sample.pop_front() {
            Some(held) => *row = held,
            None => return self.format.read(row),
        }
        Ok(true)
    }

    pub fn error(&self, row: &Row, cause: impl Display) -> Error {
        Error::at_line(&self.path, row.number, cause)
    }
}

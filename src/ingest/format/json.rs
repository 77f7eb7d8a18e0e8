//! JSON Lines, and JSON documents that hold a list of rows.
//!
//! A row is an array, or an object whose keys are the titles. A nested object gives titles such as
//! `start.id`. JSON Lines are streamed; a document is held in memory.

use rustc_hash::FxHashMap;
use serde_json::{Map, Value};

use super::json_shapes::{list_in, nodes_in, rows_of};
use crate::error::{Error, Result};
use crate::ingest::bytes::{Lines, Pace};
use crate::ingest::row::Purpose;
use crate::ingest::row::{CellForm, Row, RowReader, is_comment};

pub(super) const MAX_DOCUMENT_BYTES: usize = 32 << 20;
/// The most `,:[{` characters in one JSON text. A parsed value can take 100 times its text's size.
const MAX_MARKS: usize = 1 << 22;
const MAX_TITLES: usize = 1000;

#[derive(Clone, Copy)]
pub(super) enum JsonShape {
    Lines,
    Document,
}

/// Whether the bytes start as JSON can, so that its one line may be long.
pub(super) fn may_start(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| byte.is_ascii_graphic());
    matches!((marks.next(), marks.next()), (Some(b'[' | b'{'), Some(b'[' | b'{' | b'"')))
}

impl JsonShape {
    /// The file's shape if it is JSON. `sample` has its first lines, `first` the first non-comment.
    pub fn of(first: &str, sample: &[&str], pace: Pace) -> Option<Self> {
        let is_python =
            matches!(sample, ["[", row, ..] if row.starts_with("['") || row.starts_with('('));
        if !first.starts_with(['[', '{']) || is_python {
            return None;
        }
        let is_only_line = sample.len() == 1 && pace == Pace::ReadAhead;
        match serde_json::from_str::<serde::de::IgnoredAny>(first) {
            Ok(_) => Some(if is_only_line { Self::Document } else { Self::Lines }),
            Err(cause) if cause.is_eof() => Some(Self::Document),
            Err(_) => first.starts_with("{\"").then_some(Self::Lines),
        }
    }
}

pub(super) struct JsonRecords {
    lines: Option<Lines>,
    /// The rows of the last line or of the document that are still to come.
    waiting: std::vec::IntoIter<Value>,
    /// The line that the waiting rows come from or, in a document, the count of rows read.
    number: u64,
    titles: Vec<String>,
    columns: FxHashMap<String, usize>,
    nodes: Vec<[String; 3]>,
}

impl JsonRecords {
    pub fn open(lines: Lines, shape: JsonShape, purpose: Purpose) -> Result<Self> {
        let (lines, nodes, rows) = match shape {
            JsonShape::Lines => (Some(lines), Vec::new(), Vec::new()),
            JsonShape::Document => {
                let path = lines.path().to_owned();
                let text = lines.into_text(MAX_DOCUMENT_BYTES).map_err(|error| match error {
                    Error::Input(cause) => {
                        Error::Input(format!("{cause}; JSON Lines have no limit"))
                    }
                    other => other,
                })?;
                let document =
                    parse(&text).map_err(|(line, cause)| Error::at_line(&path, line, cause))?;
                (None, nodes_in(&document), list_in(document, purpose))
            }
        };
        let (titles, columns) = Default::default();
        Ok(Self { lines, waiting: rows.into_iter(), number: 0, titles, columns, nodes })
    }

    fn fill(&mut self, row: &mut Row, record: &Value) -> Result<(), &'static str> {
        match record {
            Value::Array(cells) if cells.len() > MAX_TITLES => {
                return Err("this list is too long for a row; write one row for each fact");
            }
            Value::Array(cells) if self.titles.is_empty() => {
                cells.iter().for_each(|cell| push(row, cell));
            }
            Value::Object(fields)
                if ["@context", "@id", "@graph"].iter().any(|key| fields.contains_key(*key)) =>
            {
                return Err(
                    "this is JSON-LD, which is read only as one document; put its lines in one array",
                );
            }
            Value::Object(fields) => {
                let mut cells = vec![&Value::Null; self.titles.len()];
                self.place("", fields, &mut cells)?;
                cells.into_iter().for_each(|cell| push(row, cell));
            }
            _ => return Err("expected a JSON object or array for each row, and the same in all"),
        }
        Ok(())
    }

    /// Puts each value of `fields` in the column of its key, which may be a new one.
    fn place<'a>(
        &mut self,
        prefix: &str,
        fields: &'a Map<String, Value>,
        cells: &mut Vec<&'a Value>,
    ) -> Result<(), &'static str> {
        for (key, value) in fields {
            let title = format!("{prefix}{key}");
            if let Value::Object(inner) = value
                && sparql_term(value).is_none()
            {
                // These keys only wrap the fields of a row.
                let is_wrapper =
                    prefix.is_empty() && ["data", "properties"].contains(&key.as_str());
                self.place(
                    &if is_wrapper && fields.len() == 1 { String::new() } else { title + "." },
                    inner,
                    cells,
                )?;
            } else if let Some(&column) = self.columns.get(&title) {
                cells[column] = value;
            } else if self.titles.len() < MAX_TITLES {
                self.columns.insert(title.clone(), self.titles.len());
                self.titles.push(title);
                cells.push(value);
            } else {
                return Err(
                    "the rows have too many different keys; write one object for each fact",
                );
            }
        }
        Ok(())
    }
}

impl RowReader for JsonRecords {
    fn read(&mut self, row: &mut Row) -> Result<bool> {
        loop {
            if let Some(record) = self.waiting.next() {
                self.number += u64::from(self.lines.is_none());
                row.start(self.number);
                row.fault = self.fill(row, &record).err().map(str::to_owned);
                return Ok(true);
            }
            let Some(lines) = &mut self.lines else { return Ok(false) };
            let Some(line) = lines.advance()? else { return Ok(false) };
            self.number = line.number;
            row.start(line.number);
            let text = line.text.trim();
            if let Some(cause) = line.fault {
                row.fault = Some(cause.to_owned());
            } else if text.starts_with('#') || is_comment(text) {
                row.push(text, CellForm::Bare);
            } else if !text.is_empty() {
                match parse(text.trim_end_matches(',')) {
                    Ok(value) => self.waiting = rows_of(value).into_iter(),
                    Err((_, cause)) => row.fault = Some(cause),
                }
            }
            if row.fault.is_some() || row.len() > 0 {
                return Ok(true);
            }
        }
    }

    fn titles(&self) -> Option<&[String]> {
        (!self.titles.is_empty()).then_some(&self.titles)
    }

    fn take_nodes(&mut self) -> Vec<[String; 3]> {
        std::mem::take(&mut self.nodes)
    }
}

/// The text and form of a term in SPARQL's results, such as `{"type": "uri", "value": "x:a"}`.
fn sparql_term(value: &Value) -> Option<(String, CellForm)> {
    let text = value.get("value")?.as_str()?;
    match value.get("type")?.as_str()? {
        "uri" => Some((text.to_owned(), CellForm::Quoted)),
        "bnode" => Some((format!("_:{text}"), CellForm::Quoted)),
        "literal" | "typed-literal" => Some((text.to_owned(), CellForm::Literal)),
        _ => None,
    }
}

fn push(row: &mut Row, value: &Value) {
    match value {
        Value::String(text) => row.push(text, CellForm::Quoted),
        Value::Bool(truth) => row.push_value(truth),
        Value::Number(number) => match number.as_f64().filter(|_| number.is_f64()) {
            Some(real) => row.push_value(real),
            None => row.push_value(number),
        },
        Value::Array(items) if items.len() == 1 => push(row, &items[0]),
        Value::Array(items) if !items.iter().any(|it| it.is_array() || it.is_object()) => {
            let mut list = Row::default();
            items.iter().for_each(|item| push(&mut list, item));
            row.push_list(&list);
        }
        Value::Null => row.push("", CellForm::Null),
        Value::Array(_) | Value::Object(_) => match sparql_term(value) {
            Some((text, form)) => row.push(&text, form),
            None => row.push("", CellForm::Bare),
        },
    }
}

/// Parses `text` as JSON. An error holds the line and the cause.
fn parse(text: &str) -> Result<Value, (u64, String)> {
    let marks = || text.bytes().filter(|byte| b",:[{".contains(byte)).count();
    if text.len() > MAX_MARKS && marks() > MAX_MARKS {
        return Err((
            1,
            format!("the limit is {MAX_MARKS} keys and values; write one row on each line"),
        ));
    }
    serde_json::from_str(text).map_err(|cause| {
        let message = cause.to_string();
        let message = message.split(" at line ").next().unwrap_or_default();
        (cause.line() as u64, format!("this is not valid JSON: {message}"))
    })
}

//! Files of labels, names and queries.
#![allow(dead_code, reason = "the queries are about to use these")]

use std::path::{Path, PathBuf};

use super::{Delimiter, Lines, ReadOptions};
use crate::error::{Error, Result};

fn open(path: &Path) -> Result<Lines> {
    if path == Path::new("-") {
        Lines::new(Path::new("standard input"), std::io::stdin())
    } else {
        Lines::open(path)
    }
}

fn cells(text: &str, least: usize, options: &ReadOptions) -> Option<Vec<String>> {
    let choices = options.delimiter.map_or(Delimiter::ALL.to_vec(), |delimiter| vec![delimiter]);
    let mut rows = choices.into_iter().filter_map(|delimiter| delimiter.split(text));
    let row = rows.find(|row| row.len() >= least)?;
    Some(row.into_iter().map(String::from).collect())
}

/// Names with their labels, from the first two columns of a table.
pub fn read_labels(path: &Path, options: &ReadOptions) -> Result<Vec<(String, String)>> {
    let label = |(number, text): (u64, String)| match cells(&text, 2, options) {
        Some(row) => Ok((row[0].clone(), row[1].clone())),
        None => Err(Error::at_line(path, number, "expected a name and its label")),
    };
    read_names(path, options)?.into_iter().map(label).collect()
}

/// One name from each line, with the line's number.
pub fn read_names(path: &Path, _: &ReadOptions) -> Result<Vec<(u64, String)>> {
    let (mut lines, mut names) = (open(path)?, Vec::new());
    while let Some(line) = lines.read()? {
        if !line.text.trim().is_empty() {
            names.push((line.number, line.text.trim().to_owned()));
        }
    }
    Ok(names)
}

/// The rows of a file of queries, each with its line. A bad line is an error, and reading goes on.
pub struct QueryRows {
    path: PathBuf,
    lines: Option<Lines>,
    options: ReadOptions,
    is_streaming: bool,
}

impl QueryRows {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let (lines, options) = (open(path)?, options.clone());
        let is_streaming = !path.is_file();
        Ok(Self { path: lines.path().to_owned(), lines: Some(lines), options, is_streaming })
    }

    /// What messages call the file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the writer may be waiting for an answer before it sends the next line.
    pub fn is_streaming(&self) -> bool {
        self.is_streaming
    }
}

impl Iterator for QueryRows {
    type Item = Result<(u64, [String; 3])>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut lines = self.lines.take()?;
        let row = loop {
            let line = match lines.read().transpose()? {
                Ok(line) if line.text.trim().is_empty() => continue,
                Ok(line) => line,
                Err(error) => return Some(Err(error)),
            };
            let by_flag = self.options.columns.as_ref().and_then(|columns| columns.by_position());
            let places = by_flag.unwrap_or(super::columns::Places::USUAL);
            let row = cells(line.text, 3, &self.options).filter(|row| row.len() == places.width);
            break row
                .map(|row| (line.number, places.of_role.map(|place| row[place].clone())))
                .ok_or_else(|| line.error("expected a head, a relation and a tail"));
        };
        self.lines = Some(lines);
        Some(row)
    }
}

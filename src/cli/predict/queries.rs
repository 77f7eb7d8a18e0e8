//! A file or a stream of queries, in batches.
//!
//! A program at the other end of a pipe may wait for each answer before it asks again, or may send
//! millions of lines at once. So a thread reads ahead, and a batch of a stream is whatever has
//! arrived: one line for the first program, and full tiles for the second.

use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use crate::error::{Error, Result};
use crate::ingest::{QueryRows, ReadOptions};
use crate::progress::Progress;
use crate::query::{Predictor, Query, Question};

/// What a file of queries has in place of the name that it asks for.
const ASKED: &str = "?";
/// The most lines of a stream that are read before they are needed.
const READ_AHEAD: usize = 1 << 15;

/// A query as it was typed.
pub struct Row {
    /// Its file and line, if it has them.
    pub place: Option<String>,
    /// Head, relation and tail, with `None` for what is asked.
    pub names: [Option<String>; 3],
}

impl Row {
    pub fn question(&self, predictor: &Predictor) -> Result<Question> {
        let question = predictor.question(Query::new(self.names.each_ref().map(Option::as_deref)));
        question.map_err(|cause| match &self.place {
            Some(place) => Error::input(format!("{place}: {cause}")),
            None => cause,
        })
    }
}

/// Batches of rows, of which any may be a line that could not be read.
pub struct Batches {
    size: usize,
    source: Source,
}

enum Source {
    File { rows: std::vec::IntoIter<Result<Row>>, progress: Progress, underway: usize },
    Stream(Receiver<Result<Row>>),
}

impl Batches {
    pub fn open(path: &Path, options: &ReadOptions, size: usize) -> Result<Self> {
        let (report, opened) = mpsc::channel();
        let (sender, receiver) = mpsc::sync_channel(READ_AHEAD);
        let (path, options) = (path.to_owned(), options.clone());
        // Sending fails only when nobody waits for the rows any more.
        thread::spawn(move || {
            let rows = QueryRows::open(&path.into(), &options);
            let _ = report.send(rows.as_ref().map(QueryRows::is_streaming).map_err(Error::clone));
            let _ = rows.into_iter().flat_map(typed).try_for_each(|row| sender.send(row));
        });
        let is_streaming = opened.recv().map_err(Error::failed)??;
        let source = if is_streaming {
            Source::Stream(receiver)
        } else {
            let rows = Vec::from_iter(receiver).into_iter();
            Source::File {
                progress: Progress::new("Answering", rows.len() as u64),
                rows,
                underway: 0,
            }
        };
        Ok(Self { size, source })
    }
}

fn typed(rows: QueryRows) -> impl Iterator<Item = Result<Row>> {
    let file = rows.path().display().to_string();
    rows.map(move |row| {
        let (line, names) = row?;
        let names = names.map(|name| Some(name).filter(|name| name != ASKED));
        Ok(Row { place: Some(format!("{file}:{line}")), names })
    })
}

impl Iterator for Batches {
    type Item = Vec<Result<Row>>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch: Vec<_> = match &mut self.source {
            Source::File { rows, progress, underway } => {
                progress.advance(std::mem::replace(underway, self.size.min(rows.len())) as u64);
                rows.take(self.size).collect()
            }
            Source::Stream(rows) => {
                rows.recv().into_iter().chain(rows.try_iter()).take(self.size).collect()
            }
        };
        Some(batch).filter(|batch| !batch.is_empty())
    }
}

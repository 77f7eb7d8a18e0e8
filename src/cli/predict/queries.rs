//! A file or a stream of queries, which the coordinator reads and hands to all ranks.
//!
//! A program at the other end of a pipe may wait for each answer before it asks again, or may send
//! millions of lines at once. So a thread reads ahead, and a batch of a stream is whatever has
//! arrived: one line for the first program, and full tiles for the second.

use std::ops::Range;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::ingest::{QueryRows, ReadOptions};
use crate::query::{Predictor, Query, Question};
use crate::store;

/// What a file of queries has in place of the name that it asks for.
const ASKED: &str = "?";
/// The most lines of a stream that are read before they are needed.
const READ_AHEAD: usize = 1 << 15;

/// A query as it was typed.
#[derive(Clone, Serialize, Deserialize)]
pub struct TypedQuery {
    /// Its file and line, if it has them.
    pub place: Option<String>,
    /// Head, relation and tail, with `None` for what is asked.
    pub names: [Option<String>; 3],
}

impl TypedQuery {
    /// Resolves the row's names. `queries` is the number of queries in all: among many, the error
    /// for an unknown name offers fewer suggestions.
    pub fn question(&self, predictor: &Predictor, queries: usize) -> Result<Question> {
        let question = predictor
            .question_among(Query::new(self.names.each_ref().map(Option::as_deref)), queries);
        question.map_err(|cause| match &self.place {
            Some(place) => Error::input(format!("{place}: {cause}")),
            None => cause,
        })
    }
}

/// The rows of a file or a stream. An unreadable line is an `Err`. Every method is collective.
pub struct TypedQueries {
    /// The number of rows in a file, or `None` for a stream. `digest` is a hash of a file's rows.
    pub count: Option<usize>,
    pub digest: u64,
    /// On the coordinator, the rows of a file. A stream's rows come through `arriving`.
    read: Vec<Result<TypedQuery>>,
    arriving: Option<Receiver<Result<TypedQuery>>>,
}

impl TypedQueries {
    pub fn open(cluster: &Cluster, path: &Path, options: &ReadOptions) -> Result<Self> {
        let (mut read, mut arriving) = (Vec::new(), None);
        let (count, digest) = cluster.on_coordinator(|_| {
            let (is_streaming, rows) = start_reading(path, options)?;
            if is_streaming {
                arriving = Some(rows);
                return Ok((None, 0));
            }
            read.extend(rows);
            Ok((Some(read.len()), xxh3_64(&store::encode(&read))))
        })?;
        Ok(Self { count, digest, read, arriving })
    }

    /// The rows of a file in the range `some`, on every rank.
    pub fn rows(&self, cluster: &Cluster, some: Range<usize>) -> Result<Vec<Result<TypedQuery>>> {
        cluster.on_coordinator(|_| Ok(self.read[some].to_vec()))
    }

    /// Up to `most` rows that have arrived on a stream. Waits for at least one; empty at the end.
    pub fn arrived(&self, cluster: &Cluster, most: usize) -> Result<Vec<Result<TypedQuery>>> {
        let arrived =
            self.arriving.iter().flat_map(|rows| rows.recv().into_iter().chain(rows.try_iter()));
        cluster.on_coordinator(|_| Ok(arrived.take(most).collect()))
    }
}

/// Starts a thread that reads `path`. Returns whether it is a stream, and a receiver of its rows.
fn start_reading(
    path: &Path,
    options: &ReadOptions,
) -> Result<(bool, Receiver<Result<TypedQuery>>)> {
    let (report, opened) = mpsc::channel();
    let (sender, receiver) = mpsc::sync_channel(READ_AHEAD);
    let (path, options) = (path.to_owned(), options.clone());
    // Sending fails only when nobody waits for the rows any more.
    thread::spawn(move || {
        let rows = QueryRows::open(&path.into(), &options);
        let _ = report.send(rows.as_ref().map(QueryRows::is_streaming).map_err(Error::clone));
        let _ = rows.into_iter().flat_map(typed).try_for_each(|row| sender.send(row));
    });
    Ok((opened.recv().map_err(Error::failed)??, receiver))
}

fn typed(rows: QueryRows) -> impl Iterator<Item = Result<TypedQuery>> {
    let file = rows.path().display().to_string();
    rows.map(move |row| {
        let (line, names) = row?;
        let names = names.map(|name| Some(name).filter(|name| name != ASKED));
        Ok(TypedQuery { place: Some(format!("{file}:{line}")), names })
    })
}

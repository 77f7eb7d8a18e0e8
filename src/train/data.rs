//! What a run learns from, and where that comes from.

use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Error, Result};
use crate::generate;
use crate::graph::Graph;
use crate::ingest::stories::Stories;
use crate::ingest::{self, ReadOptions};
use crate::method::Method;

/// People in the built-in example.
const EXAMPLE_PEOPLE: usize = 1000;

/// Where the data is.
#[derive(Debug, Clone)]
pub enum Source {
    /// The generated family graph.
    Example,
    /// A user's files, or shards.
    Path(PathBuf, ReadOptions),
}

pub enum Data {
    Graph(Graph),
    /// Many small graphs, each with one question.
    Stories(Stories),
}

impl Source {
    /// The data, if every rank can open it for itself; triples in text are read by one rank only.
    pub(super) fn open_in_place(&self, config: &Config) -> Result<Option<Data>> {
        match (self, config.method) {
            (Self::Example, Method::R5) => {
                Err(Error::input("method r5 needs --data: a folder of CLUTRR or GraphLog files"))
            }
            (Self::Path(path, _), Method::R5) => Ok(Some(Data::Stories(Stories::read(path)?))),
            (Self::Path(path, _), _) if Graph::is_stored_at(path) => {
                Ok(Some(Data::Graph(Graph::open(path, config.cluster.shards)?)))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn read(&self) -> Result<Data> {
        let dataset = match self {
            Self::Example => generate::family(EXAMPLE_PEOPLE, 1)?,
            Self::Path(path, options) => ingest::read(path, options)?,
        };
        Ok(Data::Graph(Graph::new(&dataset)))
    }

    /// Differs between ranks that would [`Source::read`] different data.
    pub(super) fn digest(&self) -> Result<String> {
        match self {
            Self::Example => Ok(String::new()),
            Self::Path(path, options) => Ok(format!("{} {options:?}", ingest::digest(path)?)),
        }
    }
}

impl Data {
    pub fn fingerprint(&self) -> String {
        match self {
            Self::Graph(graph) => graph.summary().fingerprint,
            Self::Stories(stories) => stories.fingerprint(),
        }
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        match self {
            Self::Graph(graph) => graph.save(folder),
            Self::Stories(stories) => stories.save(folder),
        }
    }
}

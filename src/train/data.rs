//! What a run learns from, and where that comes from.

use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Error, Result};
use crate::generate;
use crate::graph::Graph;
use crate::ingest::stories::Stories;
use crate::ingest::{self, Extras, ReadOptions};
use crate::method::Method;

/// People in the built-in example.
const EXAMPLE_PEOPLE: usize = 1000;

/// Where the data is.
#[derive(Debug, Clone)]
pub struct Source {
    origin: Origin,
    extras: Extras,
}

#[derive(Debug, Clone)]
enum Origin {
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
    /// The files or shards at `path`, or with none the generated family graph.
    pub fn new(path: Option<PathBuf>, options: ReadOptions) -> Self {
        let origin = path.map_or(Origin::Example, |path| Origin::Path(path, options));
        Self { origin, extras: Extras::default() }
    }

    /// Adds labels and false triples from further files.
    pub fn with(self, extras: Extras) -> Self {
        Self { extras, ..self }
    }

    /// The data, if every rank can open it for itself; triples in text are read by one rank only.
    pub(super) fn open_in_place(&self, config: &Config) -> Result<Option<Data>> {
        match (&self.origin, config.method) {
            (Origin::Example, Method::R5) => {
                Err(Error::input("method r5 needs --data: a folder of CLUTRR or GraphLog files"))
            }
            (Origin::Path(path, _), Method::R5) => Ok(Some(Data::Stories(Stories::read(path)?))),
            (Origin::Path(path, _), _) if Graph::is_stored_at(path) && self.extras.is_empty() => {
                Ok(Some(Data::Graph(Graph::open(path, config.cluster.shards)?)))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn read(&self) -> Result<Data> {
        let mut dataset = match &self.origin {
            Origin::Example => generate::family(EXAMPLE_PEOPLE, 1)?,
            Origin::Path(path, options) => ingest::read(path, options)?,
        };
        self.extras.add_to(&mut dataset, &ReadOptions::default())?;
        Ok(Data::Graph(Graph::new(&dataset)))
    }

    /// Differs between ranks that would [`Source::read`] different data.
    pub(super) fn digest(&self) -> Result<String> {
        match &self.origin {
            Origin::Example => Ok(String::new()),
            Origin::Path(path, options) => Ok(format!("{} {options:?}", ingest::digest(path)?)),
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

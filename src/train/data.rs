//! What a run learns from, and where that comes from.

use std::fs;
use std::path::{Path, PathBuf};

use crate::config::Config;
use crate::error::{Error, Result};
use crate::generate;
use crate::graph::{Graph, Summary};
use crate::ingest::stories::Stories;
use crate::ingest::{self, Extras, Picture, ReadOptions, Reading};
use crate::method::Method;
use crate::store::Access;

/// People in the built-in example.
const EXAMPLE_PEOPLE: usize = 1000;

/// Where the data is.
#[derive(Debug, Clone)]
pub struct Source {
    /// A user's files or shards. With none, it is the generated family graph.
    path: Option<PathBuf>,
    options: ReadOptions,
    extras: Extras,
}

/// What [`Source::prepare`] stored.
pub struct Prepared {
    pub summary: Summary,
    pub picture: Picture,
}

pub enum Data {
    Graph(Graph),
    /// Many small graphs, each with one question.
    Stories(Stories),
}

impl Source {
    /// The files or shards at `path`, or with none the generated family graph.
    pub fn new(path: Option<PathBuf>, options: ReadOptions) -> Self {
        Self { path, options, extras: Extras::default() }
    }

    /// Adds labels and false triples from further files.
    pub fn with(self, extras: Extras) -> Self {
        Self { extras, ..self }
    }

    /// Stores the graph as shards in `out`, which must be new, be empty, or hold that graph already.
    pub fn prepare(&self, out: &Path) -> Result<Prepared> {
        let Reading { dataset, picture } = self.reading()?;
        let graph = Graph::new(&dataset);
        let summary = graph.summary();
        if !fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
            graph.save(out)?;
        } else if Graph::open(out, Access::Map).is_ok_and(|stored| stored.summary() == summary) {
            graph.store_labels(out)?;
        } else {
            let cause =
                "the folder holds something other than this graph; delete it, or choose another";
            return Err(Error::in_file(out, cause));
        }
        Ok(Prepared { summary, picture })
    }

    /// The data, if every rank can open it for itself; triples in text are read by one rank only.
    pub(super) fn open_in_place(&self, config: &Config) -> Result<Option<Data>> {
        match (&self.path, config.method) {
            (None, Method::R5) => {
                Err(Error::input("method r5 needs --data: a folder of CLUTRR or GraphLog files"))
            }
            (_, Method::R5) if !self.extras.is_empty() => {
                Err(Error::input("method r5 reads stories, and takes no --labels or --negatives"))
            }
            (Some(path), Method::R5) => Ok(Some(Data::Stories(Stories::read(path)?))),
            (Some(path), _) if Graph::is_stored_at(path) && self.extras.is_empty() => {
                self.check_no_holdout()?;
                Ok(Some(Data::Graph(Graph::open(path, config.cluster.shards)?)))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn read(&self) -> Result<Data> {
        Ok(Data::Graph(Graph::new(&self.reading()?.dataset)))
    }

    fn reading(&self) -> Result<Reading> {
        let dataset = match &self.path {
            Some(path) if Graph::is_stored_at(path) => Graph::open(path, Access::Map)?.to_dataset(),
            Some(path) => return ingest::read_with(path, &self.options, &self.extras),
            None => generate::family(EXAMPLE_PEOPLE, 1)?,
        };
        self.check_no_holdout()?;
        ingest::extend(dataset, &self.options, &self.extras)
    }

    /// Shards and the example have their splits, so a flag that makes splits would do nothing.
    fn check_no_holdout(&self) -> Result<()> {
        let holdout = &self.options.holdout;
        if holdout.share.is_some() || holdout.twins.is_some() || !holdout.relations.is_empty() {
            return Err(Error::input(
                "this graph has its splits already; give --holdout, --holdout-relations and \
                 --twins to `prepare`, with the file of facts",
            ));
        }
        Ok(())
    }

    /// Differs between ranks that would [`Source::read`] different data.
    pub(super) fn digest(&self) -> Result<String> {
        let data = match &self.path {
            Some(path) if Graph::is_stored_at(path) => {
                Graph::open(path, Access::Map)?.summary().fingerprint
            }
            Some(path) => ingest::digest(path)?.to_string(),
            None => String::new(),
        };
        let extras = [&self.extras.labels, &self.extras.negatives];
        let extras = extras.map(|path| path.as_deref().map(ingest::digest).transpose());
        let [labels, negatives] = extras;
        Ok(format!("{data} {:?} {:?} {:?}", labels?, negatives?, self.options))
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

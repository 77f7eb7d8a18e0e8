//! What a run learns from, and where that comes from.

use std::fs;
use std::path::Path;

use crate::cluster::{Cluster, Jobs};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::generate;
use crate::graph::{Attributes, Graph, Split, Summary};
use crate::ingest::stories::Stories;
use crate::ingest::{self, DataSource, Extras, Overview, ReadOptions, Reading, Reviewed};
use crate::method::Method;
use crate::store::Access;

/// People in the built-in example.
const EXAMPLE_PEOPLE: usize = 1000;

/// Where the data is.
#[derive(Debug, Clone)]
pub struct DataLocation {
    /// A user's rows or shards. With none, it is the generated family graph.
    data: Option<DataSource>,
    options: ReadOptions,
    extras: Extras,
}

/// What [`DataLocation::prepare`] stored.
pub struct Prepared {
    pub summary: Summary,
    pub overview: Overview,
}

pub struct Identified {
    pub data: Data,
    pub fingerprint: String,
}

pub enum Data {
    Graph(Graph),
    /// Many small graphs, each with one question.
    Stories(Stories),
}

impl DataLocation {
    /// The rows or shards in `data`, or with none the generated family graph.
    pub fn new(data: Option<impl Into<DataSource>>, options: ReadOptions) -> Self {
        Self { data: data.map(Into::into), options, extras: Extras::default() }
    }

    fn path(&self) -> Option<&Path> {
        self.data.as_ref()?.path()
    }

    /// The data's folder, if it holds shards.
    pub(super) fn shards(&self) -> Option<&Path> {
        self.path().filter(|path| Graph::is_stored_at(path))
    }

    /// Adds `extras`: files of labels, false triples, attributes and the like.
    pub fn with(self, extras: Extras) -> Self {
        Self { extras, ..self }
    }

    /// Stores the graph as shards in `out`, which must be new, empty, or hold that graph already.
    pub fn prepare(&self, out: &Path) -> Result<Prepared> {
        let reading = self.reading()?;
        let (overview, graph) = (reading.overview(), Graph::new(&reading.dataset));
        let summary = graph.summary();
        if !fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_some()) {
            graph.save(out)?;
        } else if let Ok(stored) = Graph::open(out, Access::Map).map(|stored| stored.summary())
            && (stored == summary || stored == Summary { attributes: None, ..summary.clone() })
        {
            graph.store_labels(out)?;
            if stored != summary {
                graph.store_attributes(out)?;
            }
        } else {
            let cause =
                "the folder holds something other than this graph; delete it, or choose another";
            return Err(Error::in_file(out, cause));
        }
        Ok(Prepared { summary, overview })
    }

    /// Opens the data on every rank if it is shards or stories. Returns `None` for other data,
    /// which only the coordinator reads. Collective; fails unless all ranks see the same data.
    pub(super) fn open_in_place(
        &self,
        cluster: &Cluster,
        config: &Config,
    ) -> Result<Option<Identified>> {
        let shards = self.shards().filter(|_| self.extras.is_empty());
        if cluster.any([shards.is_some(), shards.is_none()]) == [true; 2] {
            cluster.agree(self.digest())?;
            cluster.ensure_same("data", shards.is_some())?;
        }
        if config.method == Method::R5 {
            let stories = cluster.agree(self.stories())?;
            cluster.ensure_same("data", stories.fingerprint())?;
            return Ok(Some(Identified {
                fingerprint: stories.fingerprint(),
                data: Data::Stories(stories),
            }));
        }
        if let Some(shards) = shards {
            cluster.agree(self.check_no_holdout())?;
            return open_together(cluster, shards, config.cluster.shards).map(Some);
        }
        if cluster.ranks() > 1 {
            cluster.ensure_same("data", cluster.agree(self.digest())?)?;
        }
        Ok(None)
    }

    fn stories(&self) -> Result<Stories> {
        match self.path() {
            None => {
                Err(Error::input("method r5 needs --data: a folder of CLUTRR or GraphLog files"))
            }
            _ if !self.extras.is_empty() => Err(Error::input(
                "method r5 reads stories, and takes no --labels, --negatives, --attributes, --vectors, --schema or --verdicts",
            )),
            Some(path) => Stories::read(path),
        }
    }

    pub(super) fn read(&self) -> Result<Identified> {
        let graph = Graph::new(&self.reading()?.dataset);
        Ok(Identified { fingerprint: graph.summary().fingerprint, data: Data::Graph(graph) })
    }

    /// Reads and splits the data. Verdicts come last, once it is known which triples are twins.
    fn reading(&self) -> Result<Reading> {
        let read = |table| Reviewed::with_verdicts(table, &self.options);
        let tables = self.extras.verdicts.iter().map(read).collect::<Result<Vec<_>>>()?;
        let mut reading = self.reading_as_given()?;
        if !tables.is_empty() {
            let graph = Graph::new(&reading.dataset);
            let decided = Attributes {
                decisions: Reviewed::decide(&tables, &graph)?,
                ..Attributes::default()
            };
            reading.dataset = graph.with_attributes(&decided).revised(&[]).to_dataset();
            if reading.dataset.splits[Split::Train as usize].is_empty() {
                return Err(Error::input("the verdicts leave no fact to train on"));
            }
        }
        Ok(reading)
    }

    fn reading_as_given(&self) -> Result<Reading> {
        let dataset = match (self.shards(), &self.data) {
            (Some(shards), _) => Graph::open(shards, Access::Map)?.to_dataset(),
            (None, Some(data)) => return ingest::read_with(data, &self.options, &self.extras),
            (None, None) => generate::family(EXAMPLE_PEOPLE, 1)?,
        };
        self.check_no_holdout()?;
        ingest::extend(dataset, &self.options, &self.extras)
    }

    /// Fails if a flag asks for new splits: shards and the built-in example already have theirs.
    fn check_no_holdout(&self) -> Result<()> {
        let holdout = &self.options.holdout;
        if holdout.share.is_some()
            || holdout.twins.is_some()
            || holdout.seed.is_some()
            || !holdout.relations.is_empty()
            || !holdout.predict.is_empty()
        {
            return Err(Error::input(
                "this graph has its splits already; give --holdout, --holdout-relations, \
                 --split-seed, --predict and --twins to `prepare`, with the file of facts",
            ));
        }
        Ok(())
    }

    /// A digest of the input files and options, to check that all ranks would read the same data.
    fn digest(&self) -> Result<String> {
        let data = match self.shards() {
            Some(shards) => format!("{:?}", Graph::open(shards, Access::Map)?.summary()),
            None => format!("{:?}", self.data.as_ref().map(ingest::digest).transpose()?),
        };
        let extras = self.extras.files().map(ingest::digest).collect::<Result<Vec<_>>>()?;
        Ok(format!("{data} {extras:?} {:?} {}", self.options, self.extras.undirected))
    }
}

/// Opens the shards in `folder` on every rank. Each verifies all checksums, and a share of the ids.
pub fn open_together(cluster: &Cluster, folder: &Path, access: Access) -> Result<Identified> {
    let unchecked = cluster.agree(Graph::open_unchecked(folder, access))?;
    cluster.ensure_same("data", unchecked.identity())?;
    let outcomes = cluster.map(&Jobs::alike(unchecked.checks()), |job| Ok(unchecked.check(job)))?;
    outcomes.into_iter().collect::<Result<()>>().map_err(|error| cluster.shared(error))?;
    let fingerprint = unchecked.summary.fingerprint.clone();
    Ok(Identified { data: Data::Graph(unchecked.trusted()), fingerprint })
}

impl Data {
    pub fn save(&self, folder: &Path) -> Result<()> {
        match self {
            Self::Graph(graph) => graph.save(folder),
            Self::Stories(stories) => stories.save(folder),
        }
    }
}

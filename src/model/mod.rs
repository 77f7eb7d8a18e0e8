//! A finished run, opened for use.

use std::path::Path;

use tracing::warn;

use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::eval;
use crate::graph::{Dataset, Graph, Split};
use crate::ingest::stories::Stories;
use crate::ingest::{self, ReadOptions};
use crate::method::Learned;
use crate::query::{Predictor, Question};
use crate::run::{RunDirectory, Score};
use crate::store::Access;

/// A trained model, and the data that it reasons over.
pub struct Model {
    pub(crate) learned: Learned,
    pub(crate) data: Data,
}

pub(crate) enum Data {
    Graph(Graph),
    Stories(Stories),
}

impl Model {
    /// Opens the model in the run directory `run`, on the graph that it was trained on.
    pub fn load(run: impl AsRef<Path>) -> Result<Self> {
        let run = RunDirectory::trained(run.as_ref())?;
        let learned = Learned::load(&run.model())?;
        let data = match learned {
            Learned::R5(_) => Data::Stories(Stories::open(&run.graph())?),
            _ => {
                Data::Graph(Graph::open(&run.graph(), Config::read(&run.config())?.cluster.shards)?)
            }
        };
        Ok(Self { learned, data })
    }

    /// The same model on other `data`, with no retraining. Relations are matched by name, and the
    /// entities may all be new. The training file, or the only file, is the whole graph.
    pub fn on(self, data: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = data.as_ref();
        if self.learned.embeddings().is_some() {
            return Err(Error::input(
                "this model has parameters for each entity, so it cannot be applied to another \
                 graph; train one with method rnnlogic and no embeddings",
            ));
        }
        let data = match &self.data {
            Data::Graph(own) => Data::Graph(other_graph(own, path, options)?),
            Data::Stories(_) => Data::Stories(Stories::read(path)?),
        };
        Ok(Self { data, ..self })
    }

    /// Readies the model for queries. Keep the result to ask many.
    pub fn predictor(&self) -> Result<Predictor<'_>> {
        let graph = self.graph()?;
        Ok(Predictor::new(graph, self.learned.on(graph)?))
    }

    /// The metrics on `split`, or `None` if it is empty.
    pub fn evaluate(&self, split: Split) -> Result<Option<Score>> {
        self.evaluate_with(&Cluster::solo(None), split)
    }

    pub(crate) fn evaluate_with(&self, cluster: &Cluster, split: Split) -> Result<Option<Score>> {
        if let (Learned::R5(model), Data::Stories(stories)) = (&self.learned, &self.data) {
            return Ok(model.evaluate(cluster, stories, split)?.map(Score::Accuracy));
        }
        let graph = self.graph()?;
        if graph.triples(split).is_empty() {
            return Ok(None);
        }
        let evaluation = eval::evaluate(cluster, graph, &*self.learned.on(graph)?, split)?;
        Ok(Some(Score::Ranking(evaluation)))
    }

    /// Differs between ranks that have loaded different models or data.
    pub(crate) fn identity(&self) -> [String; 2] {
        let data = match &self.data {
            Data::Graph(graph) => graph.summary().fingerprint,
            Data::Stories(stories) => stories.fingerprint(),
        };
        [self.learned.digest(), data]
    }

    pub(crate) fn graph(&self) -> Result<&Graph> {
        match &self.data {
            Data::Graph(graph) => Ok(graph),
            Data::Stories(_) => Err(Error::input(
                "an r5 model names the relation between two nodes of a story and does not rank \
                 entities; give `hornmill predict` a file of stories with --queries",
            )),
        }
    }
}

/// The graph at `path`, with the relation ids of the model's `own`.
fn other_graph(own: &Graph, path: &Path, options: &ReadOptions) -> Result<Graph> {
    let dataset = if Graph::is_stored_at(path) {
        dataset_of(&Graph::open(path, Access::Map)?)?
    } else {
        ingest::read_as_given(path, options)?
    };
    let trained: Vec<_> = own.relation_names().take(own.trained_relations() / 2).collect();
    let graph = Graph::with_relations(&dataset, &trained);
    let new: Vec<_> = graph.relation_names().skip(trained.len()).collect();
    if new.len() == dataset.relations.len() {
        let (theirs, ours) = (new.first().unwrap_or(&""), trained.first().unwrap_or(&""));
        let cause = format!(
            "no relation here, such as {theirs:?}, is one of the model's, such as {ours:?}"
        );
        return Err(Error::in_file(path, format!("{cause}; relations are matched by name")));
    }
    if let Some(first) = new.first() {
        warn!(
            "the model has no rules for {} relation(s) of this graph, such as {first:?}",
            new.len()
        );
    }
    Ok(graph)
}

fn dataset_of(graph: &Graph) -> Result<Dataset> {
    let mut dataset = Dataset::default();
    for split in Split::ALL {
        for &triple in graph.triples(split) {
            dataset.add(split, Question::about(triple).names(graph))?;
        }
    }
    Ok(dataset)
}

//! The graphs on which a model works. Those that take indexing are made when they are first needed.

use std::path::PathBuf;
use std::sync::OnceLock;

use tracing::warn;

use super::Triples;
use crate::error::{Error, Result};
use crate::graph::{Dataset, Graph, Split};
use crate::ingest::{self, DataSource, ReadOptions};
use crate::store::Access;

/// On a graph that is smaller than the model's own by this factor, its calibration does not hold.
const FAR_SMALLER: usize = 20;

pub struct Graphs {
    /// The one that the model was trained on.
    pub own: Graph,
    /// That one, or the one that the user put in its place.
    pub given: Graph,
    /// Where the run keeps `given` with the splits that hornmill made as edges, if it does.
    stored_complete: Option<(PathBuf, Access)>,
    /// The user's further facts and labels.
    added: Dataset,
    split: OnceLock<Graph>,
    complete: OnceLock<Graph>,
}

impl Graphs {
    pub fn new(own: Graph, stored_complete: PathBuf, access: Access) -> Self {
        Self {
            given: own.clone(),
            own,
            stored_complete: Some((stored_complete, access)),
            added: Dataset::default(),
            split: OnceLock::new(),
            complete: OnceLock::new(),
        }
    }

    /// What evaluation sees: the training split and the added facts are the edges.
    pub fn split(&self) -> &Graph {
        self.split.get_or_init(|| self.given.with_facts(false, &self.added))
    }

    /// What queries see: the splits that hornmill made are edges too.
    pub fn complete(&self) -> Result<&Graph> {
        if self.given.made_splits().is_empty() {
            return Ok(self.split());
        }
        if let Some(graph) = self.complete.get() {
            return Ok(graph);
        }
        let base = match self.stored_complete.as_ref().filter(|(path, _)| path.exists()) {
            // The run may have been given labels since that graph was stored.
            Some((path, access)) => &Graph::open(path, *access)?
                .with_labels_of(&self.given)
                .withholding(self.own.withheld()),
            None => &self.given,
        };
        Ok(self.complete.get_or_init(|| base.with_facts(true, &self.added)))
    }

    /// Puts the graph of `source` in the place of the model's own, with the same relation ids.
    pub fn replace(&mut self, source: &DataSource, options: &ReadOptions) -> Result<()> {
        let dataset = match source.path().filter(|path| Graph::is_stored_at(path)) {
            Some(shards) => Graph::open(shards, Access::Map)?.to_dataset(),
            None => ingest::read_as_given(source, options)?,
        };
        let trained = self.own.relation_names().take(self.own.trained_relations() / 2);
        let trained: Vec<_> = trained.collect();
        let graph = Graph::with_relations(&dataset, &trained);
        let new: Vec<_> = graph.relation_names().skip(trained.len()).collect();
        if new.len() == dataset.relations.len() {
            let (theirs, ours) = (new.first().unwrap_or(&""), trained.first().unwrap_or(&""));
            let cause = format!(
                "no relation here, such as {theirs:?}, is one of the model's, such as {ours:?}"
            );
            return Err(Error::Input(format!("{source}: {cause}; relations are matched by name")));
        }
        if let Some(first) = new.first() {
            let count = new.len();
            warn!(
                "the model has no rules for {count} relation(s) of this graph, such as {first:?}"
            );
        }
        let (entities, own) = (graph.entities(), self.own.entities());
        if entities * FAR_SMALLER < own {
            warn!(
                "this graph of {entities} entities replaces the model's own of {own}, and so few \
                 rivals make confidences too high; to extend the model's graph, use --add"
            );
        }
        (self.given, self.stored_complete) = (graph.withholding(self.own.withheld()), None);
        self.forget_derived();
        Ok(())
    }

    pub fn add(&mut self, facts: &Triples) -> Result<()> {
        self.forget_derived();
        self.added.labels.extend_from_slice(facts.labels());
        facts.names().into_iter().try_for_each(|names| self.added.add(Split::Train, names))
    }

    pub fn label(&mut self, labels: impl IntoIterator<Item = (String, String)>) {
        self.forget_derived();
        self.added.labels.extend(labels);
    }

    fn forget_derived(&mut self) {
        (self.split, self.complete) = Default::default();
    }
}

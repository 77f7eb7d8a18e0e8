//! A trained model on other data, or with more facts, attributes, labels or schema.

use std::collections::BTreeSet;
use std::path::Path;

use tracing::{info, warn};

use super::{Data, Graphs, Model, Triples, no_graph};
use crate::error::{Error, Result};
use crate::graph::{Attributes, Split};
use crate::ingest::stories::Stories;
use crate::ingest::{self, DataSource, ReadOptions};
use crate::schema::Schema;

impl Model {
    /// The same model on other `data`, with no retraining. Relations are matched by name, and the
    /// entities may all be new. The training file, or the only file, is the whole graph.
    pub fn on(self, data: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        self.on_source(data, options)
    }

    /// Like [`Model::on`], but it also takes a table in memory.
    pub fn on_source(mut self, data: impl Into<DataSource>, options: &ReadOptions) -> Result<Self> {
        let data = data.into();
        if self.learned.embeddings().is_some() {
            return Err(Error::input(
                "this model has parameters for each entity, so it cannot be applied to another \
                 graph; train one with method rnnlogic and no embeddings",
            ));
        }
        match &mut self.data {
            Data::Graph(graphs) => graphs.replace(&data, options)?,
            Data::Stories(stories) => *stories = Stories::read(data.path().ok_or_else(no_graph)?)?,
        }
        Ok(self)
    }

    /// The same model with more `facts` in its graph, with no retraining. They may name new
    /// entities, unless the model has embeddings. The run itself is not changed.
    pub fn with_facts(mut self, facts: &Triples) -> Result<Self> {
        self.check_addable(&facts.names()).map_err(|cause| facts.error(cause))?;
        self.graphs_mut()?.add(facts)?;
        Ok(self)
    }

    /// Fails if the model cannot have these `facts` in its graph, and warns if they help little.
    pub(super) fn check_addable(&self, facts: &[[&str; 3]]) -> Result<(), String> {
        let Ok(graphs) = self.graphs() else { return Ok(()) };
        let (graph, mut ends) =
            (&graphs.given, facts.iter().flat_map(|&[head, _, tail]| [head, tail]));
        if self.learned.embeddings().is_some() {
            if let Some(new) = ends.find(|name| graph.match_entity(name).is_none()) {
                return Err(format!(
                    "{new:?} is a new entity, and this model has parameters for each entity; train \
                     again with these facts, or with method rnnlogic and no embeddings"
                ));
            }
            warn!(
                "embeddings learn nothing from added facts; only rules, if there are any, use them"
            );
        }
        let mut relations = facts.iter().map(|&[_, relation, _]| relation);
        graphs.check_relations(relations.clone())?;
        if let Some(new) = relations.find(|name| graph.match_relation(name).is_none()) {
            warn!("no rule uses the added facts of new relations, such as {new:?}");
        }
        Ok(())
    }

    /// The same model with the attributes in `table`, with no retraining. They replace their
    /// entities' earlier values, and an entity that is in no fact is added to the graph.
    pub fn with_attributes(
        mut self,
        table: impl Into<DataSource>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let (table, Graphs { given, featuriser, .. }) = (table.into(), self.graphs()?);
        let attributes =
            ingest::read_attributes(&table, options, |name| given.entity_named(name).is_some())?;
        let used = BTreeSet::from_iter(featuriser.attributes());
        let (known, unknown): (Vec<_>, Vec<_>) =
            attributes.columns.keys().partition(|name| used.contains(name.as_str()));
        if used.is_empty() {
            let cause = "the model reads no attributes; train it with --attributes, on some that say something of the facts";
            return Err(Error::input(format!("{table}: {cause}")));
        } else if known.is_empty() {
            return Err(Error::input(format!(
                "{table}: the model reads none of {unknown:?}; it reads {used:?}"
            )));
        } else if !unknown.is_empty() {
            info!("{table}: the model does not read {unknown:?}");
        }
        self.graphs_mut()?.describe(attributes);
        Ok(self)
    }

    /// The same model, with its [schema](Model::schema) overridden by the YAML in `file`.
    pub fn with_schema(mut self, file: impl AsRef<Path>) -> Result<Self> {
        let (source, graph) = (DataSource::from(file.as_ref()), &self.graphs()?.given);
        let schema = ingest::read_schema(&source, &Vec::from_iter(graph.relation_names()))?;
        self.graphs_mut()?.describe(Attributes { schema, ..Attributes::default() });
        let checked = Schema::new(self.graphs()?.complete()?, Split::Test).check();
        checked.map_err(|cause| Error::in_file(file.as_ref(), cause))?;
        Ok(self)
    }

    /// The same model with more `labels`, each the name of an entity or a relation and its label.
    pub fn with_labels(
        mut self,
        labels: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self> {
        self.graphs_mut()?.label(labels);
        Ok(self)
    }

    /// Like [`Model::with_labels`], from the first two columns of the table in `file`.
    pub fn with_labels_from(self, file: impl Into<DataSource>) -> Result<Self> {
        let (file, graph) = (file.into(), self.graph()?);
        let labels = ingest::read_labels(&file, &ReadOptions::default())?;
        ingest::check_labels(&file, &labels, |name| {
            graph.entity_named(name).is_some() || graph.match_relation(name).is_some()
        })?;
        self.with_labels(labels)
    }
}

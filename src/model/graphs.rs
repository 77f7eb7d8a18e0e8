//! The graphs on which a model works. Those that need indexing are built on first use.

use std::path::PathBuf;
use std::sync::OnceLock;

use tracing::warn;

use super::Triples;
use crate::attribute::Featuriser;
use crate::error::{Error, IoContext, Result};
use crate::graph::{Attributes, Dataset, Graph, Split};
use crate::ingest::{self, DataSource, ReadOptions};
use crate::run::RunDirectory;
use crate::store::Access;

/// The calibration does not hold on a graph this many times smaller than the model's own.
const FAR_SMALLER: usize = 20;

/// A model's graphs. `own` and `given` have the facets of the `featuriser` as relations without
/// edges. The graphs derived from them have the edges too.
pub struct Graphs {
    /// The graph that the model was trained on.
    pub own: Graph,
    /// `own`, or the graph that the user put in its place.
    pub given: Graph,
    pub featuriser: Featuriser,
    /// Where the run stores the graph for [`Graphs::complete`], if a stored one can be used.
    stored_complete: Option<(PathBuf, Access)>,
    /// The user's further facts, labels and attributes.
    added: Dataset,
    removed: Vec<[String; 3]>,
    is_replaced: bool,
    training: OnceLock<Graph>,
    split: OnceLock<Graph>,
    complete: OnceLock<Graph>,
}

impl Graphs {
    /// `own` is a graph in which the `featuriser` has reserved its facets.
    pub fn new(own: Graph, featuriser: Featuriser, run: &RunDirectory, access: Access) -> Self {
        Self {
            given: own.clone(),
            own,
            stored_complete: featuriser.facets().is_empty().then(|| (run.complete_graph(), access)),
            featuriser,
            added: Dataset::default(),
            removed: Vec::new(),
            is_replaced: false,
            training: OnceLock::new(),
            split: OnceLock::new(),
            complete: OnceLock::new(),
        }
    }

    /// Like [`Graphs::new`], for a run that has just used the graph `training`.
    pub fn trained(
        own: Graph,
        training: &Graph,
        featuriser: Featuriser,
        run: &RunDirectory,
        access: Access,
    ) -> Self {
        Self { training: training.clone().into(), ..Self::new(own, featuriser, run, access) }
    }

    /// The graph that training saw.
    pub fn training(&self) -> &Graph {
        self.training.get_or_init(|| self.featuriser.for_training(&self.own))
    }

    /// The graph that evaluation sees: the training split and the added facts are its edges.
    pub fn split(&self) -> &Graph {
        let build = || self.featuriser.for_use(&self.stated(), self.added.attributes.entities());
        self.split.get_or_init(build)
    }

    /// Like [`Graphs::split`], without the edges of attributes.
    pub fn stated(&self) -> Graph {
        self.given.with_facts(false, &self.added).revised(&self.removed)
    }

    /// The graph that says which split a fact belongs to. Added facts belong to none, unless the
    /// user has also removed facts or given verdicts.
    pub fn provenance(&self) -> &Graph {
        if self.is_revised() { self.split() } else { &self.given }
    }

    /// Whether the user has replaced, added or removed facts.
    pub fn has_other_facts(&self) -> bool {
        self.is_replaced
            || self.is_revised()
            || self.added.splits.iter().any(|facts| !facts.is_empty())
    }

    fn is_revised(&self) -> bool {
        !self.removed.is_empty() || !self.added.attributes.decisions.is_empty()
    }

    /// The graph that queries see. The splits that hornmill held out are edges too, and a name that
    /// has only attributes is an entity.
    pub fn complete(&self) -> Result<&Graph> {
        if let Some(graph) = self.complete.get() {
            return Ok(graph);
        }
        let has_no_fact = |name| self.given.entity_named(name).is_none();
        let has_more_entities = !self.featuriser.facets().is_empty()
            && self.given.attributes().entities().any(has_no_fact);
        if self.given.made_splits().is_empty() && !has_more_entities {
            return Ok(self.complete.get_or_init(|| self.split().clone()));
        }
        // The run may have been given labels since that graph was stored.
        let stored = self
            .open_stored()
            .map(|it| it.with_labels_of(&self.given).withholding(self.own.withheld()));
        let base = stored.as_ref().unwrap_or(&self.given);
        // The added entities come first, so that they have the same ids as in `split`.
        let more = self.added.attributes.entities().chain(self.given.attributes().entities());
        Ok(self.complete.get_or_init(|| {
            self.featuriser
                .for_use(&base.with_facts(true, &self.added).revised(&self.removed), more)
        }))
    }

    /// Opens the stored complete graph. It is only a cache, so a damaged one gives `None`.
    fn open_stored(&self) -> Option<Graph> {
        let (path, access) = self.stored_complete.as_ref().filter(|(path, _)| path.exists())?;
        let warn = |_: &_| {
            warn!(
                "{} is damaged, so it is made anew; `hornmill report` stores it again",
                path.display()
            )
        };
        Graph::open(path, *access).inspect_err(warn).ok()
    }

    /// Stores what [`Graphs::complete`] would take long to index.
    pub fn store(&self) -> Result<()> {
        let due = self.stored_complete.as_ref().filter(|_| !self.own.made_splits().is_empty());
        let Some((path, _)) = due.filter(|(path, access)| Graph::open(path, *access).is_err())
        else {
            return Ok(());
        };
        if path.exists() {
            std::fs::remove_dir_all(path).cannot("remove", path)?;
        }
        self.complete()?.save(path)
    }

    /// Fails if one of these `relations` of facts is an attribute to the model.
    pub fn check_relations<'a>(
        &self,
        mut relations: impl Iterator<Item = &'a str>,
    ) -> Result<(), String> {
        match relations
            .find(|&name| self.featuriser.facets().iter().any(|facet| facet.name == name))
        {
            Some(name) => {
                Err(format!("the model reads {name:?} as an attribute; give it with --attributes"))
            }
            None => Ok(()),
        }
    }

    /// Puts the graph of `source` in the place of the model's own, with the same relation ids.
    pub fn replace(&mut self, source: &DataSource, options: &ReadOptions) -> Result<()> {
        let mut dataset = match source.path().filter(|path| Graph::is_stored_at(path)) {
            Some(shards) => Graph::open(shards, Access::Map)?.to_dataset(),
            None => ingest::read_as_given(source, options)?,
        };
        dataset.attributes.schema.update(self.own.attributes().schema.clone());
        let checked = self.check_relations(dataset.relations.names().into_iter());
        checked.map_err(|cause| Error::input(format!("{source}: {cause}")))?;
        let (facets, pinned) = (self.featuriser.facets(), self.own.trained_relations() / 2);
        let trained: Vec<_> = self.own.relation_names().take(pinned - facets.len()).collect();
        let graph = Graph::with_facets(&dataset, &trained, facets);
        let new: Vec<_> = graph.relation_names().skip(pinned).collect();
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
        self.is_replaced = true;
        self.forget_derived();
        Ok(())
    }

    pub fn add(&mut self, facts: &Triples) -> Result<()> {
        self.forget_derived();
        self.added.labels.extend_from_slice(facts.labels());
        self.added.attributes.update(facts.attributes().clone());
        facts
            .marked_false()
            .into_iter()
            .try_for_each(|it| self.added.add_false(Split::Train, it))?;
        facts.names().into_iter().try_for_each(|names| self.added.add(Split::Train, names))
    }

    pub fn remove(&mut self, facts: &[[&str; 3]]) {
        self.forget_derived();
        self.removed.extend(facts.iter().map(|names| names.map(str::to_owned)));
    }

    pub fn describe(&mut self, attributes: Attributes) {
        self.forget_derived();
        let known = ingest::labels_in(&attributes)
            .into_iter()
            .filter(|(name, _)| self.given.entity_named(name).is_some());
        self.added.labels.extend(known);
        self.added.attributes.update(attributes);
    }

    pub fn label(&mut self, labels: impl IntoIterator<Item = (String, String)>) {
        self.forget_derived();
        self.added.labels.extend(labels);
    }

    fn forget_derived(&mut self) {
        (self.split, self.complete) = Default::default();
    }
}

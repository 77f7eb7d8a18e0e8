//! A finished run, opened for use.

mod evaluate;
mod export;
mod graphs;
mod inputs;
mod resuming;
mod review;
mod rules;
mod triples;

pub use evaluate::EvaluateOptions;
pub(crate) use graphs::Graphs;
pub use triples::Triples;

use std::borrow::Cow;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use tracing::info;

use crate::attribute::Featuriser;
use crate::cluster::{Cluster, Local, Stop};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId, SchemaDocument, Split};
use crate::ingest::stories::Stories;
use crate::learn::{Hardware, libtorch};
use crate::method::Learned;
use crate::query::{Assessor, Calibration, Predictor, Provenance, ReliableRules};
use crate::rule::Listing;
use crate::run::{Results, RunDirectory};
use crate::schema::Schema;

/// A trained model, and the data that it reasons over.
pub struct Model {
    pub(crate) learned: Learned,
    data: Data,
    pub(crate) run: RunDirectory,
    /// Runs of earlier releases have no usable calibration, and fit one on first use.
    calibration: OnceLock<Calibration>,
    /// The only facts that an audit judges.
    batch: Option<Triples>,
    local: Local,
    /// A GPU is used only by the run that has just trained the model.
    hardware: Hardware,
}

enum Data {
    Graph(Box<Graphs>),
    Stories(Stories),
}

impl Model {
    /// Opens the model in the run directory `run`, on the graph that it was trained on.
    pub fn load(run: impl AsRef<Path>) -> Result<Self> {
        let run = RunDirectory::trained(run.as_ref())?;
        let access = Config::read(&run.config())?.cluster.shards;
        let has_graph = !Stories::are_stored_at(&run.graph());
        let own = has_graph.then(|| Graph::open(&run.graph(), access)).transpose();
        let own = own.map_err(|cause| {
            cause.with_remedy("run the same `hornmill train` again, which restores it")
        })?;
        let featuriser =
            own.as_ref().map(|own| Featuriser::load(&run.featuriser(), own)).transpose()?;
        let featuriser = featuriser.unwrap_or_default();
        let own = own.map(|own| featuriser.reserve(&own));
        let learned = Learned::load(&run.model(), own.as_ref())?;
        if learned.needs_libtorch() {
            libtorch::require(&format!("the model in {}", run.root().display()))?;
        }
        let path = calibration_path(&run);
        let calibrated = own.as_ref().filter(|_| path.exists());
        let stored = calibrated.map(|own| Calibration::load(&path, own)).transpose()?.flatten();
        let data = match own {
            Some(own) => Data::Graph(Box::new(Graphs::new(
                own.withholding(learned.excluded()),
                featuriser,
                &run,
                access,
            ))),
            None => Data::Stories(Stories::open(&run.graph())?),
        };
        let calibration = stored.map_or_else(OnceLock::new, OnceLock::from);
        Ok(Self { calibration, ..Self::new(learned, data, &run) })
    }

    /// The model that `run` has just `learned` on `graphs`. It stays on the same `hardware`.
    pub(crate) fn trained(
        learned: Learned,
        graphs: Graphs,
        run: &RunDirectory,
        hardware: Hardware,
    ) -> Self {
        Self { hardware, ..Self::new(learned, Data::Graph(Box::new(graphs)), run) }
    }

    /// The model that `run` has just `learned` on `stories`.
    pub(crate) fn of_stories(learned: Learned, stories: Stories, run: &RunDirectory) -> Self {
        Self::new(learned, Data::Stories(stories), run)
    }

    fn new(learned: Learned, data: Data, run: &RunDirectory) -> Self {
        let (calibration, local) = Default::default();
        Self {
            learned,
            data,
            run: run.clone(),
            calibration,
            batch: None,
            local,
            hardware: Hardware::NATIVE,
        }
    }

    /// The schema of each relation, as learned from its facts or as declared.
    pub fn schema(&self) -> Result<SchemaDocument> {
        Ok(Schema::new(self.graphs()?.complete()?, Split::Test).document(&self.relations()?))
    }

    /// The labels of the named head, relation and tail. Each is `None` if there is no label.
    pub fn labels(&self, [head, relation, tail]: [&str; 3]) -> [Option<&str>; 3] {
        let Ok(graph) = self.graphs().and_then(Graphs::complete) else { return [None; 3] };
        let [head, tail] = [head, tail].map(|name| graph.entity_label(graph.find_entity(name)?));
        [head, graph.find_relation(relation).and_then(|it| graph.relation_label(it)), tail]
    }

    /// The same model, using this number of `threads`, or all cores for `None`.
    #[must_use]
    pub fn with_threads(mut self, threads: Option<NonZeroUsize>) -> Self {
        self.local.threads = threads;
        self
    }

    /// The same model, whose long calls fail with [`Error::Interrupted`] once `stop` is requested.
    #[must_use]
    pub fn stopping_on(mut self, stop: &Stop) -> Self {
        self.local.stop = stop.clone();
        self
    }

    /// What the run measured when it was trained.
    pub fn results(&self) -> Result<Results> {
        Results::read(&self.run)
    }

    /// Prepares the model for queries. Reuse the result for many queries. The facts that hornmill
    /// itself held out for validation and test are part of the graph again.
    pub fn predictor(&self) -> Result<Predictor<'_>> {
        self.predictor_on(self.graphs()?.complete()?)?.corrected_by_verdicts()
    }

    /// A predictor that sees what evaluation sees: the training split, and no held-out fact.
    pub fn evaluation_predictor(&self) -> Result<Predictor<'_>> {
        self.predictor_on(self.graph()?)
    }

    /// A predictor that sees only the edges of `graph`, which must be one of this model's.
    fn predictor_on<'a>(&'a self, graph: &'a Graph) -> Result<Predictor<'a>> {
        self.predictor_with(graph, self.calibration(&self.cluster())?)
    }

    fn predictor_with<'a>(
        &'a self,
        graph: &'a Graph,
        calibration: &'a Calibration,
    ) -> Result<Predictor<'a>> {
        let provenance = Provenance {
            splits: self.graphs()?.provenance(),
            batch: self.batch.as_ref().map(|batch| batch.on(graph)).transpose()?,
            trained: self.relations()?,
            has_embeddings: self.learned.embeddings().is_some(),
        };
        let assessor = self.assessor(graph, calibration)?;
        Ok(Predictor::new(assessor, calibration, provenance, self.local.clone()))
    }

    fn assessor<'a>(
        &'a self,
        graph: &'a Graph,
        calibration: &'a Calibration,
    ) -> Result<Assessor<'a>> {
        let reasoner = self.learned.on(graph, self.hardware)?;
        Ok(Assessor::new(graph, reasoner, &calibration.reliable, Split::Test))
    }

    /// The relations that the model can answer for, in their forward direction, ascending.
    fn relations(&self) -> Result<Vec<RelationId>> {
        let stated = self.graphs()?.own.trained_relation_ids().step_by(2);
        Ok(stated.filter(|&relation| self.is_trained(relation)).collect())
    }

    /// Stores what queries need besides the model: the calibration, and the graph with the facts
    /// that hornmill held out, so that no query has to index it again.
    pub(crate) fn store_for_queries(&self) -> Result<()> {
        let Data::Graph(graphs) = &self.data else { return Ok(()) };
        self.calibration(&self.cluster())?.save(&calibration_path(&self.run))?;
        graphs.featuriser.save(&self.run.featuriser())?;
        graphs.store()
    }

    /// The model's featuriser. A model of stories has an empty one.
    pub(crate) fn featuriser(&self) -> Cow<'_, Featuriser> {
        self.graphs().map_or_else(|_| Cow::default(), |graphs| Cow::Borrowed(&graphs.featuriser))
    }

    /// A fingerprint that differs between ranks that have loaded different models or data.
    pub(crate) fn identity(&self) -> (String, String, bool) {
        let data = match &self.data {
            Data::Graph(graphs) => format!("{:?}", graphs.split().summary()),
            Data::Stories(stories) => stories.fingerprint(),
        };
        (
            self.learned.encoded().digest(&self.featuriser().encoded()),
            data,
            self.calibration.get().is_some(),
        )
    }

    /// The data in its splits, with any added facts and labels.
    pub(crate) fn graph(&self) -> Result<&Graph> {
        Ok(self.graphs()?.split())
    }

    /// Whether the model has learned anything about `relation`.
    fn is_trained(&self, relation: RelationId) -> bool {
        let has_facts = |Graphs { own, .. }: &Graphs| {
            relation.index() < own.trained_relations() && own.facet(relation).is_none()
        };
        self.graphs().is_ok_and(has_facts) && self.learned.covers(relation)
    }

    /// The calibration. If the run has stored none, this fits one, and is then collective.
    fn calibration(&self, cluster: &Cluster) -> Result<&Calibration> {
        if let Some(calibration) = self.calibration.get() {
            return Ok(calibration);
        }
        info!(
            "Calibrating confidences, which this run has not stored; `hornmill report` stores them"
        );
        self.calibrate(cluster, &cluster.agree(self.listed_rules(None))?)
    }

    /// Fits the calibration, given the evidence for the model's `rules`. No test fact is queried,
    /// and none of a test split that the user gave is visible. Collective.
    pub(crate) fn calibrate(&self, cluster: &Cluster, rules: &Listing) -> Result<&Calibration> {
        let (graphs, reliable) = (self.graphs()?, ReliableRules::among(&rules.chains));
        let on = |graph| -> Result<_> {
            let assessor = Assessor::new(
                graph,
                self.learned.on(graph, self.hardware)?,
                &reliable,
                Split::Valid,
            );
            Ok(assessor.shown_as("Calibrating"))
        };
        // Scores rise with the number of edges, so calibrate on the graph that queries see.
        let has_more_edges = !graphs.own.made_splits().is_empty() && !graphs.has_other_facts();
        let measuring = on(graphs.training())?;
        let listing = has_more_edges.then(|| on(graphs.complete()?)).transpose()?;
        let listing = listing.map(|it| it.split_as(&graphs.own));
        let assessors = (listing.as_ref().unwrap_or(&measuring), &measuring);
        let cannot_hide = self.learned.embeddings().is_some();
        let calibration = Calibration::fit(cluster, assessors, &self.relations()?, cannot_hide)?;
        Ok(self.calibration.get_or_init(|| calibration))
    }

    pub(crate) fn cluster(&self) -> Cluster {
        self.local.cluster()
    }

    fn graphs(&self) -> Result<&Graphs> {
        match &self.data {
            Data::Graph(graphs) => Ok(graphs),
            Data::Stories(_) => Err(no_graph()),
        }
    }

    fn graphs_mut(&mut self) -> Result<&mut Graphs> {
        match &mut self.data {
            Data::Graph(graphs) => Ok(graphs),
            Data::Stories(_) => Err(no_graph()),
        }
    }
}

fn calibration_path(run: &RunDirectory) -> PathBuf {
    run.model().with_file_name("calibration.bin")
}

fn no_graph() -> Error {
    Error::input(
        "an r5 model names the relation between two nodes of a story and does not rank entities; \
         give `hornmill predict` a file of stories with --queries",
    )
}

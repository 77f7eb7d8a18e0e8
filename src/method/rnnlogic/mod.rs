//! RNNLogic: *Learning Logic Rules for Reasoning on Knowledge Graphs* (Qu, Chen, Xhonneux, Bengio
//! and Tang, 2021), and its successor RNNLogic+.
//!
//! The rules `z` of a query `q` are a latent variable. A generator is their prior, and a predictor
//! gives the likelihood of an answer `a` on the graph `G` (eq. 1):
//!
//! ```text
//! p(a | G, q) = sum over z of p_w(a | G, q, z) p_theta(z | q)
//! ```
//!
//! EM maximises it. Each round draws rules from the prior, fits `w` to them, picks the rules that
//! explain the answers best, and moves `theta` towards those.
//!
//! [`schedule`] is the paper's Algorithm 1. [`Training`] is a place in it, with all that has been
//! learned up to there, and is what a checkpoint holds.

mod config;
mod embedded;
mod fitting;
mod forecast;
mod model;
mod plus;
mod reranking;
mod search;
mod standalone;
mod teaching;
mod tuning;

pub use config::Config;
pub use model::Model;

use std::cell::Cell;

use serde::{Deserialize, Serialize};
use tracing::info;

use super::embedding;
use crate::error::Result;
use crate::eval;
use crate::graph::{Graph, RelationId};
use crate::ground::Hiding;
use crate::learn::Hardware;
use crate::predictor::{Asking, Handicap, Instances, PathScore, RuleSet, TrainingData};
use crate::propose::Catalogue;
use crate::rerank::Given;
use crate::rule::{self, ConstantRule, Listing, Rule};
use crate::run::Session;
use crate::setting::Count;
use crate::store::{Soundness, ensure, since_version_2};
use embedded::Embedded;
use fitting::Underway;
use model::SecondStage;
use search::Search;

/// One stage of training.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Phase {
    /// Mine the paths that connect training pairs.
    Mine,
    /// Teach the generator to spell them.
    Pretrain,
    /// Draw bodies from the generator and the mined ones, and admit those that help.
    Propose { round: usize },
    /// Fit the predictor briefly (eq. 6).
    Fit { round: usize },
    /// The E-step picks rules by H (eq. 7), and the M-step trains the generator on them (eq. 9).
    Teach { round: usize },
    /// Fit the predictor in full.
    FinalFit,
    /// Train RNNLogic+ on the predictor's best candidates.
    Rerank,
    /// Fit the predictor without each fold of the facts in turn, for the sake of `Rerank`.
    CrossFit,
    /// Tune the rotations of the path score together with the weights.
    Tune,
    /// Train RNNLogic+ to score all candidates on its own.
    Plus,
    /// Drop all but the few rules that add most to each other.
    Prune { round: usize },
}

fn schedule(config: &Config) -> Vec<Phase> {
    let last = config.rounds.get() - 1;
    let mut phases = vec![Phase::Mine, Phase::Pretrain];
    for round in 0..last {
        phases.extend([Phase::Propose { round }, Phase::Fit { round }]);
        phases.extend(config.most_rules.map(|_| Phase::Prune { round }));
        phases.push(Phase::Teach { round });
    }
    phases.push(Phase::Propose { round: last });
    phases.extend(weighting(config));
    phases
}

/// The phases that follow the search for rules.
fn weighting(config: &Config) -> Vec<Phase> {
    let (mut phases, round) = (Vec::new(), config.rounds.get() - 1);
    if config.most_rules.is_some() {
        phases.extend([Phase::Fit { round }, Phase::Prune { round }]);
    }
    phases.push(Phase::FinalFit);
    if config.plus.enabled {
        phases.push(Phase::Plus);
    } else if config.embeddings.tunes() {
        phases.push(Phase::Tune);
    } else {
        phases.extend([Phase::CrossFit, Phase::Rerank]);
    }
    phases
}

/// Learns rules and their weights from `graph`, after embeddings if the rules are to use them. A
/// checkpoint holds both.
pub fn train(
    session: &Session,
    graph: &Graph,
    config: &Config,
    embedding: &embedding::Config,
) -> Result<Model> {
    session.cluster.agree(config.check_combination())?;
    let start = || {
        let pretraining =
            config.embeddings.enabled.then(|| embedding::Training::new(session, graph, embedding));
        Ok((pretraining.transpose()?, Training::start(session, graph, config)?))
    };
    let (mut pretraining, training) = session.resume(graph.limits())?.map_or_else(start, Ok)?;
    let is_due = pretraining.is_some() == config.embeddings.enabled;
    session.trust(ensure(is_due, "its embeddings do not fit the settings"))?;
    if let Some(pretraining) = &mut pretraining {
        session.trust(pretraining.check(graph, embedding))?;
        pretraining
            .finish(session, graph, embedding, |state| session.tick(&(Some(state), &training)))?;
    }
    let delta = config.embeddings.delta.map(|delta| delta.get());
    let embeddings = pretraining.as_ref().map(embedding::Training::model);
    let path_score = embeddings.zip(delta).map(|(embeddings, delta)| PathScore {
        embeddings,
        delta,
        tuned: &[],
    });
    let mut model = training.finish(session, graph, config, path_score, &|training, point| {
        point.save(session, &(&pretraining, training))
    })?;
    match pretraining.map(embedding::Training::into_model) {
        Some(embeddings) => {
            let tuned = model.embedded.take();
            let embedded = tuned.unwrap_or_else(|| Embedded::new(embeddings, &config.embeddings));
            add_embeddings(session, graph, config, model, embedded)
        }
        None => Ok(model),
    }
}

/// Adds the `embedded` score to the `model`'s, with the factor that validates best.
fn add_embeddings(
    session: &Session,
    graph: &Graph,
    config: &Config,
    model: Model,
    mut embedded: Embedded,
) -> Result<Model> {
    session.enter("validate");
    embedded.eta = eval::choose("eta", &config.embeddings.eta.values(), graph, |eta| {
        embedded.eta = eta;
        eval::validate(
            session.cluster,
            graph,
            &*model.with(graph, Some(&embedded), Hardware::NATIVE),
            eval::SAMPLE,
        )
    })?;
    session.chose("eta", embedded.eta);
    Ok(Model { embedded: Some(embedded), ..model })
}

/// When a [`Training`] offers itself for a checkpoint.
#[derive(Debug, Clone, Copy)]
pub enum SavePoint {
    AfterStep,
    AfterPhase,
    AtEnd,
}

impl SavePoint {
    /// Shows the session `state`, which holds the training, and a checkpoint is written if this point calls for one.
    pub fn save(self, session: &Session, state: &impl Serialize) -> Result<()> {
        match self {
            Self::AfterStep => session.tick(state),
            Self::AfterPhase => session.end_phase(state),
            Self::AtEnd => session.checkpoint_last(state),
        }
    }
}

/// A rule learner under way.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Training {
    /// What is left to do, the current phase first.
    phases: std::collections::VecDeque<Phase>,
    hiding: Hiding,
    model: Model,
    search: Search,
    /// The current phase's own progress, if it has made any.
    underway: Underway,
    /// The weight decay that validation chose, if it did.
    #[serde(deserialize_with = "since_version_2")]
    weight_decay: Option<f32>,
    /// For each fold of the facts, the weights that were fitted without it.
    #[serde(deserialize_with = "since_version_2")]
    folds: Vec<Vec<RuleSet>>,
    /// If the rules came from a file, those with constants.
    #[serde(deserialize_with = "since_version_2")]
    given: Option<Given>,
}

/// What every phase works with.
struct Context<'a> {
    session: &'a Session<'a>,
    config: &'a Config,
    data: TrainingData<'a>,
    save: &'a dyn Fn(&Training, SavePoint) -> Result<()>,
    /// Whether the log has said how long the run will take.
    has_forecast: &'a Cell<bool>,
}

impl Training {
    /// The whole method or, if the configuration names a file of rules, their weighting.
    fn start(session: &Session, graph: &Graph, config: &Config) -> Result<Self> {
        let Some(path) = &config.rules_file else { return Ok(Self::new(graph, config)) };
        let read = |_: &_| rule::read(path, graph).map(|rules| (rules.chains, rules.constants));
        let (chains, constants) = session.cluster.on_coordinator(read)?;
        Ok(Self::with_rules(graph, config, &Listing { chains, constants }))
    }

    fn new(graph: &Graph, config: &Config) -> Self {
        let mut blank = RuleSet::default();
        blank.handicap = Handicap(config.predictor.handicap.resolved().get());
        let sets = vec![blank; graph.trained_relations()];
        Self {
            phases: schedule(config).into(),
            hiding: config.hide.resolved(),
            model: Model {
                form: config.form(),
                sets,
                second_stage: SecondStage::None,
                embedded: None,
                hiding: None,
                only: config
                    .relations
                    .iter()
                    .filter_map(|name| Some(graph.match_relation(name)?.position()))
                    .collect(),
                excluded: graph.withheld().to_vec(),
            },
            search: Search::new(graph, config.length()),
            underway: Default::default(),
            weight_decay: None,
            folds: Vec::new(),
            given: None,
        }
    }

    /// No search: exactly these `rules` are weighted. Those with constants only correct a shortlist,
    /// so each brings the chain that puts its answers there.
    fn with_rules(graph: &Graph, config: &Config, rules: &Listing) -> Self {
        let mut training = Self::new(graph, config);
        training.phases = weighting(config).into();
        let trained = |relation: RelationId| relation.index() < graph.trained_relations();
        let is_asked = |relation: RelationId| trained(relation) && graph.facet(relation).is_none();
        let mut constants = Vec::from_iter(rules.constants.iter().map(|listed| listed.rule));
        constants.retain(|rule| {
            is_asked(rule.head) && trained(rule.body) && graph.is_evidence(rule.body)
        });
        training.given = Some(Given::new(graph, &constants));
        let generalised = constants.iter().filter_map(ConstantRule::generalised);
        let generalised = generalised.flat_map(|rule| [rule, rule.inverse()]);
        let mut rules: Vec<Rule> =
            rules.chains.iter().map(|listed| listed.rule).chain(generalised).collect();
        rules.retain(|rule| {
            is_asked(rule.head)
                && rule.body.relations().all(trained)
                && rule.body.is_allowed_in(graph)
        });
        rules.sort_by_key(|rule| rule.head);
        for rules in rules.chunk_by(|a, b| a.head == b.head) {
            training.model.sets[rules[0].head.index()].extend(rules.iter().map(|rule| rule.body));
        }
        training.allot_evenly(config);
        training
    }

    /// Admission and fitting as usual, but on another proposer's `catalogue` and with no generator.
    pub fn with_proposals(graph: &Graph, config: &Config, catalogue: Catalogue) -> Self {
        let mut training = Self::new(graph, config);
        training.phases.retain(|phase| !matches!(phase, Phase::Mine | Phase::Pretrain));
        training.search.catalogue = catalogue;
        training
    }

    /// Gives the rules their budgets, before any fit has said which matter.
    fn allot_evenly(&mut self, config: &Config) {
        for set in &mut self.model.sets {
            config.grounding.allot(set, &vec![1.0; set.len()]);
        }
    }

    /// What all phases take for granted. Each checks its own progress.
    fn check(&self, graph: &Graph, config: &Config) -> Soundness {
        let mut scheduled = schedule(config).into_iter();
        let is_in_order = self.phases.iter().all(|&phase| scheduled.any(|due| due == phase));
        ensure(is_in_order, "its phases are not those of the settings")?;
        let is_of_phase = matches!(
            (&self.underway, self.phases.front()),
            (Underway::NotBegun, _)
                | (Underway::Pretraining { .. }, Some(Phase::Pretrain))
                | (
                    Underway::Fitting { .. },
                    Some(Phase::Fit { .. } | Phase::FinalFit | Phase::CrossFit),
                )
                | (Underway::Reranking(_), Some(Phase::Rerank))
                | (Underway::Tuning(_), Some(Phase::Tune))
                | (Underway::Plus(_), Some(Phase::Plus))
        );
        ensure(is_of_phase, "its progress is that of another phase")?;
        let is_last = self.phases.is_empty();
        let is_plain = matches!(self.model.second_stage, SecondStage::None);
        ensure(
            self.model.form.features == config.predictor.features && (is_last || is_plain),
            "its model is of another run",
        )?;
        self.model.check(graph)?;
        self.folds.iter().try_for_each(|fold| RuleSet::check_copies(fold, &self.model.sets))?;
        let has_folds = self.folds.is_empty()
            || matches!(self.phases.front(), Some(Phase::CrossFit | Phase::Rerank));
        ensure(has_folds, "its folds are those of another phase")?;
        let is_over = self.phases.iter().all(|phase| weighting(config).contains(phase));
        self.search.check(graph, config, is_over)
    }

    /// Runs the phases that are left, and offers `save` this state at each point from which
    /// training could resume.
    pub fn finish(
        mut self,
        session: &Session,
        graph: &Graph,
        config: &Config,
        path_score: Option<PathScore>,
        save: &dyn Fn(&Self, SavePoint) -> Result<()>,
    ) -> Result<Model> {
        session.trust(self.check(graph, config))?;
        let named = session.cluster.agree(
            config.relations.iter().map(|name| graph.relation(name)).collect::<Result<Vec<_>>>(),
        )?;
        let wanted = |relation: RelationId| {
            let is_named = named.contains(&RelationId::forward(relation.position()));
            graph.facet(relation).is_none() && (named.is_empty() || is_named)
        };
        let (cluster, share) = (session.cluster, config.held_out_share.get());
        let heads = config.heads.resolved().map_or(usize::MAX, Count::get);
        let asking = Asking { seed: session.seed, hiding: self.hiding, share, heads };
        let instances = Instances::new(cluster, graph, wanted, asking)?;
        let context = &Context {
            session,
            config,
            data: TrainingData::new(graph, instances, self.model.form, path_score)
                .on(session.hardware(config.predictor.backend)),
            save,
            has_forecast: &Cell::new(false),
        };
        session.chose("hide", format!("{:?}", self.hiding).to_lowercase());
        if self.hiding == Hiding::Pair {
            info!(
                "Each training query is denied every link to its answer, not only the fact asked for"
            );
        }
        while let Some(&phase) = self.phases.front() {
            match phase {
                Phase::Mine => self.mine(context)?,
                Phase::Pretrain => self.pretrain(context)?,
                Phase::Propose { round } => self.propose(context, round)?,
                Phase::Fit { round } => self.fit_briefly(context, round)?,
                Phase::Prune { round } => self.prune(context, round)?,
                Phase::Teach { round } => self.teach(context, round)?,
                Phase::FinalFit => self.fit_fully(context)?,
                Phase::CrossFit => self.cross_fit(context)?,
                Phase::Rerank => self.rerank(context)?,
                Phase::Tune => self.tune(context)?,
                Phase::Plus => self.train_plus(context)?,
            }
            self.phases.pop_front();
            self.underway = Default::default();
            session.enter("checkpoint");
            let is_last = self.phases.is_empty();
            save(&self, if is_last { SavePoint::AtEnd } else { SavePoint::AfterPhase })?;
        }
        Ok(Model { hiding: Some(self.hiding), ..self.model })
    }
}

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
//! learned up to there, and is what a checkpoint holds. What only the papers do is in [`variants`].

mod config;
mod fitting;
mod forecast;
mod model;
mod reranking;
mod search;
mod start;
mod teaching;
mod variants;

pub use config::Config;
pub use model::Model;

use std::cell::Cell;

use serde::{Deserialize, Serialize};
use tracing::info;

use super::embedding;
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::ground::Hiding;
use crate::predictor::posterior::Selection;
use crate::predictor::{Asking, Instances, PathScore, RuleSet, TrainingData};
use crate::rerank::Given;
use crate::run::Session;
use crate::setting::Count;
use crate::store::{ensure, since_version_2};
use fitting::Underway;
use search::Search;

/// One stage of training.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Phase {
    /// Mine the paths that connect training pairs.
    Mine,
    /// Train the generator on the mined bodies.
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
    /// Refit the predictor without each of some folds in turn, to make unbiased shortlists for
    /// `Rerank`.
    CrossFit,
    /// Tune the rotations of the path score together with the weights.
    Tune,
    /// Train RNNLogic+ to score all candidates on its own.
    Plus,
    /// Drop all but `most_rules` rules of each relation.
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
    match variants::last_phase(config) {
        Some(phase) => phases.push(phase),
        None => phases.extend([Phase::CrossFit, Phase::Rerank]),
    }
    phases
}

/// Learns rules and their weights from `graph`.
pub fn train(
    session: &Session,
    graph: &Graph,
    config: &Config,
    embedding: &embedding::Config,
) -> Result<Model> {
    session.cluster.agree(config.check_combination())?;
    // A checkpoint has a slot for embeddings in training, which only `embeddings.enabled` fills.
    let (vectors, training): (Option<_>, _) = match session.resume(graph.limits())? {
        Some(resumed) => resumed,
        None => {
            let training = Training::start(session, graph, config)?;
            let start = || embedding::Training::new(session, graph, embedding);
            (config.embeddings.enabled.then(start).transpose()?, training)
        }
    };
    let fits = vectors.is_some() == config.embeddings.enabled;
    session.trust(ensure(fits, "its embeddings do not fit the settings"))?;
    if let Some(vectors) = vectors {
        return variants::train_with_embeddings(
            session, graph, config, embedding, vectors, training,
        );
    }
    training.finish(session, graph, config, None, &|it, point| point.save(session, &(&vectors, it)))
}

/// When a [`Training`] offers itself for a checkpoint.
#[derive(Debug, Clone, Copy)]
pub enum SavePoint {
    AfterStep,
    AfterPhase,
    AtEnd,
}

impl SavePoint {
    /// Passes `state`, which holds the training, to the session, which writes a checkpoint if one
    /// is due at this kind of point.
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
    /// For each refitted fold, the weights that were fitted without it. During `CrossFit`, the
    /// final fit's weights come first.
    #[serde(deserialize_with = "since_version_2")]
    folds: Vec<Vec<RuleSet>>,
    /// The rules with constants from the user's rule file, if there was one.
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
                .on(config.hardware(session)),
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
            self.run(context, phase)?;
            self.phases.pop_front();
            self.underway = Default::default();
            session.enter("checkpoint");
            let is_last = self.phases.is_empty();
            save(&self, if is_last { SavePoint::AtEnd } else { SavePoint::AfterPhase })?;
        }
        Ok(Model { hiding: Some(self.hiding), ..self.model })
    }

    fn run(&mut self, context: &Context, phase: Phase) -> Result<()> {
        match phase {
            Phase::Mine => self.mine(context),
            Phase::Pretrain => self.pretrain(context),
            Phase::Propose { round } => self.propose(context, round),
            Phase::Fit { round } => self.fit_briefly(context, round),
            Phase::Prune { round } => self.prune(context, round),
            Phase::Teach { round } => match context.config.e_step.select {
                Selection::TopK | Selection::Sample => self.teach(context, round),
                Selection::Reinforce => self.reinforce(context, round),
            },
            Phase::FinalFit => self.keep_best_rules(context).and_then(|()| self.fit_fully(context)),
            Phase::CrossFit => self.cross_fit(context),
            Phase::Rerank => self.rerank(context),
            Phase::Tune => self.tune(context),
            Phase::Plus => self.train_plus(context),
        }
    }
}

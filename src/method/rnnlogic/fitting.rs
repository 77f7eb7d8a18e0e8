//! The phases that fit the log-linear predictor's weights.

use std::time::Instant;

use serde::{Deserialize, Serialize};
use tracing::info;

use super::variants::plus;
use super::{Context, SavePoint, Training};
use crate::error::Result;
use crate::eval::{self, Standing};
use crate::graph::{Split, Triple};
use crate::predictor::fit::{Fit, Start, SummedLoss};
use crate::predictor::tuning::Tuned;
use crate::predictor::{LogLinear, RuleSet, TrainingData, posterior};
use crate::progress::Progress;
use crate::rerank::{self, Ranker, Reranker};
use crate::store::{Soundness, ensure};

/// The share of the final fit's effort that the fit of an earlier round gets.
pub const BRIEF: f32 = 0.2;

/// How far the current phase has come.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub enum Underway {
    #[default]
    NotBegun,
    Pretraining {
        step: usize,
    },
    Fitting {
        fit: Fit,
        search: DecaySearch,
    },
    Reranking(rerank::Training),
    /// The results of the relations that have been tuned so far.
    Tuning(Vec<Tuned>),
    Plus(plus::Training),
}

/// The final fit's search for a weight decay.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DecaySearch {
    tried: usize,
    /// The best validation MRR so far, its decay and its weights.
    best: Option<(f64, f32, Vec<RuleSet>)>,
}

impl DecaySearch {
    fn check(&self, sets: &[RuleSet], decays: usize) -> Soundness {
        ensure(self.tried < decays, "it has tried more weight decays than there are")?;
        self.best.iter().try_for_each(|(.., best)| RuleSet::check_copies(best, sets))
    }

    fn note(&mut self, decay: f32, mrr: f64, sets: &[RuleSet]) {
        info!("With weight decay {decay}: validation MRR {mrr:.4}");
        if self.best.as_ref().is_none_or(|&(best, ..)| mrr > best) {
            self.best = Some((mrr, decay, sets.to_vec()));
        }
        self.tried += 1;
    }
}

impl Training {
    /// A short fit, after which the rules get budgets by their importance.
    pub(super) fn fit_briefly(&mut self, context: &Context, round: usize) -> Result<()> {
        context.session.enter("fit");
        if matches!(self.underway, Underway::NotBegun) {
            self.begin_fit(context, round, BRIEF, DecaySearch::default())?;
        }
        self.descend(context, &format!("predictor loss, round {}", round + 1))?;
        let Underway::Fitting { fit, .. } = &self.underway else { return Ok(()) };
        let graph = context.data.graph;
        for (relation, set) in graph.trained_relation_ids().zip(&mut self.model.sets) {
            let importances = fit.importances(relation, set);
            context.config.grounding.allot(graph, set, &importances);
        }
        Ok(())
    }

    /// One fit for each weight decay, of which validation keeps the best.
    pub(super) fn fit_fully(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, .. } = context;
        session.enter("fit");
        let decays = self.decays(context);
        if matches!(self.underway, Underway::NotBegun) {
            self.search = Default::default();
            if self.reranks(context) {
                self.forget_weights(config.predictor.restart.resolved().get());
            }
            self.begin_fit(context, config.rounds.get(), 1.0, DecaySearch::default())?;
        }
        loop {
            self.descend(context, "predictor loss, final fit")?;
            let Underway::Fitting { search, .. } = &mut self.underway else { return Ok(()) };
            let mut search = std::mem::take(search);
            if decays.len() > 1 {
                let mrr = eval::mrr(&validate(context, &self.model.sets, None, eval::SAMPLE)?);
                search.note(decays[search.tried], mrr, &self.model.sets);
            }
            if search.best.is_some() && search.tried < decays.len() {
                self.forget_weights(1.0);
                self.begin_fit(context, config.rounds.get() + search.tried, 1.0, search)?;
                continue;
            }
            if let Some((_, decay, sets)) = search.best {
                session.chose("weight_decay", decay);
                (self.model.sets, self.weight_decay) = (sets, Some(decay));
            }
            return Ok(());
        }
    }

    /// The weight decays that the final fit tries.
    pub(super) fn decays(&self, context: &Context) -> Vec<f32> {
        let mut decays = context.config.predictor.weight_decay.resolved().values();
        if context.data.graph.triples(Split::Valid).is_empty() {
            decays.truncate(1);
        }
        decays
    }

    /// Repeats the final fit on the instances of `context`, which lack one `fold`. The rules'
    /// weights start from zero, and the priors and the handicap from where they are.
    pub(super) fn refit(&mut self, context: &Context, fold: usize) -> Result<()> {
        if matches!(self.underway, Underway::NotBegun) {
            self.forget_weights(1.0);
            self.begin_fit(context, context.config.rounds.get(), 1.0, DecaySearch::default())?;
        }
        self.descend(context, &format!("predictor loss, without fold {}", fold + 1))?;
        self.underway = Underway::NotBegun;
        Ok(())
    }

    /// Takes this `share` off every rule's weights.
    fn forget_weights(&mut self, share: f32) {
        self.model.sets.iter_mut().for_each(|set| set.shrink_weights(share));
    }

    fn begin_fit(
        &mut self,
        context: &Context,
        series: usize,
        share: f32,
        search: DecaySearch,
    ) -> Result<()> {
        let Context { session, config, data, .. } = context;
        let sets = &mut self.model.sets;
        let decay = self
            .weight_decay
            .unwrap_or(config.predictor.weight_decay.resolved().values()[search.tried]);
        let started = Instant::now();
        let fit = Fit::new(session.cluster, data, sets, &config.predictor, series, share, decay)?;
        let measuring = started.elapsed();
        if config.predictor.start == Start::Advantage {
            posterior::start_weights(
                session.cluster,
                data,
                sets,
                config.e_step.effort.resolved().get(),
            )?;
        }
        self.underway = Underway::Fitting { fit, search };
        if !context.has_forecast.replace(true) {
            self.forecast(context, measuring);
        }
        Ok(())
    }

    /// Runs the fit that is under way to its end, and records its losses in the curve `series`.
    fn descend(&mut self, context: &Context, series: &str) -> Result<()> {
        if let Underway::Fitting { fit, search } = &self.underway {
            let Context { session, config, data, .. } = context;
            session.trust(fit.check(data, &self.model.sets, &config.predictor))?;
            session.trust(search.check(&self.model.sets, self.decays(context).len()))?;
        }
        let mut curve = None;
        while let Underway::Fitting { fit, search } = &mut self.underway
            && fit.step < fit.steps
        {
            let curve = curve.get_or_insert_with(|| {
                Progress::resumed("Fitting the predictor", fit.step as u64, fit.steps as u64)
            });
            let first = search.tried * fit.steps + fit.step + 1;
            let seen = fit.advance(
                context.session.cluster,
                &context.data,
                &mut self.model.sets,
                &context.config.predictor,
            )?;
            (first..).zip(&seen).try_for_each(|(step, seen)| note(context, series, step, seen))?;
            curve.advance(seen.len() as u64);
            (context.save)(self, SavePoint::AfterStep)?;
        }
        Ok(())
    }
}

/// Ranks up to `triples` validation triples with `sets` and `reranker`, and returns their
/// standings.
pub(super) fn validate(
    context: &Context,
    sets: &[RuleSet],
    reranker: Option<&Reranker>,
    triples: usize,
) -> Result<Vec<(Triple, Standing)>> {
    let TrainingData { graph, form, path_score, .. } = context.data;
    let predictor = LogLinear::new(graph, form, context.data.instances.hiding(), path_score, sets);
    let predictor = Ranker::new(predictor.on(context.data.backends.hardware), reranker);
    eval::validate(context.session.cluster, graph, &predictor, triples)
}

/// Counts what a step has `seen`, and adds its loss to the curve `series`.
pub(super) fn note(context: &Context, series: &str, step: usize, seen: &SummedLoss) -> Result<()> {
    context.session.count(seen.answers);
    match seen.answers {
        0 => Ok(()),
        answers => context.session.record(series, step, f64::from(seen.loss) / answers as f64),
    }
}

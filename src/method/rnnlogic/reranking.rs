//! The last phases: the second stage learns to correct the predictor, and validation says how far
//! to trust it.
//!
//! On the facts that it was fitted to, the predictor is surer and more often right than it will be
//! on new ones, and a second stage trained there would trust it too much. Where that matters, the
//! facts are cut into folds, and some or all of those are shortlisted by weights fitted on the
//! others.

use tracing::info;

use super::fitting::{Underway, note, validate};
use super::model::SecondStage;
use super::{Context, SavePoint, Training};
use crate::error::Result;
use crate::eval;
use crate::graph::Split;
use crate::predictor::{Fold, TrainingData};
use crate::progress::Progress;
use crate::rerank::{self, Cache, Examples, Reranker};

/// The most validation triples on which the reranker is compared with the predictor alone.
const VETO_SAMPLE: usize = 500;

impl Training {
    /// Whether a reranker is to be trained. Without a validation split, the first strength decides.
    pub(super) fn reranks(&self, context: &Context) -> bool {
        let strengths = context.config.reranker.strength.values();
        let can_choose = !context.data.graph.triples(Split::Valid).is_empty();
        strengths[0] > 0.0 || can_choose && strengths.iter().any(|&strength| strength > 0.0)
    }

    /// For each fold that is refitted, fits the weights again without it.
    pub(super) fn cross_fit(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        let (folds, refits) = (config.reranker.folds.resolved().get(), config.reranker.refits());
        if refits == 0 && self.folds.is_empty() || !self.reranks(context) {
            return Ok(());
        }
        session.enter("cross_fit");
        // Each refit overwrites the model's weights, so the final fit's are kept in `folds[0]`.
        if self.folds.is_empty() {
            self.folds.push(self.model.sets.clone());
        }
        while self.folds.len() <= refits {
            // The fold is also removed from the graph. Its facts then count as wrong answers in the
            // fit, just as facts that are really missing do.
            let number = self.folds.len() - 1;
            let fold = Fold::one(number, folds);
            let graph = data.graph.with_only(|fact| !fold.has(fact.head, fact.tail));
            let instances = data.instances.again(&graph, None);
            let data = TrainingData::new(&graph, instances, data.form, data.path_score)
                .on(data.backends.hardware);
            self.refit(&Context { data, ..*context }, number)?;
            self.folds.push(self.model.sets.clone());
        }
        self.model.sets = self.folds.remove(0);
        Ok(())
    }

    pub(super) fn rerank(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        if !self.reranks(context) {
            return Ok(());
        }
        self.train_reranker(context)?;
        self.folds.clear();
        let Underway::Reranking(training) = std::mem::take(&mut self.underway) else {
            return Ok(());
        };
        session.chose("reranker_evidence", training.reranker.evidence());
        session.enter("validate");
        let (mut reranker, mut strengths) = (training.reranker, config.reranker.strength.values());
        let may_be_dropped = strengths.contains(&0.0);
        strengths.retain(|&strength| strength > 0.0);
        reranker.strength =
            eval::choose("reranker strength", &strengths, data.graph, |strength| {
                reranker.strength = strength;
                validate(context, &self.model.sets, Some(&reranker), eval::SAMPLE)
            })?;
        if may_be_dropped && self.does_harm(context, &reranker)? {
            reranker.strength = 0.0;
        }
        session.chose("reranker_strength", reranker.strength);
        if reranker.strength > 0.0 {
            self.model.second_stage = SecondStage::Reranker(reranker);
        }
        Ok(())
    }

    /// Whether validation ranks worse with the `reranker`, by more than the standard error of the
    /// difference. It helps on most graphs, so a small sample's noise alone does not drop it.
    fn does_harm(&self, context: &Context, reranker: &Reranker) -> Result<bool> {
        let with = validate(context, &self.model.sets, Some(reranker), VETO_SAMPLE)?;
        let without = validate(context, &self.model.sets, None, VETO_SAMPLE)?;
        if !with.is_empty() {
            let [with, without] = [&with, &without].map(|ranked| eval::mrr(ranked));
            info!(
                "On a sample, validation MRR is {with:.4} with the reranker and {without:.4} without"
            );
        }
        let pairs = with.chunks(1).zip(without.chunks(1));
        let losses: Vec<_> =
            pairs.map(|(with, without)| eval::mrr(without) - eval::mrr(with)).collect();
        let squares: f64 = losses.iter().map(|loss| loss * loss).sum();
        Ok(losses.iter().sum::<f64>() > squares.sqrt())
    }

    fn train_reranker(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        let (cluster, config) = (session.cluster, &config.reranker);
        session.enter("shortlist");
        let (sets, of_folds) = (self.model.sets.clone(), self.folds.clone());
        let count = config.folds.resolved().get().max(of_folds.len());
        let part = |fold| data.instances.again(data.graph, Some(fold));
        let parts =
            Vec::from_iter((0..of_folds.len()).map(|number| part(Fold::one(number, count))));
        let rest = (!parts.is_empty()).then(|| part(Fold::from(parts.len(), count)));
        let share = |folds: usize| folds as f32 / count as f32;
        let examples = |(instances, sets)| Examples { instances, sets, share: share(1) };
        let mut folds: Vec<_> =
            parts.iter().zip(of_folds.iter().map(Vec::as_slice)).map(examples).collect();
        if parts.len() < count {
            let instances = rest.as_ref().unwrap_or(&data.instances);
            folds.push(Examples { instances, sets: &sets, share: share(count - parts.len()) });
        }
        if matches!(self.underway, Underway::NotBegun) {
            let training = rerank::Training::new(
                cluster,
                data,
                &folds,
                config,
                self.given.take(),
                session.seed,
            )?;
            self.underway = Underway::Reranking(training);
        }
        let Underway::Reranking(training) = &mut self.underway else { return Ok(()) };
        session.trust(training.check(data, &folds, config))?;
        let chunks = training.chunks(data, &folds, config);
        let facts = data.graph.triples(Split::Train).len();
        let records =
            session.records(&chunks.subject(&training.reranker), config.stored_bytes(facts));
        let cache = Cache::fill(cluster, &training.reranker, chunks, records)?;
        session.enter("rerank");
        training.whiten(cluster, &cache)?;
        let progress =
            Progress::resumed("Training the reranker", training.step as u64, training.steps as u64);
        while let Underway::Reranking(training) = &mut self.underway
            && training.step < training.steps
        {
            let seen = training.advance(cluster, session.device, &cache, config)?;
            note(context, "reranker loss", training.step, &seen)?;
            progress.advance(1);
            (context.save)(self, SavePoint::AfterStep)?;
        }
        cache.release(cluster)
    }
}

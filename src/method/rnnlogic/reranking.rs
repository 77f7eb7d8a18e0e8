//! The last phase: RNNLogic+ learns to correct the predictor, and validation says how far to trust it.

use super::fitting::{Underway, note, validate};
use super::{Bench, Moment, Training};
use crate::error::Result;
use crate::eval;
use crate::predictor::rerank;
use crate::progress::Progress;

impl Training {
    pub(super) fn rerank(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        let strengths = config.reranker.strength.values();
        if strengths == [0.0] {
            return Ok(());
        }
        if matches!(self.underway, Underway::NotBegun) {
            let training =
                rerank::Training::new(workshop, &self.model.sets, &config.reranker, session.seed);
            self.underway = Underway::Reranking(training);
        }
        self.train_reranker(bench)?;
        let Underway::Reranking(training) = std::mem::take(&mut self.underway) else {
            return Ok(());
        };
        session.enter("validate");
        let mut reranker = training.reranker;
        reranker.strength =
            eval::choose("reranker strength", &strengths, workshop.graph, |strength| {
                reranker.strength = strength;
                validate(bench, &self.model.sets, Some(&reranker).filter(|_| strength > 0.0))
            })?;
        session.chose("reranker_strength", reranker.strength);
        self.model.reranker = Some(reranker).filter(|reranker| reranker.strength > 0.0);
        Ok(())
    }

    fn train_reranker(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        let Underway::Reranking(training) = &self.underway else { return Ok(()) };
        session.enter("shortlist");
        let cache = training.cache(session.cluster, workshop, &self.model.sets)?;
        session.enter("rerank");
        let progress =
            Progress::resumed("Training the reranker", training.step as u64, training.steps as u64);
        while let Underway::Reranking(training) = &mut self.underway
            && training.step < training.steps
        {
            let seen = training.advance(
                session.cluster,
                session.device,
                workshop,
                &cache,
                &config.reranker,
            )?;
            note(bench, "reranker loss", training.step, &seen)?;
            progress.advance(1);
            (bench.save)(self, Moment::AfterStep)?;
        }
        Ok(())
    }
}

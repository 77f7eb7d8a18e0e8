//! The phases that learn weights, and the choices that validation makes among them.

use serde::{Deserialize, Serialize};
use tracing::info;

use super::{Bench, Moment, Training};
use crate::error::Result;
use crate::eval;
use crate::graph::Split;
use crate::predictor::fit::{Fit, Seen, Start};
use crate::predictor::rerank::{self, Reranker};
use crate::predictor::{Predictor, RuleSet, posterior};
use crate::progress::Progress;

/// The share of the final fit's effort that the fit of an earlier round gets.
const BRIEF: f32 = 0.2;
/// Every weight decay is tried only if one fit takes less work than this, in edges.
const AFFORDABLE: u64 = 300_000_000;
/// The most validation triples that one choice is made on.
const VALIDATION_SAMPLE: usize = 4000;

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
        decays: DecaySearch,
    },
    Reranking(rerank::Training),
}

/// The final fit's search for a weight decay. Each fit goes on from the one before.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DecaySearch {
    tried: usize,
    /// The best validation MRR so far, its decay and its weights.
    best: Option<(f64, f32, Vec<RuleSet>)>,
}

impl Training {
    pub(super) fn fit_briefly(&mut self, bench: &Bench, round: usize) -> Result<()> {
        bench.session.enter("fit");
        if matches!(self.underway, Underway::NotBegun) {
            self.begin_fit(bench, round, crate::predictor::knob("BRIEF", BRIEF))?;
        }
        self.descend(bench, &format!("predictor loss, round {}", round + 1))
    }

    pub(super) fn fit_fully(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        session.enter("fit");
        if matches!(self.underway, Underway::NotBegun) {
            self.keep_best_rules(bench)?;
            self.search = Default::default();
            self.begin_fit(bench, config.rounds.get(), 1.0)?;
        }
        let options = &config.predictor.weight_decay;
        loop {
            self.descend(bench, "predictor loss, final fit")?;
            let Underway::Fitting { fit, decays } = &mut self.underway else {
                unreachable!("the fit has begun")
            };
            let sets = &mut self.model.sets;
            if options.len() == 1
                || fit.cost(sets) > AFFORDABLE
                || workshop.graph.triples(Split::Valid).is_empty()
            {
                return Ok(());
            }
            let (decay, mrr) = (options[decays.tried].get(), validate(bench, sets, None)?);
            info!("Weight decay {decay}: validation MRR {mrr:.4}");
            let improves = decays.best.as_ref().is_none_or(|&(best, ..)| mrr > best);
            if improves {
                decays.best = Some((mrr, decay, sets.clone()));
            }
            decays.tried += 1;
            match options.get(decays.tried).filter(|_| improves) {
                Some(next) => {
                    *fit = Fit::new(session.cluster, workshop, sets, &config.predictor, (config.rounds.get() + decays.tried, 1.0), next.get())?
                }
                None => break,
            }
        }
        if let Underway::Fitting {
            decays: DecaySearch { best: Some((_, decay, sets)), .. }, ..
        } = std::mem::take(&mut self.underway)
        {
            session.chose("weight_decay", decay);
            self.model.sets = sets;
        }
        Ok(())
    }

    /// Keeps each relation's `best_rules` likeliest under the generator or, without one, its first.
    fn keep_best_rules(&mut self, bench: &Bench) -> Result<()> {
        let Some(count) = bench.config.best_rules else { return Ok(()) };
        let log_priors = self.search.log_priors(bench, &self.model.sets)?;
        for (head, set) in self.model.sets.iter_mut().enumerate() {
            let mut order: Vec<_> = (0..set.len()).collect();
            if let Some(log_priors) = &log_priors {
                order.sort_by(|&a, &b| log_priors[head][b].total_cmp(&log_priors[head][a]));
            }
            let best: Vec<_> = order.iter().take(count.get()).map(|&rule| set.body(rule)).collect();
            set.retain(|body, _| best.contains(body));
        }
        bench.session.chose("rules", self.model.sets.iter().map(RuleSet::len).sum::<usize>());
        Ok(())
    }

    fn begin_fit(&mut self, bench: &Bench, series: usize, share: f32) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        let sets = &mut self.model.sets;
        let decay = config.predictor.weight_decay[0].get();
        let fit = Fit::new(session.cluster, workshop, sets, &config.predictor, (series, share), decay)?;
        if config.predictor.start == Start::Advantage {
            posterior::start_weights(session.cluster, workshop, sets, config.e_step.effort.get())?;
        }
        tracing::info!("fit cost {}M, mean {}", fit.cost(sets) / 1_000_000, sets.iter().map(|s| s.cost).sum::<u64>() / sets.iter().filter(|s| s.cost > 0).count().max(1) as u64);
        self.underway = Underway::Fitting { fit, decays: DecaySearch::default() };
        Ok(())
    }

    /// Runs the fit that is under way to its end.
    fn descend(&mut self, bench: &Bench, series: &str) -> Result<()> {
        let mut curve = None;
        while let Underway::Fitting { fit, decays } = &mut self.underway
            && fit.step < fit.steps
        {
            let curve = curve.get_or_insert_with(|| {
                Progress::resumed("Fitting the predictor", fit.step as u64, fit.steps as u64)
            });
            let seen = fit.advance(
                bench.session.cluster,
                &bench.workshop,
                &mut self.model.sets,
                &bench.config.predictor,
            )?;
            note(bench, series, decays.tried * fit.steps + fit.step, &seen)?;
            curve.advance(1);
            (bench.save)(self, Moment::AfterStep)?;
        }
        Ok(())
    }

    pub(super) fn rerank(&mut self, bench: &Bench) -> Result<()> {
        let Bench { session, config, workshop, .. } = bench;
        if config.reranker.strength.0.is_some_and(|strength| strength.get() == 0.0) {
            return Ok(());
        }
        session.enter("shortlist");
        if matches!(self.underway, Underway::NotBegun) {
            self.underway = Underway::Reranking(rerank::Training::new(
                workshop,
                &self.model.sets,
                &config.reranker,
                session.seed,
            ));
        }
        let mut prepared = None;
        while let Underway::Reranking(training) = &mut self.underway
            && training.step < training.steps
        {
            let (cache, progress) = match &prepared {
                Some(prepared) => prepared,
                None => {
                    let cache = training.cache(session.cluster, workshop, &self.model.sets)?;
                    session.enter("rerank");
                    &*prepared.insert((
                        cache,
                        Progress::resumed(
                            "Training the reranker",
                            training.step as u64,
                            training.steps as u64,
                        ),
                    ))
                }
            };
            let seen = training.advance(
                session.cluster,
                session.device,
                workshop,
                cache,
                &config.reranker,
            )?;
            note(bench, "reranker loss", training.step, &seen)?;
            progress.advance(1);
            (bench.save)(self, Moment::AfterStep)?;
        }
        drop(prepared);
        if let Underway::Reranking(training) = std::mem::take(&mut self.underway) {
            self.model.reranker = choose_strength(bench, &self.model.sets, training.reranker)?;
        }
        Ok(())
    }
}

/// The reranker at the strength that validates best, or `None` if that is 0.
fn choose_strength(
    bench: &Bench,
    sets: &[RuleSet],
    mut reranker: Reranker,
) -> Result<Option<Reranker>> {
    bench.session.enter("validate");
    let mut best =
        (f64::MIN, bench.config.reranker.strength.0.map_or(0.0, |strength| strength.get()));
    if bench.config.reranker.strength.0.is_none() {
        for strength in [0.0, 1.0] {
            reranker.strength = strength;
            let mrr = validate(bench, sets, Some(&reranker).filter(|_| strength > 0.0))?;
            info!("Reranker at strength {strength}: validation MRR {mrr:.4}");
            if mrr > best.0 {
                best = (mrr, strength);
            }
        }
    }
    reranker.strength = best.1;
    bench.session.chose("reranker_strength", best.1);
    Ok((best.1 > 0.0).then_some(reranker))
}

fn validate(bench: &Bench, sets: &[RuleSet], reranker: Option<&Reranker>) -> Result<f64> {
    let Bench { session, workshop, .. } = bench;
    let predictor = Predictor::new(workshop.graph, workshop.form, sets, reranker);
    Ok(eval::mrr(&eval::validate(session.cluster, workshop.graph, &predictor, VALIDATION_SAMPLE)?))
}

fn note(bench: &Bench, series: &str, step: usize, seen: &Seen) -> Result<()> {
    bench.session.count(seen.answers);
    match seen.answers {
        0 => Ok(()),
        answers => bench.session.record(series, step, f64::from(seen.loss) / answers as f64),
    }
}

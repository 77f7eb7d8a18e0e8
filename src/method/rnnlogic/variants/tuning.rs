//! The phase that tunes the rotations of the path score.

use tracing::info;

use super::embedded::{Embedded, check_rotations};
use crate::cluster::Jobs;
use crate::embedding::Family;
use crate::error::{Error, Result};
use crate::eval::{self, Standing};
use crate::graph::{RelationId, Triple};
use crate::method::rnnlogic::fitting::Underway;
use crate::method::rnnlogic::{Context, SavePoint, Training};
use crate::predictor::tuning::{self, Tuned};
use crate::predictor::{LogLinear, PathScore, RuleSet};
use crate::progress::Progress;
use crate::rerank::Ranker;

/// The relations that are tuned between two chances to checkpoint, for each thread of the job.
const RELATIONS_AT_ONCE: usize = 4;

impl Training {
    /// Tunes each relation, and keeps the result unless that relation validates worse with it. The
    /// embeddings have seen the training facts, so the training loss cannot tell.
    pub(in crate::method::rnnlogic) fn tune(&mut self, context: &Context) -> Result<()> {
        let Context { session, config, data, .. } = context;
        let Some(untuned) = data.path_score else { return Ok(()) };
        if untuned.embeddings.family != Family::RotatE {
            return Err(session.cluster.shared(Error::input(
                "rnnlogic.embeddings.tuning.rate: only rotate has rotations to tune; set it to 0",
            )));
        }
        let tuned = self.tune_each(context, untuned)?;
        session.enter("validate");
        let (sets, mut rotations): (Vec<_>, Vec<_>) =
            tuned.into_iter().map(|tuned| (tuned.rules, Some(tuned.rotations))).unzip();
        let before = validate(context, &self.model.sets, untuned)?;
        let after = validate(context, &sets, PathScore { tuned: &rotations, ..untuned })?;
        if !before.is_empty() {
            let [before, after] = [&before, &after].map(|ranked| eval::mrr(ranked));
            info!("Tuning the rotations takes validation MRR from {before:.4} to {after:.4}");
        }
        let mut gains = vec![0.0; data.graph.relations()];
        for (before, after) in before.chunks(1).zip(after.chunks(1)) {
            gains[before[0].0.relation.index()] += eval::mrr(after) - eval::mrr(before);
        }
        for (relation, set) in sets.into_iter().enumerate() {
            if gains[relation] < 0.0 || set.len() == 0 {
                rotations[relation] = None;
            } else {
                self.model.sets[relation] = set;
            }
        }
        session.chose("tuned_relations", rotations.iter().flatten().count());
        let embedded = Embedded::new(untuned.embeddings.clone(), &config.embeddings);
        self.model.embedded = Some(Embedded { tuned: rotations, ..embedded });
        Ok(())
    }

    fn tune_each(&mut self, context: &Context, path_score: PathScore) -> Result<Vec<Tuned>> {
        let Context { session, config, data, .. } = context;
        let (cluster, config) = (session.cluster, &config.embeddings.tuning);
        session.enter("tune");
        let mut done = match std::mem::take(&mut self.underway) {
            Underway::Tuning(done) => done,
            _ => Vec::new(),
        };
        let (all, copies) = (self.model.sets.len(), done.iter().map(|tuned| tuned.rules.clone()));
        session.trust(RuleSet::check_copies(
            &Vec::from_iter(copies),
            &self.model.sets[..all.min(done.len())],
        ))?;
        for tuned in &done {
            session.trust(check_rotations(&tuned.rotations, path_score.embeddings))?;
        }
        let progress = Progress::resumed("Tuning the rotations", done.len() as u64, all as u64);
        // Ranks may have different numbers of threads, and must agree on the jobs.
        let at_once = cluster.on_coordinator(|_| Ok(RELATIONS_AT_ONCE * cluster.threads()))?;
        while done.len() < all {
            let (first, sets) = (done.len(), &self.model.sets);
            let relations = first..all.min(first + at_once * cluster.ranks());
            let costs = relations.map(|relation| {
                let steps = config.steps(data, RelationId::new(relation), &sets[relation]);
                steps as u64 * sets[relation].cost
            });
            let tuned = cluster.map(&Jobs::costing(costs), |job| {
                let (relation, rules) = (RelationId::new(first + job), &sets[first + job]);
                Ok(tuning::tune(data, path_score, relation, rules, config))
            })?;
            progress.advance(tuned.len() as u64);
            done.extend(tuned);
            self.underway = Underway::Tuning(done.clone());
            (context.save)(self, SavePoint::AfterStep)?;
        }
        Ok(done)
    }
}

fn validate(
    context: &Context,
    sets: &[RuleSet],
    path_score: PathScore,
) -> Result<Vec<(Triple, Standing)>> {
    let (graph, hiding) = (context.data.graph, context.data.instances.hiding());
    let predictor = LogLinear::new(graph, context.data.form, hiding, Some(path_score), sets);
    // Each relation is judged on its own, so it needs all of its triples.
    eval::validate(context.session.cluster, graph, &Ranker::new(predictor, None), usize::MAX)
}

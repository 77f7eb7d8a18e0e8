//! How long the rest of a run will take.
//!
//! Nearly all of it is grounding. Once the first rules are admitted and their cost is measured, the
//! budgets say how many tiles each later phase takes, and that measurement says how long an edge
//! takes. The factors below are from runs on the benchmarks. They steer nothing but one log line.

use std::time::Duration;

use indicatif::HumanDuration;
use tracing::info;

use super::fitting::BRIEF;
use super::{Context, Phase, Training};
use crate::graph::{RelationId, Split};
use crate::ground::LANES;

/// How much each further round of admission adds to the rules' cost, as a share of the present one.
const GROWTH: f64 = 0.4;
/// The time for a tile in a fit, and in the second stage, as multiples of that for scoring it.
const FIT: f64 = 2.0;
const SECOND_STAGE: f64 = 4.2;
/// A round of admission takes as long as a fit with this multiple of its effort.
const ADMISSION: f32 = 10.0;

impl Training {
    /// Logs an estimate of the time left. `took` is the time that measuring the rules' costs took.
    pub(super) fn forecast(&self, context: &Context, took: Duration) {
        let Context { config, data, .. } = context;
        // The time of these two phases depends on their vectors' size, so grounding cannot predict
        // it.
        if self.phases.iter().any(|phase| matches!(phase, Phase::Tune | Phase::Plus)) {
            return;
        }
        let (graph, instances) = (data.graph, &data.instances);
        let rounds = self.phases.iter().filter(|phase| matches!(phase, Phase::Propose { .. }));
        let growth = 1.0 + GROWTH * rounds.count() as f64 * f64::from(config.most_rules.is_none());
        let cost = |relation: RelationId| self.model.sets[relation.index()].cost as f64 * growth;
        let edges = |tiles: &dyn Fn(RelationId) -> usize| -> f64 {
            graph
                .trained_relation_ids()
                .map(|relation| tiles(relation) as f64 * cost(relation))
                .sum()
        };
        let bought = |effort: f32, epochs: usize| {
            edges(&|relation| instances.budget(relation, cost(relation) as u64, effort, epochs))
        };

        let fit = FIT
            * bought(
                config.predictor.effort.resolved().get(),
                config.predictor.epochs.resolved().get(),
            );
        let reranks = self.reranks(context);
        let of_phase = |phase: &Phase| match phase {
            Phase::Mine | Phase::Pretrain | Phase::Teach { .. } => 0.0,
            Phase::Propose { .. } | Phase::Prune { .. } => {
                FIT * bought(ADMISSION * config.admission.effort.resolved().get(), 4)
            }
            Phase::Fit { .. } => fit * f64::from(BRIEF),
            Phase::FinalFit => fit * self.decays(context).len() as f64,
            Phase::CrossFit if reranks => fit * config.reranker.refits() as f64,
            Phase::Rerank if reranks => {
                SECOND_STAGE * bought(config.reranker.effort.resolved().get(), 1)
            }
            Phase::CrossFit | Phase::Rerank | Phase::Tune | Phase::Plus => 0.0,
        };
        let mut asked = vec![0usize; graph.relations() / 2];
        for fact in [Split::Valid, Split::Test].iter().flat_map(|&split| graph.triples(split)) {
            asked[fact.relation.position()] += 1;
        }
        let ranking = edges(&|relation| asked[relation.position()].div_ceil(LANES));
        let left = self.phases.iter().map(of_phase).sum::<f64>()
            + ranking * if reranks { SECOND_STAGE } else { FIT };

        let measured = edges(&|relation| data.measured_tiles(relation)) / growth;
        if let Ok(left) = Duration::try_from_secs_f64(took.as_secs_f64() * left / measured) {
            info!("The whole run will take about {} more", HumanDuration(left));
        }
    }
}

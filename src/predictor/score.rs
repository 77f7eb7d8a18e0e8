//! Answering queries with a fitted predictor.

use std::sync::{Arc, OnceLock};

use super::background::{Background, ByDegree};
use super::evidence::{EXCLUDED, Evidence};
use super::features::dot;
use super::prior::PRIORS;
use super::rerank::Reranker;
use super::scores::Own;
use super::{Form, PathScore, RuleSet, Scope, Scores};
use crate::cluster::Pool;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{Hiding, Query, Tile};
use crate::rule::Body;

/// Rule sets, and perhaps a reranker, at work on one graph.
pub struct Predictor<'a> {
    graph: &'a Graph,
    form: Form,
    /// What a query is denied along with an answer that it holds out.
    pub hiding: Hiding,
    path_score: Option<PathScore<'a>>,
    sets: &'a [RuleSet],
    reranker: Option<&'a Reranker>,
    /// For relations that training never saw.
    blank: RuleSet,
    by_degree: Arc<ByDegree>,
    backgrounds: Vec<OnceLock<Background<'a>>>,
    evidence: Pool<Evidence>,
}

/// The summands of one score.
#[derive(Debug, Clone, Default)]
pub struct Parts {
    pub rules: Vec<(Body, f32)>,
    pub prior: f32,
    /// What each of the prior features adds to `prior`.
    pub priors: [f32; PRIORS],
    pub reranker: f32,
}

impl<'a> Predictor<'a> {
    pub fn new(
        graph: &'a Graph,
        form: Form,
        hiding: Hiding,
        path_score: Option<PathScore<'a>>,
        sets: &'a [RuleSet],
        reranker: Option<&'a Reranker>,
    ) -> Self {
        Self {
            graph,
            form,
            hiding,
            path_score,
            sets,
            reranker,
            blank: RuleSet::default(),
            by_degree: Arc::new(ByDegree::new(graph)),
            backgrounds: (0..graph.relations()).map(|_| OnceLock::new()).collect(),
            evidence: Pool::default(),
        }
    }

    pub fn rules(&self, relation: RelationId) -> &RuleSet {
        self.sets.get(relation.index()).unwrap_or(&self.blank)
    }

    /// The scores for each of up to sixteen `queries`, none of which sees what it holds out.
    pub fn score(&self, relation: RelationId, queries: &[Query]) -> Vec<Scores<'_>> {
        let background = self.background(relation);
        self.gather(relation, queries, |evidence, corrections| {
            for (lane, corrections) in corrections.iter().enumerate() {
                for &(entity, correction) in corrections {
                    let slot = evidence.candidates.slot(self.graph, entity);
                    evidence.scores[slot].0[lane] += correction;
                }
            }
            let candidates = evidence.candidates.all();
            let mut slots: Vec<_> = (0..candidates.len()).collect();
            slots.sort_unstable_by_key(|&slot| candidates[slot].entity);
            let mut own = vec![Vec::new(); queries.len()];
            for slot in slots {
                let entity = candidates[slot].entity;
                let usual = background.score_profile(candidates[slot].profile);
                for (own, &score) in own.iter_mut().zip(&evidence.scores[slot].0) {
                    own.extend((score != usual).then_some(Own { entity, score, usual }));
                }
            }
            own.into_iter().map(|own| Scores::sparse(own, background)).collect()
        })
    }

    fn background(&self, relation: RelationId) -> &Background<'a> {
        self.backgrounds[relation.index()].get_or_init(|| {
            let weights = (self.form.scope == Scope::All).then(|| self.rules(relation).priors);
            Background::new(self.graph, relation, weights, self.by_degree.clone())
        })
    }

    /// Takes apart the score of each of the `answers` of `query`.
    pub fn parts(&self, relation: RelationId, query: &Query, answers: &[EntityId]) -> Vec<Parts> {
        let rules = self.rules(relation);
        self.gather(relation, std::slice::from_ref(query), |evidence, corrections| {
            let slots: Vec<_> = answers
                .iter()
                .map(|&answer| evidence.candidates.slot(self.graph, answer))
                .collect();
            let mut by_slot = vec![None; evidence.candidates.all().len()];
            for &slot in &slots {
                let features = evidence.candidates.priors(slot);
                let prior = dot(&rules.priors, &features).0[0];
                let priors =
                    std::array::from_fn(|index| rules.priors[index] * features[index].0[0]);
                by_slot[slot] = Some(Parts { prior, priors, ..Parts::default() });
            }
            for (rule, slots, codes) in evidence.by_rule() {
                for (&slot, codes) in slots.iter().zip(codes) {
                    if let Some(parts) = &mut by_slot[slot as usize] {
                        parts.rules.push((
                            rules.body(rule),
                            dot(rules.weights(rule), &self.form.features.decode_all(codes)).0[0],
                        ));
                    }
                }
            }
            for &(entity, correction) in corrections.iter().flatten() {
                if let Some(parts) = &mut by_slot[evidence.candidates.slot(self.graph, entity)] {
                    parts.reranker = correction;
                }
            }
            let excluded =
                |parts: &Parts| self.form.scope == Scope::Reached && parts.rules.is_empty();
            let all = slots.iter().filter_map(|&slot| by_slot[slot].clone());
            all.map(
                |parts| if excluded(&parts) { Parts { prior: EXCLUDED, ..parts } } else { parts },
            )
            .collect()
        })
    }

    /// Lends `read` the evidence for these queries, and each one's corrections by the reranker.
    fn gather<T>(
        &self,
        relation: RelationId,
        queries: &[Query],
        read: impl FnOnce(&mut Evidence, Vec<Vec<(EntityId, f32)>>) -> T,
    ) -> T {
        let tile = Tile::answering(self.graph, relation, queries, self.hiding);
        let rules = self.rules(relation);
        self.evidence.with(|evidence| {
            evidence.gather(self.graph, &tile, rules, self.form, self.path_score);
            let corrections = self.reranker.map(|reranker| {
                reranker.corrections(self.graph, &tile, rules, self.form.features, evidence)
            });
            read(evidence, corrections.unwrap_or_default())
        })
    }
}

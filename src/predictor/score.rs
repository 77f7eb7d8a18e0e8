//! Answering queries with a fitted predictor.

use super::evidence::{EXCLUDED, Evidence};
use super::features::{damped, dot};
use super::prior::Profile;
use super::rerank::Reranker;
use super::{Form, PathScore, RuleSet, Scope};
use crate::cluster::Pool;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::Tile;
use crate::rule::Body;

/// Rule sets, and perhaps a reranker, at work on one graph.
pub struct Predictor<'a> {
    graph: &'a Graph,
    form: Form,
    path_score: Option<PathScore<'a>>,
    sets: &'a [RuleSet],
    reranker: Option<&'a Reranker>,
    /// For relations that training never saw.
    blank: RuleSet,
    damped_degrees: Vec<f32>,
    evidence: Pool<Evidence>,
}

/// The summands of one score.
#[derive(Debug, Clone, Default)]
pub struct Parts {
    pub rules: Vec<(Body, f32)>,
    pub prior: f32,
    pub reranker: f32,
}

impl<'a> Predictor<'a> {
    pub fn new(
        graph: &'a Graph,
        form: Form,
        path_score: Option<PathScore<'a>>,
        sets: &'a [RuleSet],
        reranker: Option<&'a Reranker>,
    ) -> Self {
        let damped_degree = |entity| damped(graph.links(EntityId::new(entity)).len() as f32);
        let damped_degrees = (0..graph.entities()).map(damped_degree).collect();
        Self {
            graph,
            form,
            path_score,
            sets,
            reranker,
            blank: RuleSet::default(),
            damped_degrees,
            evidence: Pool::default(),
        }
    }

    pub fn rules(&self, relation: RelationId) -> &RuleSet {
        self.sets.get(relation.index()).unwrap_or(&self.blank)
    }

    /// Fills one row of `scores`, over all entities, for each of up to sixteen `heads`.
    pub fn score(&self, relation: RelationId, heads: &[EntityId], scores: &mut [f32]) {
        let entities = self.graph.entities();
        self.score_unreached(relation, &mut scores[..entities]);
        (1..heads.len()).for_each(|lane| scores.copy_within(..entities, lane * entities));
        self.gather(relation, heads, |evidence, corrections| {
            for (candidate, own) in evidence.candidates.all().iter().zip(&evidence.scores) {
                (0..heads.len()).for_each(|lane| {
                    scores[lane * entities + candidate.entity.index()] = own.0[lane]
                });
            }
            for (row, corrections) in scores.chunks_mut(entities).zip(corrections) {
                corrections
                    .iter()
                    .for_each(|(entity, correction)| row[entity.index()] += correction);
            }
        });
    }

    /// Takes apart the score of each of the `answers` of `(head, relation, ?)`.
    pub fn parts(&self, head: EntityId, relation: RelationId, answers: &[EntityId]) -> Vec<Parts> {
        let rules = self.rules(relation);
        self.gather(relation, &[head], |evidence, corrections| {
            let slots: Vec<_> = answers
                .iter()
                .map(|&answer| evidence.candidates.slot(self.graph, answer))
                .collect();
            let mut by_slot = vec![None; evidence.candidates.all().len()];
            for &slot in &slots {
                let prior = dot(&rules.priors, &evidence.candidates.priors(slot)).0[0];
                by_slot[slot] = Some(Parts { prior, ..Parts::default() });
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
        heads: &[EntityId],
        read: impl FnOnce(&mut Evidence, Vec<Vec<(EntityId, f32)>>) -> T,
    ) -> T {
        let (tile, rules) = (Tile::asking(relation, heads), self.rules(relation));
        self.evidence.with(|evidence| {
            evidence.gather(self.graph, &tile, rules, self.form, self.path_score);
            let corrections = self.reranker.map(|reranker| {
                reranker.corrections(self.graph, &tile, rules, self.form.features, evidence)
            });
            read(evidence, corrections.unwrap_or_default())
        })
    }

    fn score_unreached(&self, relation: RelationId, scores: &mut [f32]) {
        if self.form.scope == Scope::Reached {
            return scores.fill(EXCLUDED);
        }
        let priors = &self.rules(relation).priors;
        scores
            .iter_mut()
            .zip(&self.damped_degrees)
            .for_each(|(score, degree)| *score = degree * priors[2]);
        for &answer in self.graph.edges(relation.inverse()).sources() {
            scores[answer.index()] = Profile::of(self.graph, relation, answer).score(priors);
        }
    }
}

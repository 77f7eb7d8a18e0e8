//! Answering queries with a fitted predictor.

use std::sync::{Arc, OnceLock};

use super::background::{Background, ByDegree};
use super::evidence::{EXCLUDED, Evidence};
use super::features::dot;
use super::prior::PRIORS;
use super::scores::Own;
use super::{Form, PathScore, RuleSet, Scope, Scores, Shortlist};
use crate::cluster::Pool;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{Hiding, LANES, Query, Tile, lanes_of};
use crate::rule::Body;

/// Rule sets at work on one graph.
pub struct Predictor<'a> {
    pub graph: &'a Graph,
    pub form: Form,
    /// What a query is denied along with an answer that it holds out.
    pub hiding: Hiding,
    path_score: Option<PathScore<'a>>,
    sets: &'a [RuleSet],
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
    /// What is taken from `prior` because no rule reaches the answer.
    pub handicap: f32,
}

impl<'a> Predictor<'a> {
    pub fn new(
        graph: &'a Graph,
        form: Form,
        hiding: Hiding,
        path_score: Option<PathScore<'a>>,
        sets: &'a [RuleSet],
    ) -> Self {
        Self {
            graph,
            form,
            hiding,
            path_score,
            sets,
            blank: RuleSet::default(),
            by_degree: Arc::new(ByDegree::new(graph)),
            backgrounds: (0..graph.relations()).map(|_| OnceLock::new()).collect(),
            evidence: Pool::default(),
        }
    }

    pub fn rules(&self, relation: RelationId) -> &RuleSet {
        self.sets.get(relation.index()).unwrap_or(&self.blank)
    }

    /// Up to sixteen `queries`, none of which sees what it holds out.
    pub fn tile(&self, relation: RelationId, queries: &[Query]) -> Tile {
        Tile::answering(self.graph, relation, queries, self.hiding)
    }

    /// The scores for each query of `tile`.
    pub fn score(&self, tile: &Tile) -> Vec<Scores<'_>> {
        self.gather(tile, |evidence| self.scores(tile, evidence))
    }

    /// The same, and each query's shortlist of up to `length` entities.
    pub fn score_and_shortlist(
        &self,
        tile: &Tile,
        length: usize,
    ) -> (Vec<Scores<'_>>, Vec<Shortlist>) {
        self.gather(tile, |evidence| {
            (self.scores(tile, evidence), evidence.shortlists(tile, self.form.features, length))
        })
    }

    /// The shortlists alone.
    pub fn shortlists(&self, tile: &Tile, length: usize) -> Vec<Shortlist> {
        self.gather(tile, |evidence| evidence.shortlists(tile, self.form.features, length))
    }

    fn scores(&self, tile: &Tile, evidence: &Evidence) -> Vec<Scores<'_>> {
        let (background, candidates) =
            (self.background(tile.relation()), evidence.candidates.all());
        let mut by_entity: Vec<_> =
            candidates.iter().map(|candidate| candidate.entity).zip(0u32..).collect();
        radsort::sort_by_key(&mut by_entity, |&(entity, _)| entity.index() as u32);
        let mut own = vec![Vec::new(); tile.queries().len()];
        let asking = ((1u32 << own.len()) - 1) as u16;
        for (entity, slot) in by_entity {
            let usual = background.score_profile(candidates[slot as usize].profile);
            let scores = evidence.scores[slot as usize].0;
            let differs = |lane: usize| u16::from(scores[lane] != usual) << lane;
            let differing = (0..LANES).fold(0, |mask, lane| mask | differs(lane));
            for lane in lanes_of(differing & asking) {
                own[lane].push(Own { entity, score: scores[lane], usual });
            }
        }
        own.into_iter().map(|own| Scores::sparse(own, background)).collect()
    }

    fn background(&self, relation: RelationId) -> &Background<'a> {
        self.backgrounds[relation.index()].get_or_init(|| {
            Background::new(
                self.graph,
                relation,
                self.rules(relation),
                self.form.scope,
                self.by_degree.clone(),
            )
        })
    }

    /// Takes apart the score of each of the `answers` of the one query of `tile`.
    pub fn parts(&self, tile: &Tile, answers: &[EntityId]) -> Vec<Parts> {
        let rules = self.rules(tile.relation());
        self.gather(tile, |evidence| {
            let slots: Vec<_> = answers
                .iter()
                .map(|&answer| evidence.candidates.slot(self.graph, answer))
                .collect();
            let mut wanted = vec![0; evidence.candidates.all().len()];
            slots.iter().for_each(|&slot| wanted[slot] = 1);
            let mut votes = vec![Vec::new(); wanted.len()];
            for hits in evidence.by_rule() {
                hits.for_each(&wanted, |slot, _, code| {
                    let vote = self.form.features.vote(rules.weights(hits.rule), code);
                    votes[slot].push((rules.body(hits.rule), vote));
                });
            }
            let parts = |slot: usize| {
                let features = evidence.candidates.priors(slot);
                let is_excluded = self.form.scope == Scope::Reached && votes[slot].is_empty();
                let handicap =
                    if votes[slot].is_empty() { rules.handicap_in(self.form.scope) } else { 0.0 };
                let prior = dot(&rules.priors, &features).0[0] - handicap;
                Parts {
                    handicap,
                    rules: votes[slot].clone(),
                    prior: if is_excluded { EXCLUDED } else { prior },
                    priors: std::array::from_fn(|index| rules.priors[index] * features[index].0[0]),
                }
            };
            slots.into_iter().map(parts).collect()
        })
    }

    /// Lends `read` the evidence for `tile`.
    fn gather<T>(&self, tile: &Tile, read: impl FnOnce(&mut Evidence) -> T) -> T {
        self.evidence.with(|evidence| {
            evidence.gather(
                self.graph,
                tile,
                self.rules(tile.relation()),
                self.form,
                self.path_score,
            );
            read(evidence)
        })
    }
}

//! Prediction by eq. 10, as `q + lambda (p - 1/2)`.
//!
//! That orders triples as the paper's `q + lambda p` does. It leaves a triple outside the network,
//! whose `p` is a half, with `q` alone, so a large lambda does not round small values of `q` away.

use serde::{Deserialize, Serialize};

use crate::embedding::Embeddings;
use crate::error::Result;
use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ground::LaneQuery;
use crate::query::count_paths;
use crate::rule::{Rule, WeightedRule};
use crate::score::{Reasoner, Scorer, Scores, Term, TermOrigin};
use crate::store::{Soundness, ensure};

/// The embedding that is `q`, and the rules with what they conclude.
#[derive(Serialize, Deserialize)]
pub struct Model {
    pub embeddings: Embeddings,
    /// 0 for pLogicNet, and more for pLogicNet*.
    pub(super) lambda: f32,
    rules: Vec<WeightedRule>,
    /// The logit of `p_w` for each triple of the network, in both directions, sorted.
    logits: Vec<(Triple, f32)>,
    /// For each relation, the `p` of `r(X,X)`, which overrides the network's. Empty unless
    /// `irreflexive`.
    reflexivity: Vec<f32>,
}

impl Model {
    pub(super) fn new(
        embeddings: Embeddings,
        rules: Vec<WeightedRule>,
        logits: impl Iterator<Item = (Triple, f32)>,
    ) -> Self {
        let both = logits.flat_map(|(triple, logit)| [(triple, logit), (triple.inverse(), logit)]);
        let mut logits: Vec<_> = both.collect();
        logits.sort_unstable_by_key(|&(triple, _)| triple);
        Self { embeddings, lambda: 0.0, rules, logits, reflexivity: Vec::new() }
    }

    /// From now on `r(X,X)` is as likely as it is common among the heads of `r`.
    pub(super) fn measure_reflexivity(&mut self, graph: &Graph) {
        let share = |relation| {
            let edges = graph.edges(relation);
            let loops = edges.rows().filter(|(head, tails)| tails.contains(head));
            loops.count() as f32 / edges.sources().len() as f32
        };
        self.reflexivity = graph.trained_relation_ids().map(share).collect();
    }

    /// The model as a reasoner on `graph`, which must be the one that it was trained on.
    pub fn on<'a>(&'a self, graph: &'a Graph) -> Box<dyn Reasoner + 'a> {
        Box::new(OnGraph { model: self, graph })
    }

    pub fn check(&self, graph: &Graph) -> Soundness {
        self.rules.iter().try_for_each(|weighted| check_rule(&weighted.rule))?;
        self.embeddings.check(graph)
    }

    pub fn rules(&self) -> Vec<WeightedRule> {
        self.rules.clone()
    }

    fn logits(&self, head: EntityId, relation: RelationId) -> &[(Triple, f32)] {
        let query = |(triple, _): &(Triple, f32)| (triple.relation, triple.head);
        let rest = &self.logits[self.logits.partition_point(|e| query(e) < (relation, head))..];
        &rest[..rest.partition_point(|entry| query(entry) == (relation, head))]
    }

    /// The rules' part of the score of `r(X,X)`, unless it is left to the network.
    fn score_loop(&self, relation: RelationId) -> Option<f32> {
        Some(self.lambda * (self.reflexivity.get(relation.index())? - 0.5))
    }

    fn score_rules(&self, logit: f32) -> f32 {
        self.lambda * (sigmoid(logit) - 0.5)
    }
}

struct OnGraph<'a> {
    model: &'a Model,
    graph: &'a Graph,
}

impl OnGraph<'_> {
    fn score_embeddings(&self, relation: RelationId, queries: &[LaneQuery]) -> Vec<Vec<f32>> {
        let mut rows = self.model.embeddings.score_each(relation, queries, self.graph.entities());
        rows.iter_mut().flatten().for_each(|score| *score = sigmoid(*score));
        rows
    }

    /// Splits the rules' part of the score among the rules, in proportion to their parts of the
    /// `logit`. Groundings with a hidden premise, and those in which `triple` is a premise, have no
    /// path to show, and make one term together.
    fn rule_terms(&self, triple: Triple, logit: f32) -> Vec<Term> {
        let whole = self.model.score_rules(logit);
        let scale = if logit == 0.0 { 0.0 } else { whole / logit };
        let term = |&WeightedRule { rule, weight }| {
            let rule = if triple.relation.is_inverse() { rule.inverse() } else { rule };
            let paths = || count_paths(self.graph, rule.body, [triple.head, triple.tail]) as f32;
            let contribution = (rule.head == triple.relation).then(|| scale * weight * paths())?;
            Some(Term { origin: TermOrigin::Rule(rule), contribution })
        };
        let mut terms: Vec<_> = self.model.rules.iter().filter_map(term).collect();
        let rest = whole - terms.iter().map(|term| term.contribution).sum::<f32>();
        terms.push(Term { origin: TermOrigin::Other("other groundings"), contribution: rest });
        terms.retain(|term| term.contribution != 0.0);
        terms
    }
}

impl Scorer for OnGraph<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        let mut rows = self.score_embeddings(relation, queries);
        for (row, &LaneQuery { head, .. }) in rows.iter_mut().zip(queries) {
            let of_loop = self.model.score_loop(relation).map(|score| row[head.index()] + score);
            for &(triple, logit) in self.model.logits(head, relation) {
                row[triple.tail.index()] += self.model.score_rules(logit);
            }
            row[head.index()] = of_loop.unwrap_or(row[head.index()]);
        }
        Ok(rows.into_iter().map(Scores::dense).collect())
    }
}

impl Reasoner for OnGraph<'_> {
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let q = self.score_embeddings(relation, std::slice::from_ref(query)).remove(0);
        let (head, logits) = (query.head, self.model.logits(query.head, relation));
        let terms = |answer: &EntityId| {
            let found = logits.binary_search_by_key(answer, |(triple, _)| triple.tail).ok();
            let of_rules = match self.model.score_loop(relation).filter(|_| *answer == head) {
                Some(contribution) => {
                    Some(vec![Term { origin: TermOrigin::Other("self-loop"), contribution }])
                }
                None => found.map(|place| self.rule_terms(logits[place].0, logits[place].1)),
            };
            let embedding =
                Term { origin: TermOrigin::Other("embedding"), contribution: q[answer.index()] };
            of_rules.into_iter().flatten().chain([embedding]).collect()
        };
        Ok(answers.iter().map(terms).collect())
    }

    fn probability(&self, score: f32) -> Option<f32> {
        Some((score + self.model.lambda / 2.0) / (1.0 + self.model.lambda))
    }
}

pub(super) fn check_rule(rule: &Rule) -> Soundness {
    ensure(rule.body.len() <= 2 && !rule.head.is_inverse(), "a rule has none of the four shapes")
}

pub fn sigmoid(logit: f32) -> f32 {
    (1.0 + (-logit).exp()).recip()
}

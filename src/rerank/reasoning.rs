//! Both stages as the model that evaluation and queries see.

use std::collections::BTreeSet;

use super::ranker::Ranker;
use crate::error::Result;
use crate::graph::{EntityId, RelationId, Split};
use crate::ground::{Hiding, LaneQuery};
use crate::predictor::Parts;
use crate::rule::{Budget, ConstantRule, Listed, Rule};
use crate::score::{Prior, QueryGroup, Reasoner, Scorer, Scores, Term, TermOrigin};

/// Where an entity has fewer edges than this on average, the queries of a tile share few of them.
const SPARSE_DEGREE: usize = 8;

impl Scorer for Ranker<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        Ok(Ranker::score(self, relation, queries))
    }

    fn score_all(&self, tiles: &[QueryGroup]) -> Result<Vec<Vec<Scores<'_>>>> {
        let tile = |asking: &QueryGroup| self.first.tile(asking.relation, &asking.queries);
        Ok(self.score_tiles(&Vec::from_iter(tiles.iter().map(tile))))
    }

    fn batch_cost(&self) -> u64 {
        self.first.backends.batch_cost()
    }

    fn cost(&self, relation: RelationId) -> u64 {
        self.first.rules(relation).cost
    }

    fn queries_share_work(&self) -> bool {
        let graph = self.first.graph;
        2 * graph.triples(Split::Train).len() >= SPARSE_DEGREE * graph.entities()
    }
}

impl Reasoner for Ranker<'_> {
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>> {
        let tile = self.first.tile(relation, std::slice::from_ref(query));
        let corrections = self.terms_of_corrections(&tile, answers);
        let of_answer = |(parts, correction): (Parts, Vec<Term>)| {
            let of_rule = |(body, contribution)| Term {
                origin: TermOrigin::Rule(Rule { head: relation, body }),
                contribution,
            };
            let [often, ever, degree, linked, itself] = parts.priors;
            let (answers, unreached) = (often + ever, -parts.handicap);
            let origin = TermOrigin::Prior(Prior { answers, degree, linked, itself, unreached });
            let prior = (parts.prior != 0.0).then_some(Term { origin, contribution: parts.prior });
            parts.rules.into_iter().map(of_rule).chain(prior).chain(correction).collect()
        };
        Ok(self.first.parts(&tile, answers).into_iter().zip(corrections).map(of_answer).collect())
    }

    fn first_steps(&self, relation: RelationId) -> Option<Vec<RelationId>> {
        let rules = self.first.rules(relation);
        let steps = (0..rules.len()).filter_map(|rule| rules.body(rule).relations().next());
        Some(Vec::from_iter(BTreeSet::from_iter(steps)))
    }

    fn constant_rules(&self, relation: RelationId) -> Vec<Listed<ConstantRule>> {
        Ranker::constant_rules(self, relation)
    }

    fn budget(&self, rule: Rule) -> Budget {
        self.first.rules(rule.head).budget_of(rule.body).unwrap_or_default()
    }

    fn hiding(&self) -> Option<Hiding> {
        Some(self.first.hiding)
    }
}

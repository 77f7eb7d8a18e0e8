//! The trait for models that can explain their scores.

use super::scorer::Scorer;
use crate::error::Result;
use crate::graph::{EntityId, RelationId};
use crate::ground::{Hiding, LaneQuery};
use crate::rule::{Budget, ConstantRule, Listed, Rule, RuleCounts};

/// One summand of a score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub origin: TermOrigin,
    pub contribution: f32,
}

/// What a [`Term`] comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TermOrigin {
    /// A rule whose body leads from the query's head to the answer.
    Rule(Rule),
    /// A rule with constants that concludes the fact from either end, with its counts.
    Constant(ConstantRule, RuleCounts),
    /// One similar entity, or `None` for all of them together if none stands out.
    Neighbour(Option<Neighbour>),
    /// What is known of the answer before any rule fires.
    Prior(Prior),
    /// Any other part of the model, such as `reranker` or `embedding`.
    Other(&'static str),
}

/// An entity that is like one end of a fact, and has that fact with the other end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Neighbour {
    OfGiven(EntityId),
    OfAnswer(EntityId),
}

/// The contributions that make up an answer's prior score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Prior {
    /// From the number of queries of this relation that it answers already.
    pub answers: f32,
    /// From its number of facts.
    pub degree: f32,
    /// From being linked to the given entity by some fact.
    pub linked: f32,
    /// From being the given entity.
    pub itself: f32,
    /// From being reached by no rule.
    pub unreached: f32,
}

/// A model on one graph, which can take its scores apart.
pub trait Reasoner: Scorer + Send {
    /// For each of the `answers` of `query`, terms that add up to its score.
    fn terms(
        &self,
        relation: RelationId,
        query: &LaneQuery,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>>;

    /// The best rules with constants that the model uses for `relation`.
    fn constant_rules(&self, _relation: RelationId) -> Vec<Listed<ConstantRule>> {
        Vec::new()
    }

    /// The budget within which the model grounds `rule`.
    fn budget(&self, _rule: Rule) -> Budget {
        Budget::EXACT
    }

    /// Which edges are hidden with a held-out answer, or `None` if the model can hide nothing.
    fn hiding(&self) -> Option<Hiding> {
        None
    }

    /// The first relations in the bodies of the rules for `relation`. `None` if the model can
    /// answer for any entity, whatever its edges.
    fn first_steps(&self, _relation: RelationId) -> Option<Vec<RelationId>> {
        None
    }

    /// The probability that a triple with this `score` is true, if the model has one. If not, the
    /// softmax of the scores is a distribution over the answers.
    fn probability(&self, _score: f32) -> Option<f32> {
        None
    }
}

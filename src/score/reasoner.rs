//! A model that explains.

use super::scorer::Scorer;
use crate::error::Result;
use crate::graph::{EntityId, RelationId};
use crate::ground::{Hiding, Query};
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
    /// One similar entity or, where none stands out, all of them.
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

/// What each thing that is known of an answer adds to its prior.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Prior {
    /// How many queries of this relation it answers already.
    pub answers: f32,
    /// How many facts it has.
    pub degree: f32,
    /// That some fact links it to the given entity.
    pub linked: f32,
    /// That it is the given entity.
    pub itself: f32,
    /// That no rule reaches it.
    pub unreached: f32,
}

/// A model on one graph, which can take its scores apart.
pub trait Reasoner: Scorer + Send {
    /// For each of the `answers` of `query`, terms that add up to its score.
    fn terms(
        &self,
        relation: RelationId,
        query: &Query,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>>;

    /// The best of the rules with constants that it uses for `relation`.
    fn constant_rules(&self, _relation: RelationId) -> Vec<Listed<ConstantRule>> {
        Vec::new()
    }

    /// The budget within which it grounds `rule`.
    fn budget(&self, _rule: Rule) -> Budget {
        Budget::EXACT
    }

    /// What its rules are denied along with a held-out answer, or `None` if it can hide nothing.
    fn hiding(&self) -> Option<Hiding> {
        None
    }

    /// The relations by which its rules for `relation` leave the given entity, or `None` if it has
    /// something particular to say about every entity.
    fn first_steps(&self, _relation: RelationId) -> Option<Vec<RelationId>> {
        None
    }

    /// The probability that a triple with this `score` is true, if the model has one. If not, the
    /// softmax of the scores is a distribution over the answers.
    fn probability(&self, _score: f32) -> Option<f32> {
        None
    }
}

//! Why an answer got its score: the terms of the score, and the paths behind each rule.

mod answer;
mod evidence;
mod missing;
mod paths;
mod predictor;
mod question;

pub use answer::{Answer, Missing, OtherTerm, Reason};
pub use evidence::{best_rules, merit, write_rules};
pub use paths::count_paths;
pub use predictor::{PredictOptions, Predictor};
pub use question::{Query, Question};

use crate::error::Result;
use crate::eval::Scorer;
use crate::graph::{EntityId, RelationId};
use crate::ground::{self, Hiding};
use crate::rule::Rule;

/// One summand of a score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub source: Source,
    pub contribution: f32,
}

/// What a [`Term`] comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// A rule whose body leads from the query's head to the answer.
    Rule(Rule),
    /// Any other part of the model, such as `prior`, `reranker` or `embedding`.
    Other(&'static str),
}

/// A model on one graph, which can take its scores apart.
pub trait Reasoner: Scorer {
    /// For each of the `answers` of `query`, terms that add up to its score.
    fn terms(
        &self,
        relation: RelationId,
        query: &ground::Query,
        answers: &[EntityId],
    ) -> Result<Vec<Vec<Term>>>;

    /// What its rules are denied along with a held-out answer, or `None` if it can hide nothing.
    fn hiding(&self) -> Option<Hiding> {
        None
    }

    /// The probability that a triple with this `score` is true, if the model has one. If not, the
    /// softmax of the scores is a distribution over the answers.
    fn probability(&self, _score: f32) -> Option<f32> {
        None
    }
}

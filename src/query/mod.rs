//! What users ask of a model: answers, missing facts and doubtful ones, how sure each is, and why.
//!
//! All of it rests on [`Reasoner`], which every graph method implements, and on [`assessor`], which
//! puts queries to one so that no fact is evidence for itself.

mod answer;
mod assessor;
mod audit;
mod confidence;
mod correcting;
mod counted;
mod describe;
mod duplicates;
mod evidence;
mod examples;
mod export;
mod gaps;
mod item;
mod leading;
mod missing;
mod paths;
mod predictor;
mod question;
mod ranking;
mod reliable;
mod review;
mod sheet;

pub use answer::{Alternative, Answer, Doubtful, Duplicate, Missing, OtherTerm, Part, Reason};
pub use assessor::Assessor;
pub use confidence::Calibration;
pub use evidence::{best_rules, is_worth_listing, list_rules, recount, write_rules};
pub use examples::examples;
pub use export::{Language, export};
pub use gaps::gaps;
pub use item::Item;
pub use paths::count_paths;
pub use predictor::{PredictOptions, Predictor, Provenance};
pub use question::{Query, Question};
pub use reliable::ReliableRules;
pub use sheet::{Finding, csv_titles};

use crate::error::Result;
use crate::eval::Scorer;
use crate::graph::{EntityId, RelationId};
use crate::ground::{self, Hiding};
use crate::rule::{Budget, ConstantRule, Evidence, Listed, Rule};

/// One summand of a score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub source: Source,
    pub contribution: f32,
}

/// What a [`Term`] comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    /// A rule whose body leads from the query's head to the answer.
    Rule(Rule),
    /// A rule with constants that concludes the fact from either end, with its counts.
    Constant(ConstantRule, Evidence),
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
        query: &ground::Query,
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

/// What a search of bounded cost found.
pub struct Findings<T> {
    pub found: Vec<T>,
    /// Whether only a part of the graph was searched.
    pub is_sample: bool,
}

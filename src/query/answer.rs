//! Answers as users get them, in names. These are the objects that `predict --json` prints.

use serde::Serialize;

use crate::graph::Split;

/// One entity as the answer to a query.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Answer<'a> {
    /// The entity's name.
    pub entity: &'a str,
    /// The model's score; higher is likelier.
    pub score: f32,
    /// The chance that this is the answer, given that one of the candidates is. A model whose
    /// scores are probabilities of facts gives the score again.
    pub probability: f32,
    /// One more than the number of candidates that score higher.
    pub rank: usize,
    /// The split that states this fact already, if one does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known: Option<Split>,
    /// If explained, the rules that fired, largest contribution first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reasons: Option<Vec<Reason<'a>>>,
    /// If explained, the rest of the score. With the reasons, these add up to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_terms: Option<Vec<OtherTerm>>,
}

/// A rule that leads to an answer.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reason<'a> {
    /// The rule in Datalog notation.
    pub rule: String,
    /// What it adds to the score.
    pub contribution: f32,
    /// Up to three paths from the query's entity to the answer, each a list of training facts
    /// as `[head, relation, tail]`.
    pub paths: Vec<Vec<[&'a str; 3]>>,
}

/// A part of a score that no rule accounts for.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OtherTerm {
    /// The part of the model, such as `prior`, `reranker` or `embedding`.
    pub name: &'static str,
    /// What it adds to the score.
    pub contribution: f32,
}

/// A likely fact that no split states.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Missing<'a> {
    /// Head, relation and tail.
    pub triple: [&'a str; 3],
    /// The geometric mean of the fact's probabilities when its tail and its head are asked for.
    pub plausibility: f32,
    /// The tail, as an answer to `(head, relation, ?)`.
    pub answer: Answer<'a>,
}

impl<'a> Reason<'a> {
    /// The steps of the first path, which leaves `given`: each a relation, whether it is walked
    /// from head to tail, and the entity reached.
    pub(crate) fn steps(&self, given: &str) -> Vec<(&'a str, bool, &'a str)> {
        let mut here = given;
        let steps = self.paths.first().into_iter().flatten().map(|&[head, relation, tail]| {
            let is_forward = head == here;
            let reached = if is_forward { tail } else { head };
            here = reached;
            (relation, is_forward, reached)
        });
        steps.collect()
    }
}

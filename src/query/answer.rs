//! Answers as users get them, with names in place of ids. `predict --json` prints these objects.

use std::collections::HashSet;

use serde::Serialize;

use crate::graph::Split;
use crate::rule::Datalog;

/// One entity as the answer to a query.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Answer<'a> {
    /// The entity's name.
    pub entity: &'a str,
    /// Its label, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<&'a str>,
    /// This answer's relation, if the query asks for one. `entity` is then the query's tail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relation: Option<&'a str>,
    /// That relation's label, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relation_label: Option<&'a str>,
    /// The chance that the triple is true, if it is unstated. It is the same whichever end was
    /// asked for.
    pub confidence: f32,
    /// The share of its true facts that the relation was assumed to lack. `None` if the data or the
    /// user gives that share.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumed_incomplete: Option<f32>,
    /// Each part of the schema that the triple breaks, as the schema's key, a colon and a reason.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub breaks: Vec<String>,
    /// The model's score; higher is likelier.
    pub score: f32,
    /// The chance that this is the answer, given that one of the candidates is. A model whose
    /// scores are probabilities of facts gives the score again.
    pub probability: f32,
    /// Its place in the list, which is sorted by confidence. For a single triple, one more than the
    /// number of candidates that score higher.
    pub rank: usize,
    /// The split that states this fact already, if one does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known: Option<Split>,
    /// Whether the data that the model was trained on gives this triple as false.
    #[serde(skip_serializing_if = "is_false")]
    pub known_false: bool,
    /// Whether the model's embeddings were fitted to this very fact, which then cannot be hidden
    /// from them. Its score and confidence are no independent evidence.
    #[serde(skip_serializing_if = "is_false")]
    pub seen_in_training: bool,
    /// If explained, the rules that fired, largest contribution first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reasons: Option<Vec<Reason<'a>>>,
    /// If explained, the rest of the score. These terms and the reasons add up to `score`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_terms: Option<Vec<OtherTerm>>,
}

/// A rule that leads to an answer.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reason<'a> {
    /// The rule in Datalog notation.
    pub rule: String,
    /// The rule as it is shown to people, if labels or prefixes make that differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The first path or the condition in plain words, if the rule reads an attribute.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub words: Option<String>,
    #[serde(skip)]
    pub(crate) shown: Datalog,
    /// What it adds to the score.
    pub contribution: f32,
    /// For a rule with constants, the number of other entities for which body and head both hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub support: Option<u64>,
    /// For a rule with constants, the number of other entities for which the body holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub predictions: Option<u64>,
    /// Up to three paths from the query's entity to the answer, each a list of stated facts
    /// as `[head, relation, tail]`. Those that visit no entity twice come first.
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
    /// For `prior` and `neighbours`, the parts of the contribution, largest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Part>,
}

/// One part of an [`OtherTerm`]: something known of an answer besides the rules that fire.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// The part in words, such as `Lyon is in 31 facts`.
    pub description: String,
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
    /// A likely duplicate of the head or the tail that has this fact already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duplicate: Option<Duplicate<'a>>,
}

/// Two entities that are likely one thing.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Duplicate<'a> {
    /// The first entity, `same_as`, and the second entity.
    pub triple: [&'a str; 3],
    /// The chance that they are the same thing.
    pub confidence: f32,
    /// The evidence for and against, in words.
    pub reason: String,
}

/// A stated fact, and how far the rest of the graph speaks against it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Doubtful<'a> {
    /// Head, relation and tail.
    pub triple: [&'a str; 3],
    /// The chance that the fact is an error, if one fact in a hundred is. It stays near 0.01 where
    /// the graph knows nothing.
    pub doubt: f32,
    /// The tail, as an answer to `(head, relation, ?)` with this fact hidden.
    pub answer: Answer<'a>,
    /// The model's best other tail and best other head, where they outrank the stated ones; the
    /// more probable first.
    pub instead: Vec<Alternative<'a>>,
    /// A likely duplicate of the head or the tail that has this fact already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duplicate: Option<Duplicate<'a>>,
}

/// What the model would state in place of a fact.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alternative<'a> {
    /// The fact with one end replaced.
    pub triple: [&'a str; 3],
    /// The probability of that end, when the other is given and the stated fact is hidden.
    pub probability: f32,
}

/// One edge of a path.
pub struct Step<'a> {
    pub relation: &'a str,
    /// Whether it is walked from its head to its tail.
    pub is_forward: bool,
    pub reached: &'a str,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

impl<'a> Answer<'a> {
    /// Splits the reasons into the `count` best to show, and the rest. A path that revisits an
    /// entity is hard to follow, so reasons that contribute notably by a simple path come first.
    pub(crate) fn leading_reasons(&self, given: &str, count: usize) -> [Vec<&Reason<'a>>; 2] {
        let mut reasons: Vec<_> = self.reasons.iter().flatten().collect();
        let largest = reasons.first().map_or(0.0, |reason| reason.contribution);
        let matters = |reason: &Reason| reason.contribution > (largest / 20.0).max(0.0);
        reasons.sort_by_key(|reason| !matters(reason) || reason.revisits(given));
        let others = reasons.split_off(count.min(reasons.len()));
        [reasons, others]
    }
}

impl<'a> Reason<'a> {
    /// The steps of the first path, starting at the entity `given`.
    pub(crate) fn steps(&self, given: &str) -> Vec<Step<'a>> {
        let mut here = given;
        let steps = self.paths.first().into_iter().flatten().map(|&[head, relation, tail]| {
            let is_forward = head == here;
            let reached = if is_forward { tail } else { head };
            here = reached;
            Step { relation, is_forward, reached }
        });
        steps.collect()
    }

    /// How often a rule with constants is right, in words.
    pub(crate) fn counts(&self) -> Option<String> {
        Some(format!("true of {} of the {} others", self.support?, self.predictions?))
    }

    /// Whether its first path comes to some entity twice.
    fn revisits(&self, given: &str) -> bool {
        let mut visited = HashSet::from([given]);
        !self.steps(given).iter().all(|step| visited.insert(step.reached))
    }
}

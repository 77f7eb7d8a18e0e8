//! Rules as people are shown them: with the evidence for each in the training graph.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::text::{Spelling, Written};
use super::{AnyRule, ConstantRule, Rule};
use crate::graph::{Graph, RelationId};

/// Which end of a triple a query asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// `(head, relation, ?)`.
    Tail,
    /// `(?, relation, tail)`.
    Head,
}

impl Direction {
    pub(crate) fn of(relation: RelationId) -> Self {
        if relation.is_inverse() { Self::Head } else { Self::Tail }
    }

    pub(crate) fn name(self) -> &'static str {
        ["tail", "head"][self as usize]
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        [Self::Tail, Self::Head].into_iter().find(|direction| direction.name() == name)
    }

    /// `rule`, which predicts tails, inverted if this direction asks for heads.
    pub(super) fn turn(self, rule: Rule) -> Rule {
        if self == Self::Head { rule.inverse() } else { rule }
    }
}

/// How often a rule is right on the training graph.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleCounts {
    /// The facts that the rule derives without using the fact itself.
    pub support: u64,
    /// `support`, plus the rule's wrong answers for entities that have a right one.
    pub predictions: u64,
    /// Whether the counts are scaled up from a sample.
    pub estimated: bool,
}

impl RuleCounts {
    pub fn confidence(&self) -> f64 {
        self.support as f64 / self.predictions.max(1) as f64
    }

    /// The support and the confidence for reading, with `~` before an estimate.
    pub fn marked(&self) -> [String; 2] {
        let mark = if self.estimated { "~" } else { "" };
        [format!("{mark}{}", self.support), format!("{mark}{:.3}", self.confidence())]
    }

    fn words(&self) -> String {
        let about = if self.estimated { "about " } else { "" };
        format!("true in {about}{} of {} cases", self.support, self.predictions)
    }
}

/// For some rules, a case in which each is right, in words.
pub type RuleExamples = FxHashMap<AnyRule, String>;

/// One line of `rules.tsv`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Listed<R = Rule> {
    pub rule: R,
    pub weight: f32,
    pub evidence: RuleCounts,
}

/// The rules that were read from a file, or are to be written to one.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Listing {
    pub chains: Vec<Listed>,
    pub constants: Vec<Listed<ConstantRule>>,
}

impl From<Vec<Listed>> for Listing {
    fn from(chains: Vec<Listed>) -> Self {
        Self { chains, constants: Vec::new() }
    }
}

impl Listing {
    pub fn is_empty(&self) -> bool {
        self.chains.is_empty() && self.constants.is_empty()
    }

    /// All rules, relation by relation in the order of their first rules, with a relation's chains
    /// before its rules with constants.
    pub fn in_order(&self) -> Vec<Listed<&dyn Written>> {
        let chains = self.chains.iter().map(Listed::of_any_form);
        let mut all: Vec<_> =
            chains.chain(self.constants.iter().map(Listed::of_any_form)).collect();
        let mut first_places = FxHashMap::default();
        for (place, listed) in all.iter().enumerate() {
            first_places.entry(listed.rule.head().position()).or_insert(place);
        }
        all.sort_by_cached_key(|listed| first_places[&listed.rule.head().position()]);
        all
    }
}

/// A rule with its names spelled out.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Record {
    /// The relation that the rule concludes.
    pub relation: String,
    /// The end of a triple that it is used to find.
    pub predicts: Direction,
    /// What it adds to the score of an answer that it reaches by a single, unbranched path.
    pub weight: f32,
    /// The training facts that it derives without using the fact itself.
    pub support: u64,
    /// `support`, plus its wrong answers for entities that have a right one.
    pub predictions: u64,
    /// `support / predictions`.
    pub confidence: f64,
    /// Whether the counts are scaled up from a sample.
    pub estimated: bool,
    /// The rule in Datalog notation.
    pub rule: String,
    /// The rule and its counts as a sentence, with labels.
    pub words: String,
    /// A case in which it is right, in words. Each relation's first twenty rules have one.
    pub example: Option<String>,
    /// The rule as it is shown to people, if labels or prefixes make that differ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

impl Record {
    /// The support and the confidence for reading, with `~` before an estimate.
    pub fn marked(&self) -> [String; 2] {
        let Self { support, predictions, estimated, .. } = *self;
        RuleCounts { support, predictions, estimated }.marked()
    }
}

impl<R: Written> Listed<R> {
    pub fn of_any_form(&self) -> Listed<&dyn Written> {
        Listed { rule: &self.rule, weight: self.weight, evidence: self.evidence }
    }

    /// Its usefulness, by weight, support, confidence and brevity. It only orders listings.
    pub fn merit(&self) -> f64 {
        let weight = f64::from(self.weight.abs().sqrt().copysign(self.weight));
        weight * self.evidence.support as f64 * self.evidence.confidence()
            / self.rule.length() as f64
    }

    pub fn words(&self, graph: &Graph) -> String {
        format!("{}: {}", self.rule.words(graph), self.evidence.words())
    }

    pub fn record(&self, graph: &Graph, examples: &RuleExamples) -> Record {
        let RuleCounts { support, predictions, estimated } = self.evidence;
        let rule = self.rule.datalog(graph, Spelling::Names).to_string();
        Record {
            label: Some(self.rule.shown(graph).to_string()).filter(|shown| *shown != rule),
            relation: graph.relation_name(self.rule.head()).to_owned(),
            predicts: Direction::of(self.rule.head()),
            weight: self.weight,
            support,
            predictions,
            confidence: self.evidence.confidence(),
            estimated,
            rule,
            words: self.words(graph),
            example: examples.get(&self.rule.implication()).cloned(),
        }
    }
}

//! Rules as people are shown them: with the evidence for each in the training graph.

use serde::{Deserialize, Serialize};

use super::{Rule, WeightedRule};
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

    /// `rule`, which predicts tails, as it answers queries in this direction.
    pub(super) fn turn(self, rule: Rule) -> Rule {
        if self == Self::Head { rule.inverse() } else { rule }
    }
}

/// How often a rule is right on the training graph.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Evidence {
    /// The facts that the rule derives without using the fact itself.
    pub support: u64,
    /// Those, and the wrong answers that it gives for entities that have a right one.
    pub predictions: u64,
    /// Whether the counts are scaled up from a sample.
    pub estimated: bool,
}

impl Evidence {
    pub fn confidence(&self) -> f64 {
        self.support as f64 / self.predictions.max(1) as f64
    }
}

/// One line of `rules.tsv`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Listed {
    pub rule: Rule,
    pub weight: f32,
    pub evidence: Evidence,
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
}

impl Record {
    /// The support and the confidence for reading, with `~` before an estimate.
    pub fn marked(&self) -> [String; 2] {
        let mark = if self.estimated { "~" } else { "" };
        [format!("{mark}{}", self.support), format!("{mark}{:.3}", self.confidence)]
    }
}

impl Listed {
    pub fn weighted(&self) -> WeightedRule {
        WeightedRule { rule: self.rule, weight: self.weight }
    }

    pub fn record(&self, graph: &Graph) -> Record {
        let Evidence { support, predictions, estimated } = self.evidence;
        Record {
            relation: graph.relation_name(self.rule.head).to_owned(),
            predicts: Direction::of(self.rule.head),
            weight: self.weight,
            support,
            predictions,
            confidence: self.evidence.confidence(),
            estimated,
            rule: self.rule.text(|relation| graph.relation_name(relation)),
        }
    }
}

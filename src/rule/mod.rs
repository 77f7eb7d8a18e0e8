//! Rules, as chains and with constants: what they are, how chains share prefixes, and how rules are
//! written down.

mod amie;
mod atoms;
mod budget;
mod choice;
mod condition;
mod constant;
mod listing;
mod parse;
mod phrase;
mod read;
#[cfg(test)]
mod tests;
mod text;
mod trie;
mod words;
mod write;

pub use atoms::AnyRule;
pub use budget::Budget;
pub use choice::RuleOptions;
pub use constant::ConstantRule;
pub use listing::{Direction, Listed, Listing, Record, RuleCounts, RuleExamples};
pub use read::{read, read_chains, read_listing};
pub use text::{Datalog, Spelling, Written, quoted};
pub use trie::{Node, Trie};
pub use words::{BodyPlace, condition_in_words, edge_in_words, example_in_words, path_in_words};
pub use write::{RuleFormat, relations_dict, tsv_header, tsv_lines, write_text};

use serde::{Deserialize, Serialize, Serializer};

use crate::graph::{Graph, RelationId};

/// The most relations that a body may have.
pub const MAX_LENGTH: usize = 8;

/// A path of 1 to [`MAX_LENGTH`] relations. A body sorts before its extensions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "Vec<RelationId>")]
pub struct Body {
    /// Each relation's index plus one, then zeros.
    steps: [u16; MAX_LENGTH],
}

impl Body {
    /// The body with these relations, unless they are none or too many.
    pub fn new(relations: &[RelationId]) -> Option<Self> {
        let mut steps = [0; MAX_LENGTH];
        for (step, relation) in steps.get_mut(..relations.len())?.iter_mut().zip(relations) {
            *step = u16::try_from(relation.index() + 1).ok()?;
        }
        (!relations.is_empty()).then_some(Self { steps })
    }

    pub fn single(relation: RelationId) -> Self {
        Self::new(&[relation]).expect("one relation is a body")
    }

    pub fn len(&self) -> usize {
        self.steps.iter().take_while(|&&step| step != 0).count()
    }

    pub fn relations(
        &self,
    ) -> impl DoubleEndedIterator<Item = RelationId> + ExactSizeIterator + use<> {
        self.steps.into_iter().take(self.len()).map(|step| RelationId::new(usize::from(step) - 1))
    }

    /// Whether a rule of `graph` may have this body: all its relations may be used as evidence, and
    /// both its ends are entities, not attribute values.
    pub fn is_allowed_in(&self, graph: &Graph) -> bool {
        let ends = [self.relations().next().map(RelationId::inverse), self.relations().next_back()];
        self.relations().all(|relation| graph.is_evidence(relation))
            && !ends.into_iter().flatten().any(|relation| graph.leads_to_values(relation))
    }

    pub fn reads_attributes(&self, graph: &Graph) -> bool {
        self.relations().any(|relation| graph.facet(relation).is_some())
    }

    /// The same path, walked from its end to its start.
    pub fn inverse(&self) -> Self {
        let mut steps = [0; MAX_LENGTH];
        for (step, relation) in steps.iter_mut().zip(self.relations().rev()) {
            *step = relation.inverse().index() as u16 + 1;
        }
        Self { steps }
    }
}

impl TryFrom<Vec<RelationId>> for Body {
    type Error = &'static str;

    fn try_from(relations: Vec<RelationId>) -> Result<Self, Self::Error> {
        Self::new(&relations).ok_or("a rule's body is empty or too long")
    }
}

impl Serialize for Body {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.relations())
    }
}

impl std::fmt::Debug for Body {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_list().entries(self.relations().map(RelationId::index)).finish()
    }
}

/// `head(X,Y) <= body[0](X,A), body[1](A,B), ..., body[n](_,Y)`.
///
/// A rule answers queries `(X, head, ?)`. One whose head is an inverse relation therefore
/// predicts the heads of the named relation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rule {
    pub head: RelationId,
    pub body: Body,
}

impl Rule {
    /// The same implication, for queries in the other direction.
    pub fn inverse(&self) -> Self {
        Self { head: self.head.inverse(), body: self.body.inverse() }
    }
}

/// A rule as a trained model holds it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct WeightedRule {
    pub rule: Rule,
    /// What the rule adds to the score of an answer that it reaches by a single, unbranched path.
    pub weight: f32,
}

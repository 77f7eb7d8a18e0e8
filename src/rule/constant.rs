//! Rules with constants, such as `speaks(X,French) <= born_in(X,Lyon)`.

use serde::{Deserialize, Serialize};

use super::{Body, Rule};
use crate::graph::{EntityId, Link, RelationId};

/// `head(X, answer) <= body(X, constant)`.
///
/// It offers `answer` to the query `(X, head, ?)`. Either relation may be an inverse one, so the
/// form also covers `capital_of(Paris,Y) <= part_of(Louvre,Y)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ConstantRule {
    pub head: RelationId,
    pub answer: EntityId,
    pub body: RelationId,
    pub constant: EntityId,
}

impl ConstantRule {
    /// The edges that the variable must have for the body to hold, and for the head.
    pub fn links(&self) -> [Link; 2] {
        [
            Link { relation: self.body, neighbour: self.constant },
            Link { relation: self.head, neighbour: self.answer },
        ]
    }

    /// The chain that has variables for both constants: `head(X,Y) <= body(X,A), body(B,A),
    /// head(B,Y)`. It reaches the answer wherever this rule has some support.
    pub fn generalised(&self) -> Option<Rule> {
        let body = Body::new(&[self.body, self.body.inverse(), self.head])?;
        Some(Rule { head: self.head, body })
    }
}

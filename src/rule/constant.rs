//! Rules with constants, such as `speaks(X,French) <= born_in(X,Lyon)`.

use serde::{Deserialize, Serialize};

use crate::graph::{EntityId, RelationId};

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

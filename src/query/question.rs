//! What can be asked, by name and by id.

use crate::graph::{EntityId, Graph, RelationId, Triple};

/// A triple of names, of which one may be unknown. A unique label may stand for a name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Query<'a> {
    pub(crate) head: Option<&'a str>,
    pub(crate) relation: Option<&'a str>,
    pub(crate) tail: Option<&'a str>,
}

impl<'a> Query<'a> {
    /// Asks `(head, relation, ?)`.
    pub fn tails(head: &'a str, relation: &'a str) -> Self {
        Self::new([Some(head), Some(relation), None])
    }

    /// Asks `(?, relation, tail)`.
    pub fn heads(relation: &'a str, tail: &'a str) -> Self {
        Self::new([None, Some(relation), Some(tail)])
    }

    /// Asks how well `tail` answers `(head, relation, ?)`.
    pub fn triple(head: &'a str, relation: &'a str, tail: &'a str) -> Self {
        Self::new([head, relation, tail].map(Some))
    }

    /// Asks `(head, ?, tail)`: which relation joins the two.
    pub fn relations(head: &'a str, tail: &'a str) -> Self {
        Self::new([Some(head), None, Some(tail)])
    }

    /// Asks for whichever of head, relation and tail is `None`.
    pub fn new([head, relation, tail]: [Option<&'a str>; 3]) -> Self {
        Self { head, relation, tail }
    }
}

/// A [`Query`] in the ids of one graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Question {
    /// `(given, relation, ?)`, where the relation may be an inverse.
    Open { given: EntityId, relation: RelationId },
    /// `(head, relation, ?)`, about one candidate alone: the triple's tail.
    About(Triple),
    /// `(head, ?, tail)`.
    Between { head: EntityId, tail: EntityId },
}

impl Question {
    /// Head, relation and tail, with `None` for what is asked.
    pub fn names(self, graph: &Graph) -> [Option<&str>; 3] {
        let name = |entity| Some(graph.entity_name(entity));
        match self {
            Self::Open { given, relation } if relation.is_inverse() => {
                [None, Some(graph.relation_name(relation)), name(given)]
            }
            Self::Open { given, relation } => {
                [name(given), Some(graph.relation_name(relation)), None]
            }
            Self::About(triple) => graph.names(triple).map(Some),
            Self::Between { head, tail } => [name(head), None, name(tail)],
        }
    }

    /// The entity from which the paths of its answers start.
    pub fn given(self) -> EntityId {
        match self {
            Self::Open { given, .. } => given,
            Self::About(Triple { head, .. }) | Self::Between { head, .. } => head,
        }
    }
}

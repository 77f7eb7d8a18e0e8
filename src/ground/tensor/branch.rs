//! A node of a trie on one tile.

use crate::graph::RelationId;
use crate::rule::Budget;

/// One node of one task's trie.
#[derive(Debug, Clone, Default)]
pub struct Branch {
    pub task: usize,
    /// The place of the branch before it, in the level before.
    pub parent: usize,
    pub relation: RelationId,
    pub budget: Budget,
    pub rule: Option<usize>,
    /// The nodes below it in the trie.
    pub descendants: std::ops::Range<usize>,
    /// The edges of its last step.
    pub edges: usize,
    /// The entities that it reaches or, until those have been counted, the most that it can.
    pub rows: usize,
}

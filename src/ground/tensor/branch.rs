//! A node of a trie on one tile.

use crate::graph::RelationId;
use crate::rule::Budget;

/// One node of one task's trie.
#[derive(Debug, Clone, Default)]
pub struct Branch {
    pub task: usize,
    /// The index of its parent branch in the previous level.
    pub parent: usize,
    pub relation: RelationId,
    pub budget: Budget,
    pub rule: Option<usize>,
    /// The nodes below it in the trie.
    pub descendants: std::ops::Range<usize>,
    /// The number of edges of its last hop.
    pub edges: usize,
    /// How many entities it reaches, or an upper bound until they have been counted.
    pub rows: usize,
}

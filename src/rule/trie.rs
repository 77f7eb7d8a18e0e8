//! Bodies arranged so that a shared prefix is grounded once.

use super::{Body, Budget};
use crate::graph::RelationId;

/// One step of a [`Trie`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Node {
    pub relation: RelationId,
    /// How many steps come before this one.
    pub depth: usize,
    pub budget: Budget,
    /// The place of the body that ends here, in the list that the trie was made from.
    pub rule: Option<usize>,
    /// The index of the first node after this one's subtree.
    pub end: usize,
}

/// A prefix trie, flattened in depth-first order. Only bodies of one budget share a prefix, so what
/// a body reaches does not depend on the others.
#[derive(Debug, Clone, Default)]
pub struct Trie {
    nodes: Vec<Node>,
}

impl Trie {
    /// The trie of `bodies`, which must be distinct, for exact grounding.
    pub fn new(bodies: &[Body]) -> Self {
        Self::within(bodies.iter().map(|&body| (body, Budget::EXACT)))
    }

    /// The trie of distinct `bodies`, each with its budget.
    pub fn within(bodies: impl IntoIterator<Item = (Body, Budget)>) -> Self {
        let numbered = bodies.into_iter().enumerate();
        let mut order: Vec<_> =
            numbered.map(|(rule, (body, budget))| (budget, body, rule)).collect();
        order.sort_unstable();
        let mut nodes: Vec<Node> = Vec::new();
        let mut path: Vec<usize> = Vec::new();
        for (budget, body, rule) in order {
            let is_shared = |&(&node, step): &(&usize, RelationId)| {
                (nodes[node].relation, nodes[node].budget) == (step, budget)
            };
            let shared = path.iter().zip(body.relations()).take_while(is_shared).count();
            path.truncate(shared);
            for (depth, relation) in body.relations().enumerate().skip(shared) {
                path.push(nodes.len());
                nodes.push(Node { relation, depth, budget, rule: None, end: 0 });
            }
            let end = nodes.len();
            nodes[end - 1].rule = Some(rule);
            path.iter().for_each(|&node| nodes[node].end = end);
        }
        Self { nodes }
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Whether no body has a budget.
    pub fn is_exact(&self) -> bool {
        self.nodes.first().is_none_or(|least| least.budget == Budget::EXACT)
    }
}

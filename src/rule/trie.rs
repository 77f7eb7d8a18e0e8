//! Bodies arranged so that a shared prefix is grounded once.

use super::Body;
use crate::graph::RelationId;

/// One step of a [`Trie`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Node {
    pub relation: RelationId,
    /// How many steps come before this one.
    pub depth: usize,
    /// The place of the body that ends here, in the list that the trie was made from.
    pub rule: Option<usize>,
    /// The first node that is not in this one's subtree.
    pub end: usize,
}

/// A prefix trie, flattened in depth-first order.
#[derive(Debug, Clone, Default)]
pub struct Trie {
    nodes: Vec<Node>,
}

impl Trie {
    /// The trie of `bodies`, which must be distinct.
    pub fn new(bodies: &[Body]) -> Self {
        let mut order: Vec<usize> = (0..bodies.len()).collect();
        order.sort_unstable_by_key(|&rule| bodies[rule]);
        let mut nodes: Vec<Node> = Vec::new();
        let mut path: Vec<usize> = Vec::new();
        for rule in order {
            let steps = || bodies[rule].relations();
            let shared = path
                .iter()
                .zip(steps())
                .take_while(|&(&node, step)| nodes[node].relation == step)
                .count();
            path.truncate(shared);
            for (depth, relation) in steps().enumerate().skip(shared) {
                path.push(nodes.len());
                nodes.push(Node { relation, depth, rule: None, end: 0 });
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
}

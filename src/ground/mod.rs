//! Grounding: which entities a rule's body reaches from a query's head, and by how many paths.
//!
//! With `A_r` the adjacency matrix of relation `r`, the body `r1, ..., rn` gives the head `h` the
//! row `e_h A_r1 ... A_rn`. Sixteen such rows are computed at once, and the products are shared
//! along a prefix trie. Where the rows overlap they are kept *wide*, one to a SIMD lane, so that
//! visiting an edge costs one vector addition. Where they do not, they are kept *narrow*.
//! The work follows the edges visited; nothing is done for each entity of the graph.
//!
//! A body may have a budget of edges for each hop, which applies to each query separately: see
//! [`departure`].

mod departure;
mod frontier;
mod hop;
#[cfg(test)]
pub mod naive;
mod narrow;
mod route;
mod simd;
mod similarity;
mod summing;
#[cfg_attr(not(feature = "torch"), path = "without_tensors.rs")]
pub mod tensor;
#[cfg(test)]
mod tests;
mod tile;
mod wide;
mod wide_sums;

pub use frontier::{BACKWARD, CHANNELS, COUNT, FORWARD, Frontier, SIMILARITY};
pub use route::Waypoint;
pub use simd::{LANES, Lanes, Simd, exp, lanes_of};
pub use tile::{HiddenEdge, Hiding, LaneQuery, Tile};

use crate::graph::Graph;
use crate::rule::{MAX_LENGTH, Node, Trie};
use frontier::Stepper;
use hop::{HiddenEdges, Hop};

/// Some rules to ground on a tile.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub tile: &'a Tile,
    pub trie: &'a Trie,
}

/// One thread's buffers for grounding `C` channels. It stops allocating once they have grown.
#[derive(Default)]
pub struct Grounder<const C: usize> {
    pub simd: Simd,
    /// The frontier at each depth of the trie's current path.
    path: [Frontier<C>; MAX_LENGTH + 1],
    stepper: Stepper,
    hidden: HiddenEdges,
}

impl<const C: usize> Grounder<C> {
    /// From now on, frontiers are wide where at least `sharing` lanes share an edge on average.
    #[cfg(test)]
    pub fn widen_at(&mut self, sharing: frontier::Sharing) {
        self.stepper.sharing = Some(sharing);
    }

    /// Calls `visit` with the index and the frontier of each rule that reaches something, and
    /// returns the number of edges visited. A trie with budgets needs all the channels.
    pub fn ground(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        trie: &Trie,
        mut visit: impl FnMut(usize, &Frontier<C>),
    ) -> u64 {
        assert!(C > SIMILARITY || trie.is_exact());
        self.start(graph, tile);
        let (mut next, mut visited) = (0, 0);
        while let Some(node) = trie.nodes().get(next) {
            let edges = self.step(graph, tile, node, node.end == next + 1);
            if edges == 0 {
                next = node.end;
                continue;
            }
            visited += edges;
            if let Some(rule) = node.rule {
                visit(rule, &self.path[node.depth + 1]);
            }
            next += 1;
        }
        visited
    }

    fn start(&mut self, graph: &Graph, tile: &Tile) {
        self.hidden.reset(graph, tile);
        self.path[0].start(tile);
    }

    /// Takes the hop of `node`, and returns the number of edges visited. If that is 0, the node's
    /// frontier is stale and must not be read.
    fn step(&mut self, graph: &Graph, tile: &Tile, node: &Node, is_last: bool) -> u64 {
        let hop = Hop::new(graph, tile, node, &self.hidden, is_last);
        let [from, to] = self
            .path
            .get_disjoint_mut([node.depth, node.depth + 1])
            .expect("a body has at most MAX_LENGTH steps");
        let (stepper, entities) = (&mut self.stepper, graph.nodes());
        let has_edges = self.simd.run(
            #[inline(always)]
            || stepper.plan(from, &hop, entities),
        );
        if !has_edges {
            return 0;
        }
        let edges = self.simd.run(
            #[inline(always)]
            || stepper.advance(from, &hop, entities, to) as u64,
        );
        to.cost = from.cost + edges;
        edges
    }
}

//! Grounding: which entities a rule's body reaches from a query's head, and by how many paths.
//!
//! With `A_r` the adjacency matrix of relation `r`, the body `r1, ..., rn` gives the head `h` the
//! row `e_h A_r1 ... A_rn`. Sixteen such rows are computed at once, and the products are shared
//! along a prefix trie. Where the rows overlap they are kept *wide*, one to a SIMD lane, so that
//! visiting an edge costs one vector addition. Where they do not, they are kept *narrow*.
//! The work follows the edges visited; nothing is done for each entity of the graph.

mod frontier;
mod hop;
mod narrow;
mod simd;
pub mod tensor;
#[cfg(test)]
mod tests;
mod tile;
mod wide;

pub use frontier::{BACKWARD, CHANNELS, COUNT, FORWARD, Frontier};
pub use simd::{LANES, Lanes, Simd, exp, lanes_of};
pub use tile::{HiddenEdge, Hiding, Query, Tile};

use crate::graph::Graph;
use crate::rule::{MAX_LENGTH, Trie};
use frontier::Stepper;
use hop::{HiddenEdges, Hop};

/// One thread's memory for grounding `C` channels. It stops allocating once it is warm.
#[derive(Default)]
pub struct Grounder<const C: usize> {
    pub simd: Simd,
    /// The frontier at each depth of the trie's current path.
    path: [Frontier<C>; MAX_LENGTH + 1],
    stepper: Stepper,
    hidden: HiddenEdges,
}

impl<const C: usize> Grounder<C> {
    /// From now on, frontiers are wide where at least so many lanes share their edges.
    #[cfg(test)]
    pub fn widen_at(&mut self, sharing: frontier::Sharing) {
        self.stepper.sharing = Some(sharing);
    }

    /// Calls `visit` with the number and the frontier of each rule that reaches something, and
    /// returns the edges visited.
    pub fn ground(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        trie: &Trie,
        visit: impl FnMut(usize, &Frontier<C>),
    ) -> u64 {
        self.ground_within(u64::MAX, graph, tile, trie, visit, |_| {})
    }

    /// Like [`Grounder::ground`], but gives up on a rule before it visits more than `budget`
    /// edges, and calls `too_dear` with its number.
    pub fn ground_within(
        &mut self,
        budget: u64,
        graph: &Graph,
        tile: &Tile,
        trie: &Trie,
        mut visit: impl FnMut(usize, &Frontier<C>),
        mut too_dear: impl FnMut(usize),
    ) -> u64 {
        self.hidden.reset(graph, tile);
        self.path[0].start(tile);
        let (stepper, entities) = (&mut self.stepper, graph.entities());
        let (mut next, mut visited) = (0, 0);
        while let Some(node) = trie.nodes().get(next) {
            let hop = Hop::new(graph, node.relation, &self.hidden);
            let [from, to] = self
                .path
                .get_disjoint_mut([node.depth, node.depth + 1])
                .expect("a body has at most MAX_LENGTH steps");
            let edges = self.simd.run(
                #[inline(always)]
                || stepper.plan(from, &hop, entities) as u64,
            );
            to.cost = from.cost + edges;
            if edges == 0 || to.cost > budget {
                if to.cost > budget {
                    let subtree = &trie.nodes()[next..node.end];
                    subtree.iter().filter_map(|node| node.rule).for_each(&mut too_dear);
                }
                next = node.end;
                continue;
            }
            if C > FORWARD && tile.is_answering() {
                stepper.sort_sources();
            }
            self.simd.run(
                #[inline(always)]
                || stepper.advance(from, &hop, entities, to),
            );
            visited += edges;
            if let Some(rule) = node.rule {
                visit(rule, to);
            }
            next += 1;
        }
        visited
    }
}

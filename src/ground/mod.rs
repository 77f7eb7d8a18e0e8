//! Grounding: which entities a rule's body reaches from a query's head, and by how many paths.
//!
//! With `A_r` the adjacency matrix of relation `r`, the body `r1, ..., rn` gives the head `h` the
//! row `e_h A_r1 ... A_rn`. Sixteen such rows are computed at once, one to a SIMD lane, so that
//! visiting an edge costs one vector addition, and the products are shared along a prefix trie.
//! The work follows the edges visited; nothing is done for each entity of the graph.

mod frontier;
mod simd;
pub mod tensor;
#[cfg(test)]
mod tests;
mod tile;

pub use frontier::{BACKWARD, CHANNELS, COUNT, FORWARD, Frontier};
pub use simd::{LANES, Lanes, Simd};
pub use tile::{Hiding, Query, Tile, visible_degree};

use crate::graph::{Edges, Graph};
use crate::rule::{MAX_LENGTH, Trie};
use frontier::{Hop, Places};

/// One thread's memory for grounding `C` channels. It stops allocating once it is warm.
#[derive(Default)]
pub struct Grounder<const C: usize> {
    pub simd: Simd,
    /// The frontier at each depth of the trie's current path.
    path: [Frontier<C>; MAX_LENGTH + 1],
    /// The (row, place) of each entity that the current hop leaves.
    sources: Vec<(u32, u32)>,
    places: Places,
    flagged: Vec<bool>,
}

impl<const C: usize> Grounder<C> {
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
        self.flagged.resize(graph.entities(), false);
        self.flag(tile, true);
        self.path[0].start(tile);
        let (mut next, mut visited) = (0, 0);
        while let Some(node) = trie.nodes().get(next) {
            let edges = self.find_sources(graph, node.depth, graph.edges(node.relation));
            let cost = self.path[node.depth].cost + edges as u64;
            if edges == 0 || cost > budget {
                if cost > budget {
                    trie.nodes()[next..node.end]
                        .iter()
                        .filter_map(|node| node.rule)
                        .for_each(&mut too_dear);
                }
                next = node.end;
                continue;
            }
            if C > FORWARD && tile.is_answering() {
                // Summing in the order of ids keeps a lane's rounding free of its neighbours, so a
                // query gets the same scores whichever queries are asked with it.
                self.sources.sort_unstable_by_key(|&(row, _)| row);
            }
            let hop = Hop {
                relation: node.relation,
                edges: graph.edges(node.relation),
                inverse: graph.edges(node.relation.inverse()),
                tile,
                flagged: &self.flagged,
            };
            let [from, to] = self
                .path
                .get_disjoint_mut([node.depth, node.depth + 1])
                .expect("a body has at most MAX_LENGTH steps");
            self.simd.run(
                #[inline(always)]
                || to.advance(from, &self.sources, edges, &hop, &mut self.places),
            );
            to.cost = cost;
            visited += edges as u64;
            if let Some(rule) = node.rule {
                visit(rule, to);
            }
            next += 1;
        }
        self.flag(tile, false);
        visited
    }

    fn flag(&mut self, tile: &Tile, flag: bool) {
        tile.hidden().iter().for_each(|(edge, _)| self.flagged[edge.head.index()] = flag);
    }

    /// Lists the entities at `depth` that have `edges`, and counts those edges.
    fn find_sources(&mut self, graph: &Graph, depth: usize, edges: Edges) -> usize {
        self.path[depth].intersect(graph.entities(), edges, &mut self.sources);
        self.sources.iter().map(|&(row, _)| edges.degree(row as usize)).sum()
    }
}

//! Path sampling (section 2.1): from a story to the relation paths that join its two nodes.

use std::collections::{BTreeMap, VecDeque};

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::symbol::{Relations, Symbol};
use crate::ingest::stories::Story;
use crate::random::Random;
use crate::setting::Count;

/// The most edges that a path may have.
pub const MAX_LENGTH: usize = 64;
/// Enumeration stops after entering this many nodes, however dense the graph.
const MAX_VISITS: usize = 20_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    limit: Count,
    shortest_first: bool,
}

/// A walk that repeats no edge. It may repeat a node, since a story's detour can be what makes
/// its answer deducible. The agent sees its relations only.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Path {
    pub relations: Vec<Symbol>,
    pub nodes: Vec<usize>,
}

impl Config {
    /// Paths with distinct relations, in the groups in which they are tried. A path of one edge
    /// needs no deduction, so it is never grouped with longer ones.
    pub fn sample(&self, story: &Story, known: &Relations, random: &mut Random) -> Vec<Vec<Path>> {
        let wanted = if self.shortest_first { self.limit.get() } else { usize::MAX };
        let mut paths = Enumeration::new(story, known, random).shortest(wanted);
        paths.shuffle(random);
        let group = |path: &Path| match path.relations.len() {
            length if self.shortest_first => length,
            length => length.min(2),
        };
        paths.sort_by_key(group);
        paths.truncate(self.limit.get());
        paths.chunk_by(|a, b| group(a) == group(b)).map(<[Path]>::to_vec).collect()
    }
}

/// A depth-first search for the paths of each length in turn.
struct Enumeration {
    /// By node; without the edges whose relations are unknown.
    edges: Vec<Vec<(Symbol, usize)>>,
    /// By node, the fewest edges that lead to the target.
    distances: Vec<usize>,
    walk: Path,
    /// The (node, place) of each edge of the walk.
    used: Vec<(usize, usize)>,
    visits: usize,
    found: BTreeMap<Vec<Symbol>, Vec<usize>>,
}

impl Enumeration {
    fn new(story: &Story, known: &Relations, random: &mut Random) -> Self {
        let mut edges = vec![Vec::new(); story.nodes.len()];
        let mut sources = vec![Vec::new(); story.nodes.len()];
        for edge in &story.edges {
            if let Some(relation) = known.find(&edge.relation) {
                edges[edge.from].push((relation, edge.to));
                sources[edge.to].push(edge.from);
            }
        }
        edges.iter_mut().for_each(|edges| edges.shuffle(random));
        Self {
            edges,
            distances: distances_to(story.target, &sources),
            walk: Path { relations: Vec::new(), nodes: vec![story.source] },
            used: Vec::new(),
            visits: 0,
            found: BTreeMap::new(),
        }
    }

    /// The paths of lengths 1, 2 and so on, until `wanted` are found or `MAX_VISITS` is reached.
    fn shortest(mut self, wanted: usize) -> Vec<Path> {
        for length in 1..=MAX_LENGTH.min(self.edges.iter().map(Vec::len).sum()) {
            if self.found.len() < wanted {
                self.extend(self.walk.nodes[0], length);
            }
        }
        self.found.into_iter().map(|(relations, nodes)| Path { relations, nodes }).collect()
    }

    /// Finds the ways to finish the walk from `node` in exactly `left` more edges.
    fn extend(&mut self, node: usize, left: usize) {
        for place in 0..self.edges[node].len() {
            let (relation, next) = self.edges[node][place];
            let is_open = self.distances[next] < left && !self.used.contains(&(node, place));
            if !is_open || self.visits == MAX_VISITS {
                continue;
            }
            self.used.push((node, place));
            self.visits += 1;
            self.walk.relations.push(relation);
            self.walk.nodes.push(next);
            if left == 1 {
                self.found.insert(self.walk.relations.clone(), self.walk.nodes.clone());
            } else {
                self.extend(next, left - 1);
            }
            self.walk.relations.pop();
            self.walk.nodes.pop();
            self.used.pop();
        }
    }
}

/// Breadth-first distances, given the `sources` of the edges into each node.
fn distances_to(target: usize, sources: &[Vec<usize>]) -> Vec<usize> {
    let mut distances = vec![usize::MAX; sources.len()];
    distances[target] = 0;
    let mut queue = VecDeque::from([target]);
    while let Some(node) = queue.pop_front() {
        for &source in &sources[node] {
            if distances[source] == usize::MAX {
                distances[source] = distances[node] + 1;
                queue.push_back(source);
            }
        }
    }
    distances
}

//! Eq. 17: embeddings say how far a path is to be trusted.

use crate::embedding::{Composed, Embeddings, Ends, VectorTable};
use crate::graph::RelationId;
use crate::ground::{CHANNELS, COUNT, Frontier, LANES, Lanes, Tile, lanes_of};
use crate::rule::Body;

/// `phi(path) = sigmoid(delta - d(x_h o x_r1 o ... o x_rl, x_e))`.
#[derive(Clone, Copy)]
pub struct PathScore<'a> {
    pub embeddings: &'a Embeddings,
    pub delta: f32,
    /// For each head relation, the relation vectors that were tuned for its rules, if any.
    pub tuned: &'a [Option<VectorTable>],
}

/// A path's ends, and its place among the entries of a frontier's cells.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PathEnds {
    ends: Ends,
    place: usize,
}

impl<'a> PathScore<'a> {
    /// Eq. 17, from a `similarity`, which is minus the distance.
    pub fn phi(self, similarity: f32) -> f32 {
        (1.0 + (-self.delta - similarity).min(60.0).exp()).recip()
    }

    /// The embeddings of the relations of `body`, composed into one, in a rule for `head`.
    pub fn compose(self, head: RelationId, body: Body) -> Composed<'a> {
        let tuned = self.tuned.get(head.index()).and_then(Option::as_ref);
        Composed::new(self.embeddings, tuned.unwrap_or(&self.embeddings.relations), body)
    }

    /// The score of the paths along `body`, laid out like the cells of its `frontier`. It depends
    /// on a path's ends and relations alone, so it is a factor on their count.
    pub fn of(self, tile: &Tile, body: Body, frontier: &Frontier<CHANNELS>) -> Vec<Lanes> {
        // The queries of one head mostly reach the same entities, which are scored once.
        let mut entries = entries(tile, frontier);
        entries.sort_unstable();
        let alike = || entries.chunk_by(|a, b| a.ends == b.ends);
        let pairs: Vec<_> = alike().map(|entries| entries[0].ends).collect();
        let similarities = self.compose(tile.relation(), body).similarities(&pairs);
        let mut scores = vec![Lanes::ZERO; frontier.cells().len()];
        for (entries, similarity) in alike().zip(similarities) {
            let phi = self.phi(similarity);
            entries
                .iter()
                .for_each(|entry| scores[entry.place / LANES].0[entry.place % LANES] = phi);
        }
        scores
    }
}

/// An entry for each query of `tile` and each entity that it reaches in `frontier`.
fn entries(tile: &Tile, frontier: &Frontier<CHANNELS>) -> Vec<PathEnds> {
    let mut entries = Vec::new();
    for (index, &tail) in frontier.entities().iter().enumerate() {
        let mut add = |lane: usize, place| {
            entries.push(PathEnds { ends: Ends { head: tile.queries()[lane].head, tail }, place });
        };
        match frontier.lanes() {
            Some(lanes) => add(lanes[index].into(), index),
            None => lanes_of(frontier.cells()[index][COUNT].above(Lanes::ZERO))
                .for_each(|lane| add(lane, index * LANES + lane)),
        }
    }
    entries
}

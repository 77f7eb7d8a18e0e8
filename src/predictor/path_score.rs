//! Eq. 17: embeddings say how far a path is to be trusted.

use crate::embedding::Embeddings;
use crate::graph::EntityId;
use crate::ground::{Lanes, Tile};
use crate::rule::Body;

/// `phi(path) = sigmoid(delta - d(x_h o x_r1 o ... o x_rl, x_e))`.
#[derive(Clone, Copy)]
pub struct PathScore<'a> {
    pub embeddings: &'a Embeddings,
    pub delta: f32,
}

impl PathScore<'_> {
    /// The score of the paths along `body` to each of `entities`. It depends on a path's ends and
    /// relations alone, so it is a factor on their count.
    pub fn of(self, tile: &Tile, body: Body, entities: &[EntityId]) -> Vec<Lanes> {
        let heads: Vec<_> = tile.queries().iter().map(|query| query.head).collect();
        let mut scores = self.embeddings.path_similarities(&heads, body, entities);
        let phi = |similarity: f32| (1.0 + (-self.delta - similarity).min(60.0).exp()).recip();
        scores.iter_mut().for_each(|lanes| *lanes = lanes.map(phi));
        scores
    }
}

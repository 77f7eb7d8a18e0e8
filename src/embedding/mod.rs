//! Knowledge graph embeddings: a vector for each entity and each relation.
//!
//! Every model scores `(h, r, t)` in two stages. Its [`Family`] composes `x_h` and `x_r` into a
//! query vector, and its measure compares that vector with `x_t`. The first stage is paid once
//! for a query and the second once for each candidate, so the second is where the kernels are.

mod batch;
mod family;
mod gradient;
mod loss;
mod measure;
mod native;
mod path;
pub mod release;
mod table;
#[cfg(feature = "torch")]
mod tensor;
#[cfg(test)]
mod tests;

pub use batch::Batch;
pub use family::Family;
pub use gradient::BatchGradient;
pub use loss::{Loss, Objective};
pub use path::{Composed, Ends};
pub use table::{RowOptimizer, VectorTable};

use std::f32::consts::PI;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use crate::ground::{LaneQuery, Lanes, Simd};
use crate::random::Random;
use crate::store::{Soundness, ensure};

/// Entities scored at a time, so that their scores stay in the cache until they are transposed.
const STRETCH: usize = 256;

/// The vectors of one graph. Entities and relations that training never saw have none.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Embeddings {
    pub family: Family,
    /// The constant in every score: gamma for a distance, zero for a product.
    pub margin: f32,
    /// Whether an inverse relation has a row of its own. If not, it mirrors its relation's.
    pub reciprocal: bool,
    pub entities: VectorTable,
    pub relations: VectorTable,
}

impl Embeddings {
    /// Draws every vector afresh.
    pub fn randomise(&mut self, random: &mut Random) {
        let bound = if self.family.is_distance() { self.unit() } else { 1e-3 };
        for table in [&mut self.entities, &mut self.relations] {
            table.values_mut().fill_with(|| random.random_range(-bound..=bound));
        }
        if self.family == Family::RotatE {
            for row in 0..self.relations.rows() {
                let phases = std::iter::repeat_with(|| random.random_range(-PI..PI));
                family::set_phases(self.relations.row_mut(row), phases);
            }
        }
    }

    pub fn check(&self, graph: &Graph) -> Soundness {
        let (width, shared) = (self.entities.width(), if self.reciprocal { 1 } else { 2 });
        let entities = graph.entities_seen_by(Split::Train)..=graph.entities();
        let relations = graph.trained_relations() / shared..=graph.relations() / shared;
        ensure(
            width.is_multiple_of(self.family.parts())
                && self.entities.has_shape(entities, width)
                && self.relations.has_shape(relations, width),
            "its embeddings do not fit the graph",
        )
    }

    /// How many real or complex numbers a vector has.
    pub fn dimension(&self) -> usize {
        self.entities.width() / self.family.parts()
    }

    /// The natural size of a coordinate. For a distance model, it puts distances near the margin.
    pub fn unit(&self) -> f32 {
        if self.family.is_distance() { (self.margin + 2.0) / self.dimension() as f32 } else { 1.0 }
    }

    /// Scores every entity as an answer of `(head, relation, ?)` for up to 16 heads, a row of
    /// `scores` for each. Entities without a vector tie with the worst of the others.
    pub fn score_all(&self, relation: RelationId, heads: &[EntityId], scores: &mut [f32]) {
        let Some(length) = scores.len().checked_div(heads.len()) else { return };
        let (width, known) = (self.entities.width(), self.entities.rows());
        let tile = self.tile(heads, relation);
        let mut found = [Lanes::ZERO; STRETCH];
        for (stretch, rows) in self.entities.values().chunks(STRETCH * width).enumerate() {
            let found = &mut found[..rows.len() / width];
            self.family.measure().compare_tile(Simd::default(), &tile, rows, found);
            for (lane, row) in scores.chunks_mut(length).enumerate() {
                for (score, found) in row[stretch * STRETCH..].iter_mut().zip(&*found) {
                    *score = self.margin + found.0[lane];
                }
            }
        }
        for row in scores.chunks_mut(length).filter(|_| known < length) {
            let (scored, unknown) = row.split_at_mut(known);
            unknown.fill(scored.iter().copied().reduce(f32::min).unwrap_or(0.0));
        }
    }

    /// [`Embeddings::score_all`] for `queries`, with `entities` scores for each. An embedding has
    /// seen every training fact, so it cannot hide what a query holds out.
    pub fn score_each(
        &self,
        relation: RelationId,
        queries: &[LaneQuery],
        entities: usize,
    ) -> Vec<Vec<f32>> {
        let heads: Vec<_> = queries.iter().map(|query| query.head).collect();
        let mut scores = vec![0.0; heads.len() * entities];
        self.score_all(relation, &heads, &mut scores);
        scores.chunks(entities).map(<[f32]>::to_vec).collect()
    }

    /// The score of one triple, in the direction in which it is given.
    pub fn score_triple(&self, triple: Triple) -> f32 {
        self.margin + self.similarity(&self.query(triple.head, triple.relation), triple.tail)
    }

    /// The queries of `heads` along `relation`, one to a lane.
    fn tile(&self, heads: &[EntityId], relation: RelationId) -> Vec<Lanes> {
        let mut tile = vec![Lanes::ZERO; self.entities.width()];
        for (lane, &head) in heads.iter().enumerate() {
            measure::set_lane(&mut tile, lane, &self.query(head, relation));
        }
        tile
    }

    /// The row that holds `relation`, and the sign with which [`Family::compose`] reads it.
    fn relation_row(&self, relation: RelationId) -> (usize, f32) {
        match (self.reciprocal, relation.is_inverse()) {
            (true, _) => (relation.index(), 1.0),
            (false, false) => (relation.position(), 1.0),
            (false, true) => (relation.position(), -1.0),
        }
    }

    /// `x_head` composed with `relation`. A missing vector counts as zero.
    fn query(&self, head: EntityId, relation: RelationId) -> Vec<f32> {
        let (row, sign) = self.relation_row(relation);
        let (head, mut query) =
            (self.entities.row_or_zeros(head.index()), vec![0.0; self.entities.width()]);
        self.family.compose(&head, &self.relations.row_or_zeros(row), sign, &mut query);
        query
    }

    fn similarity(&self, query: &[f32], entity: EntityId) -> f32 {
        let entity = self.entities.row_or_zeros(entity.index());
        Simd::default().run(
            #[inline(always)]
            || self.family.measure().compare(query, &entity),
        )
    }
}

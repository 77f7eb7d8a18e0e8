//! How near a body of relations carries one entity to another: the distance in RNNLogic's eq. 17.
//!
//! The relations of a body are composed once, a head is moved once, and only the pairs that are
//! asked for are compared. A rule reaches few of a graph's entities, so that is far less work than
//! scoring a whole tile.

use super::{Embeddings, Family, VectorTable};
use crate::graph::EntityId;
use crate::ground::Simd;
use crate::rule::Body;

/// The two ends of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ends {
    pub head: EntityId,
    pub tail: EntityId,
}

/// A body as one vector, `x_r1 o ... o x_rl`.
pub struct Composed<'a> {
    model: &'a Embeddings,
    body: Body,
    vector: Vec<f32>,
}

impl<'a> Composed<'a> {
    /// `relations` are the model's own, or a copy of them that has been tuned.
    pub fn new(model: &'a Embeddings, relations: &VectorTable, body: Body) -> Self {
        let mut vector = model.family.identity(model.dimension());
        let mut next = vector.clone();
        for relation in body.relations() {
            let (row, sign) = model.relation_row(relation);
            model.family.compose(&vector, &relations.row_or_zeros(row), sign, &mut next);
            std::mem::swap(&mut vector, &mut next);
        }
        Self { model, body, vector }
    }

    /// Minus `d(x_head o x_r1 o ... o x_rl, x_tail)` for each of `pairs`, in which those of one
    /// head stand together. A model that scores by a product gives that product.
    pub fn similarities(&self, pairs: &[Ends]) -> Vec<f32> {
        let Embeddings { family, entities, .. } = self.model;
        let (mut moved, mut found) = (self.vector.clone(), Vec::with_capacity(pairs.len()));
        Simd::default().run(
            #[inline(always)]
            || {
                for same_head in pairs.chunk_by(|a, b| a.head == b.head) {
                    self.move_head(same_head[0].head, &mut moved);
                    for pair in same_head {
                        let tail = entities.row_or_zeros(pair.tail.index());
                        found.push(family.measure().compare(&moved, &tail));
                    }
                }
            },
        );
        found
    }

    /// For RotatE: from the `slopes` of a loss at the similarities of `pairs`, adds to its
    /// `gradient` in the relations' phases, which has a row for each relation's row.
    pub fn add_phase_gradient(&self, pairs: &[Ends], slopes: &[f32], gradient: &mut VectorTable) {
        let Embeddings { family, entities, .. } = self.model;
        assert_eq!(*family, Family::RotatE);
        let (dimension, mut slopes) = (self.model.dimension(), slopes.iter());
        let [mut moved, mut at_moved, mut at_tail] = [(); 3].map(|()| vec![0.0; 2 * dimension]);
        let mut at_phases = vec![0.0; dimension];
        Simd::default().run(
            #[inline(always)]
            || {
                for same_head in pairs.chunk_by(|a, b| a.head == b.head) {
                    self.move_head(same_head[0].head, &mut moved);
                    at_moved.fill(0.0);
                    for (pair, &slope) in same_head.iter().zip(&mut slopes) {
                        let tail = entities.row_or_zeros(pair.tail.index());
                        let measure = family.measure();
                        measure.backward(slope, &moved, &tail, &mut at_moved, &mut at_tail);
                    }
                    add_turning(&moved, &at_moved, &mut at_phases);
                }
            },
        );
        // The body's phase is the sum of its relations', each with its sign.
        for relation in self.body.relations() {
            let (row, sign) = self.model.relation_row(relation);
            for (sum, slope) in gradient.row_mut(row).iter_mut().zip(&at_phases) {
                *sum += sign * slope;
            }
        }
    }

    #[inline(always)]
    fn move_head(&self, head: EntityId, moved: &mut [f32]) {
        let head = self.model.entities.row_or_zeros(head.index());
        self.model.family.compose(&head, &self.vector, 1.0, moved);
    }
}

/// Adds to `at_phases` the slope of turning each coordinate of `vector`, given the `slopes` at its
/// real and imaginary parts. Turning moves `z` in the direction `i z`.
#[inline(always)]
fn add_turning(vector: &[f32], slopes: &[f32], at_phases: &mut [f32]) {
    let n = at_phases.len();
    let (real, imaginary) = (&vector[..n], &vector[n..][..n]);
    let (at_real, at_imaginary) = (&slopes[..n], &slopes[n..][..n]);
    for k in 0..n {
        at_phases[k] += at_imaginary[k] * real[k] - at_real[k] * imaginary[k];
    }
}

impl VectorTable {
    /// The phases of these rotations.
    pub fn phases(&self) -> Self {
        let rows = self.values().chunks(self.width());
        Self::new(self.width() / 2, rows.flat_map(super::family::phases).collect())
    }

    /// The rotations by these phases.
    pub fn rotations(&self) -> Self {
        let mut rotations = Self::zeros(self.rows(), 2 * self.width());
        for row in 0..self.rows() {
            super::family::set_phases(rotations.row_mut(row), self.row(row).iter().copied());
        }
        rotations
    }
}

//! Neighbours that correct each other.
//!
//! An entity is a vector `x` with a coordinate for each edge `(relation, neighbour)`, which is
//! `n^(-1/4)` if it has that edge and `n` entities do. Ridge regression writes one entity as a
//! weighted sum of others, and a fact is likely if the entities with large weights have it. Unlike
//! plain similarities, the weights of near copies share one vote, and an entity that is like
//! everything gets none. With `P` the inverse of `X X' + lambda I`, the weight of `b` in `a` is
//! `-P[a, b] / P[a, a]`, as in EASE (Steck, 2019).
//!
//! Over all entities that takes cubic time. Here `X` has only the rows that matter to one query,
//! so its cost is bounded whatever the graph: the head and its closest peers or, from the other
//! end, the candidates and the answers that are known already.

use rustc_hash::FxHashMap;

use super::peers::{MASK, Peers};
use super::view::{Asked, View};
use crate::graph::{EntityId, Link};
use crate::ground::{LANES, Lanes};

/// The numbers that describe a candidate's neighbours from one end.
pub const FEATURES: usize = 4;
/// A hub is described by this many of its edges.
const MOST_EDGES: usize = 256;
/// Lambda, as a multiple of the mean of `x . x`.
const RIDGE: f32 = 1.0;

/// A square matrix whose rows are padded to whole vectors.
#[derive(Default, Clone)]
struct Matrix {
    size: usize,
    cells: Vec<Lanes>,
}

impl Matrix {
    fn reset(&mut self, size: usize) {
        self.size = size;
        self.cells.clear();
        self.cells.resize(size * self.width(), Lanes::ZERO);
    }

    #[inline(always)]
    fn width(&self) -> usize {
        self.size.div_ceil(LANES)
    }

    #[inline(always)]
    fn get(&self, row: usize, column: usize) -> f32 {
        self.cells[row * self.width() + column / LANES].0[column % LANES]
    }

    #[inline(always)]
    fn at(&mut self, row: usize, column: usize) -> &mut f32 {
        let width = self.width();
        &mut self.cells[row * width + column / LANES].0[column % LANES]
    }

    /// Gauss-Jordan elimination in place, which needs no pivoting on a positive definite matrix.
    #[inline(always)]
    fn invert(&mut self) {
        let (width, mut scaled) = (self.width(), Vec::new());
        for pivot in 0..self.size {
            let factor = std::mem::replace(self.at(pivot, pivot), 1.0).recip();
            scaled.clear();
            for &cell in &self.cells[pivot * width..][..width] {
                scaled.push(cell * factor);
            }
            let (block, keep) = (pivot / LANES, 1 << (pivot % LANES));
            for row in self.cells.chunks_exact_mut(width) {
                let multiple = row[block].0[pivot % LANES];
                row[block] = row[block].without(keep);
                for (cell, &scaled) in row.iter_mut().zip(&scaled) {
                    *cell = *cell - scaled * multiple;
                }
            }
            self.cells[pivot * width..][..width].copy_from_slice(&scaled);
        }
    }
}

/// Ridge regression among a few entities. It is reused from query to query.
#[derive(Default)]
pub struct Regression {
    /// `X X'`.
    gram: Matrix,
    /// `P`.
    precision: Matrix,
    lengths: Vec<f32>,
    /// Each edge that was met, with its place in `squares` and `holders`.
    columns: FxHashMap<Link, u32>,
    squares: Vec<f32>,
    /// For each column, a mask for each sixteen entities of those that have the edge.
    holders: Vec<u16>,
}

/// A neighbour that speaks for or against a candidate.
#[derive(Debug, Clone, Copy)]
pub struct Vote {
    pub row: usize,
    pub neighbour: EntityId,
    pub weight: f32,
    pub cosine: f32,
}

impl Regression {
    #[inline(always)]
    fn fit(&mut self, view: &View, entities: &[EntityId]) {
        self.gram.reset(entities.len());
        self.columns.clear();
        self.squares.clear();
        self.holders.clear();
        let width = self.gram.width();
        for (index, &entity) in entities.iter().enumerate() {
            let row = &mut self.gram.cells[index * width..][..=index / LANES];
            for &link in view.links(entity, MOST_EDGES).iter() {
                let next = self.squares.len();
                let column = *self.columns.entry(link).or_insert(next as u32) as usize;
                if column == next {
                    self.squares.push((view.holders(link) as f32).sqrt().recip());
                    self.holders.resize(self.holders.len() + width, 0);
                }
                let (holders, square) = (&mut self.holders[column * width..], self.squares[column]);
                holders[index / LANES] |= 1 << (index % LANES);
                for (products, &mask) in row.iter_mut().zip(&*holders) {
                    *products += Lanes::splat(square).without(!mask);
                }
            }
        }
        self.lengths.clear();
        for row in 0..entities.len() {
            self.lengths.push(self.gram.get(row, row).sqrt().max(1e-3));
            (0..row).for_each(|column| *self.gram.at(column, row) = self.gram.get(row, column));
        }
        let mean =
            self.lengths.iter().map(|length| length * length).sum::<f32>() / entities.len() as f32;
        self.precision.clone_from(&self.gram);
        (0..entities.len()).for_each(|row| *self.precision.at(row, row) += RIDGE * mean);
        self.precision.invert();
    }

    /// What `neighbour`, at `other`, says for the entity at `index`.
    #[inline(always)]
    fn vote(&self, row: usize, index: usize, other: usize, neighbour: EntityId) -> Vote {
        let weight = -self.precision.get(index, other) / self.precision.get(index, index);
        let cosine = self.gram.get(index, other) / (self.lengths[index] * self.lengths[other]);
        Vote { row, neighbour, weight, cosine }
    }

    /// Calls `visit` for each of the head's closest peers, who are `count` with the head itself, and
    /// each candidate that it has as an answer. Returns the sum of their squared cosines.
    #[inline(always)]
    pub fn of_head(
        &mut self,
        asked: Asked,
        peers: &Peers,
        count: usize,
        mut visit: impl FnMut(Vote),
    ) -> f32 {
        let Asked { view, head, .. } = asked;
        let closest = closest(view, peers, count - 1);
        let entities: Vec<_> =
            closest.iter().map(|&peer| peers.entities[peer]).chain([head]).collect();
        self.fit(view, &entities);
        let mut total = 0.0;
        for (other, &peer) in closest.iter().enumerate() {
            let vote = self.vote(0, closest.len(), other, entities[other]);
            total += vote.cosine * vote.cosine;
            for (masks, first_row) in peers.answers.iter().zip((0..).step_by(MASK)) {
                let mut rows = masks[peer];
                while rows != 0 {
                    visit(Vote { row: first_row + rows.trailing_zeros() as usize, ..vote });
                    rows &= rows - 1;
                }
            }
        }
        total
    }

    /// Calls `visit` for each candidate and each of the first `count` known answers. Returns how many of
    /// those took part.
    #[inline(always)]
    pub fn of_candidates(
        &mut self,
        asked: Asked,
        count: usize,
        mut visit: impl FnMut(Vote),
    ) -> usize {
        let Asked { view, head, relation, candidates } = asked;
        let known = &*view.targets(head, relation, count);
        if !known.is_empty() {
            self.fit(view, &[candidates, known].concat());
        }
        for (&answer, other) in known.iter().zip(candidates.len()..) {
            (0..candidates.len()).for_each(|row| visit(self.vote(row, row, other, answer)));
        }
        known.len()
    }
}

/// The places of the `count` peers that are most like the head, by an estimate of their cosine.
#[inline(always)]
fn closest(view: &View, peers: &Peers, count: usize) -> Vec<usize> {
    let mut products = vec![0.0; peers.entities.len()];
    for edge in &peers.edges {
        let square = (view.holders(edge.link) as f32).sqrt().recip();
        peers.holders(edge).iter().for_each(|&peer| products[peer as usize] += square);
    }
    let likeness = |(place, product): (usize, f32)| {
        (product * product / (view.degree(peers.entities[place]) as f32 + 8.0), place)
    };
    let mut ranked: Vec<_> = products.into_iter().enumerate().map(likeness).collect();
    if ranked.len() > count {
        ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        ranked.truncate(count);
    }
    ranked.into_iter().map(|(_, place)| place).collect()
}

/// What the neighbours from one end say of one candidate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    weights: f32,
    closest: f32,
    squares: f32,
}

impl Tally {
    #[inline(always)]
    pub fn add(&mut self, vote: Vote) {
        self.weights += vote.weight;
        self.closest = self.closest.max(vote.cosine);
        self.squares += vote.cosine * vote.cosine;
    }

    /// The features, with the squared cosines taken as a share of `total`.
    pub fn features(&self, total: f32) -> [f32; FEATURES] {
        [
            5.0 * self.weights,
            3.0 * self.weights.abs().sqrt().copysign(self.weights),
            2.0 * self.closest.sqrt(),
            3.0 * (self.squares / total.max(1e-6)).sqrt(),
        ]
    }
}

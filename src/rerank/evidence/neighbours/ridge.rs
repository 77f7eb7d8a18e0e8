//! Kernel ridge regression among some entities, for sixteen queries at once.
//!
//! An entity is a vector `x` with a coordinate for each edge `(relation, neighbour)`, which is
//! `n^(-1/4)` if it has that edge and `n` entities do. The members' vectors are the rows of `X`,
//! and
//!
//! ```text
//! (X X' + lambda I) u = b
//! ```
//!
//! is solved by a few steps of conjugate gradients. `X X'` is never formed, so a step costs one
//! visit of each member's edges.
//!
//! Every edge that a query hides touches its head. So each lane leaves out its head's row, and the
//! columns whose neighbour is its head. What a lane leaves out is an exact zero, which gives it the
//! same bits whatever the other lanes ask.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::incidence::{Incidence, square};
use crate::graph::{EntityId, Link};
use crate::ground::{LANES, Lanes};
use crate::rerank::view::Asked;

/// Lambda, as a multiple of the mean of `x . x`.
const RIDGE: f32 = 2.0;
/// The steps of conjugate gradients. With so large a lambda the system is well conditioned, and
/// further steps change no ranking.
pub const STEPS: usize = 3;
/// The most edges that describe an entity that is not a member.
const MOST_EDGES: usize = 1024;
/// A quotient counts as 0 if its denominator is no more than this.
pub const VANISHING: f32 = 1e-12;
const UNCHANGED: u32 = u32::MAX;

/// An entity, with a mask of the lanes in whose regression it takes part.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Member {
    pub entity: EntityId,
    pub lanes: u16,
}

/// The regression of one tile. It is reused from tile to tile of one graph.
#[derive(Default)]
pub struct Ridge {
    incidence: Arc<Incidence>,
    /// For each row, a mask of the lanes that leave it out.
    pub absent: Vec<u16>,
    /// The columns that hidden edges change in some lane, with their squared coordinate in each
    /// lane.
    changed: Vec<(usize, Lanes)>,
    /// For each column, its place in `changed` or [`UNCHANGED`].
    change_of: Vec<u32>,
    /// For each row, `x . x`.
    pub diagonal: Vec<Lanes>,
    pub lambda: Lanes,
}

impl Ridge {
    /// The matrix of the last regression.
    pub fn incidence(&self) -> &Arc<Incidence> {
        &self.incidence
    }

    /// Sets up the regression for each of the `queries`. The `members` are the entities of
    /// `incidence`.
    #[inline(always)]
    pub fn prepare(&mut self, incidence: Arc<Incidence>, members: &[Member], queries: &[Asked]) {
        self.changed.drain(..).for_each(|(column, _)| self.change_of[column] = UNCHANGED);
        self.change_of.resize(incidence.columns(), UNCHANGED);
        self.incidence = incidence;
        self.absent.clear();
        self.absent.extend(members.iter().map(|member| !member.lanes));
        self.diagonal.clear();
        self.diagonal.extend(self.incidence.diagonal.iter().map(|&sum| Lanes::splat(sum as f32)));
        let mut exact = self.incidence.diagonal.clone();
        for (lane, &asked) in queries.iter().enumerate() {
            self.hide(asked, lane, &mut exact);
        }

        let (mut total, mut count) = (Lanes::ZERO, Lanes::ZERO);
        for (diagonal, &absent) in self.diagonal.iter().zip(&self.absent) {
            total += diagonal.without(absent);
            count += Lanes::splat(1.0).without(absent);
        }
        self.lambda = (ratio(total, count) * RIDGE).max(Lanes::splat(1e-3));
    }

    /// Removes from `lane` the query's head and the edges that it hides. `exact` is scratch space,
    /// and equals the incidence's diagonal before and after.
    #[inline(always)]
    fn hide(&mut self, Asked { view, head, .. }: Asked, lane: usize, exact: &mut [f64]) {
        self.leave_out(head, lane);
        let incidence = &self.incidence;
        let rarer = view.hidden_links(head).filter(|link| link.neighbour != head);
        let rarer =
            rarer.filter_map(|link| Some((incidence.column(link)?, square(view.holders(link)))));
        let gone = incidence.columns_towards(head).map(|column| (column, 0.0));
        let changes: Vec<_> = rarer.chain(gone).collect();
        for &(column, square) in &changes {
            let usual = incidence.square(column);
            if self.change_of[column] == UNCHANGED {
                self.change_of[column] = self.changed.len() as u32;
                self.changed.push((column, Lanes::splat(usual)));
            }
            self.changed[self.change_of[column] as usize].1.0[lane] = square;
            for row in incidence.rows_of(column) {
                exact[row] += f64::from(square - usual);
                self.diagonal[row].0[lane] = exact[row] as f32;
            }
        }
        for row in changes.iter().flat_map(|&(column, _)| incidence.rows_of(column)) {
            exact[row] = incidence.diagonal[row];
        }
    }

    /// The square of the coordinate of `column`, as each lane sees it.
    #[inline(always)]
    pub fn square(&self, column: usize) -> Lanes {
        match self.changed.get(self.change_of[column] as usize) {
            Some(&(_, square)) => square,
            None => Lanes::splat(self.incidence.square(column)),
        }
    }

    /// A vector with a zero for each member.
    pub fn zeros(&self) -> Vec<Lanes> {
        vec![Lanes::ZERO; self.absent.len()]
    }

    /// The row of `entity`, if it takes part in `lane`.
    #[inline(always)]
    pub fn row(&self, entity: EntityId, lane: usize) -> Option<usize> {
        let row = self.incidence.entities.binary_search(&entity).ok();
        row.filter(|&row| self.absent[row] >> lane & 1 == 0)
    }

    /// The row of each member that has the edge `link`, whether hidden or not.
    #[inline(always)]
    pub fn holders(&self, link: Link) -> impl Iterator<Item = usize> {
        self.incidence.column(link).into_iter().flat_map(|column| self.incidence.rows_of(column))
    }

    /// Adds `X x` to one `lane` of `products`, for the vector `x` of `entity`.
    #[inline(always)]
    pub fn add_products(
        &self,
        asked: Asked,
        entity: EntityId,
        lane: usize,
        products: &mut [Lanes],
    ) {
        for &link in asked.view.links(entity, MOST_EDGES).iter() {
            let Some(column) = self.incidence.column(link) else { continue };
            let square = self.square(column).0[lane];
            for row in self.incidence.rows_of(column) {
                products[row].0[lane] += square;
            }
        }
    }

    /// Leaves one more member out of `lane`.
    pub fn leave_out(&mut self, entity: EntityId, lane: usize) {
        if let Some(row) = self.row(entity, lane) {
            self.absent[row] |= 1 << lane;
        }
    }

    /// `u` for the right side `b`, by conjugate gradients with the diagonal as preconditioner.
    #[inline(always)]
    pub fn solve(&self, b: Vec<Lanes>) -> Vec<Lanes> {
        let (mut solution, mut direction, mut image) = (self.zeros(), self.zeros(), self.zeros());
        let (mut residual, mut size, mut momentum) = (b, Lanes::ZERO, Lanes::ZERO);
        let mut preconditioner = self.diagonal.clone();
        for scale in &mut preconditioner {
            *scale = (*scale + self.lambda).map(f32::recip);
        }
        let scaled = |residual: Lanes, row: usize| residual * preconditioner[row];
        for (row, residual) in residual.iter_mut().enumerate() {
            *residual = residual.without(self.absent[row]);
            size += *residual * scaled(*residual, row);
        }
        for _ in 0..STEPS {
            for row in 0..direction.len() {
                direction[row] = scaled(residual[row], row) + direction[row] * momentum;
            }
            let step = ratio(size, self.multiply(&direction, &mut image));
            let last_size = std::mem::take(&mut size);
            for row in 0..direction.len() {
                solution[row] += direction[row] * step;
                residual[row] = residual[row] - image[row] * step;
                size += residual[row] * scaled(residual[row], row);
            }
            momentum = ratio(size, last_size);
        }
        solution
    }

    /// Sets `image` to `(X X' + lambda I) vector`, and returns its product with `vector`.
    #[inline(always)]
    fn multiply(&self, vector: &[Lanes], image: &mut [Lanes]) -> Lanes {
        for row in 0..image.len() {
            image[row] = vector[row] * (self.diagonal[row] + self.lambda);
        }
        // Most columns have one row, and add nothing off the diagonal.
        for column in self.incidence.shared() {
            let (sum, square) = (self.sum(column, vector), self.square(column));
            for row in self.incidence.rows_of(column) {
                image[row] += (sum - vector[row]) * square;
            }
        }
        let mut product = Lanes::ZERO;
        for row in 0..image.len() {
            image[row] = image[row].without(self.absent[row]);
            product += image[row] * vector[row];
        }
        product
    }

    /// The sum of `vector` over the members that have the edge of `column`.
    #[inline(always)]
    fn sum(&self, column: usize, vector: &[Lanes]) -> Lanes {
        let mut sum = Lanes::ZERO;
        for row in self.incidence.rows_of(column) {
            sum += vector[row];
        }
        sum
    }

    /// The regression whose `solution` this is, with targets `b` of 0 and 1.
    pub fn fitted(&self, solution: Vec<Lanes>) -> Fitted<'_> {
        Fitted { ridge: self, solution, weights: FxHashMap::default() }
    }
}

/// A regression of some targets on the members' edges.
pub struct Fitted<'a> {
    ridge: &'a Ridge,
    solution: Vec<Lanes>,
    /// What an edge adds to a prediction, cached on first use.
    weights: FxHashMap<Link, Lanes>,
}

impl Fitted<'_> {
    /// About this share of an entity's `x . x` is its own, and is not explained by the others.
    const OWN_SHARE: f32 = 0.7;

    /// The prediction in `lane` for an `entity` whose target is 0, as if it were no member.
    ///
    /// For a member that is `-u / P`, where `P` is its diagonal element of the matrix's inverse.
    #[inline(always)]
    pub fn predict(&mut self, asked: Asked, entity: EntityId, lane: usize) -> f32 {
        let Self { ridge, solution, weights } = self;
        if let Some(row) = ridge.row(entity, lane) {
            let own = ridge.lambda.0[lane] + Self::OWN_SHARE * ridge.diagonal[row].0[lane];
            return -solution[row].0[lane] * own;
        }
        let mut prediction = 0.0;
        for &link in asked.view.links(entity, MOST_EDGES).iter() {
            let Some(column) = ridge.incidence.column(link) else { continue };
            let weight = || ridge.sum(column, solution) * ridge.square(column);
            prediction += weights.entry(link).or_insert_with(weight).0[lane];
        }
        prediction
    }
}

/// `above / below`, or 0 where `below` has vanished.
#[inline(always)]
fn ratio(above: Lanes, below: Lanes) -> Lanes {
    let mut ratio = Lanes::ZERO;
    for lane in 0..LANES {
        ratio.0[lane] = if below.0[lane] > VANISHING { above.0[lane] / below.0[lane] } else { 0.0 };
    }
    ratio
}

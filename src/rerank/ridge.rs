//! Kernel ridge regression among some entities, for sixteen queries at once.
//!
//! An entity is a vector `x` with a coordinate for each edge `(relation, neighbour)`, which is
//! `n^(-1/4)` if it has that edge and `n` entities do. The members' vectors are the rows of `X`, and
//!
//! ```text
//! (X X' + lambda I) u = b
//! ```
//!
//! is solved by a few steps of conjugate gradients. `X X'` is never formed, so a step costs one visit
//! of each member's edges.
//!
//! Every edge that a query hides touches its head. So each lane leaves out its head's row, and the
//! columns whose neighbour is its head. What a lane leaves out is an exact zero, which gives it the
//! same bits whatever the other lanes ask.

use std::ops::Range;

use super::view::Asked;
use crate::graph::{EntityId, Graph, Link};
use crate::ground::{LANES, Lanes};

/// Lambda, as a multiple of the mean of `x . x`.
const RIDGE: f32 = 2.0;
/// So large a lambda makes the system well conditioned, and further steps change no ranking.
const STEPS: usize = 3;
/// A hub that is no member is described by this many of its edges.
const MOST_EDGES: usize = 1024;

/// An entity, with a mask of the lanes in whose regression it takes part.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Member {
    pub entity: EntityId,
    pub lanes: u16,
}

/// Which of some entities have which edges.
#[derive(Default)]
struct Incidence {
    /// The entity of each row, ascending.
    entities: Vec<EntityId>,
    /// The edge of each column, ascending.
    links: Vec<Link>,
    /// For each column, the square of its coordinate when nothing is hidden.
    squares: Vec<f32>,
    /// Where each column's stretch of `rows` starts, and where the last ends.
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Incidence {
    fn new(graph: &Graph, entities: Vec<EntityId>) -> Self {
        let mut entries = Vec::new();
        for (&entity, row) in entities.iter().zip(0u32..) {
            entries.extend(graph.links(entity).iter().map(|&link| (link, row)));
        }
        entries.sort_by_key(|(link, _)| {
            (link.neighbour.index() as u64) << u32::BITS | link.relation.index() as u64
        });
        let rows = entries.iter().map(|&(_, row)| row).collect();
        let mut incidence = Self { entities, rows, starts: vec![0], ..Self::default() };
        let mut end = 0;
        for column in entries.chunk_by(|a, b| a.0 == b.0) {
            let (link, _) = column[0];
            end += column.len() as u32;
            incidence.links.push(link);
            incidence.starts.push(end);
            let holders = graph.edges(link.relation.inverse()).from(link.neighbour).len();
            incidence.squares.push(square(holders));
        }
        incidence
    }

    #[inline(always)]
    fn column(&self, link: Link) -> Option<usize> {
        self.links.binary_search(&link).ok()
    }

    fn columns_towards(&self, neighbour: EntityId) -> Range<usize> {
        self.links.partition_point(|link| link.neighbour < neighbour)
            ..self.links.partition_point(|link| link.neighbour <= neighbour)
    }

    #[inline(always)]
    fn rows_of(&self, column: usize) -> impl Iterator<Item = usize> {
        let stretch = self.starts[column] as usize..self.starts[column + 1] as usize;
        self.rows[stretch].iter().map(|&row| row as usize)
    }
}

/// The square of the coordinate of an edge that so many entities have.
#[inline(always)]
fn square(holders: usize) -> f32 {
    (holders.max(1) as f32).sqrt().recip()
}

/// The regression of one tile. It is reused from tile to tile of one graph.
#[derive(Default)]
pub struct Ridge {
    incidence: Incidence,
    /// For each row, a mask of the lanes that leave it out.
    absent: Vec<u16>,
    /// For each column, the square of its coordinate.
    squares: Vec<Lanes>,
    /// For each row, `x . x`.
    diagonal: Vec<Lanes>,
    lambda: Lanes,
}

impl Ridge {
    /// Sets up the regression among these `members`, which are ascending, for each of the `queries`.
    #[inline(always)]
    pub fn prepare(&mut self, graph: &Graph, members: &[Member], queries: &[Asked]) {
        let entities = members.iter().map(|member| member.entity);
        if !self.incidence.entities.iter().copied().eq(entities.clone()) {
            self.incidence = Incidence::new(graph, entities.collect());
        }
        let incidence = &self.incidence;
        self.absent.clear();
        self.absent.extend(members.iter().map(|member| !member.lanes));
        self.squares.clear();
        self.squares.extend(incidence.squares.iter().map(|&square| Lanes::splat(square)));
        for (lane, &Asked { view, head, .. }) in queries.iter().enumerate() {
            if let Ok(row) = incidence.entities.binary_search(&head) {
                self.absent[row] |= 1 << lane;
            }
            for link in view.hidden_links(head) {
                if let Some(column) = incidence.column(link) {
                    self.squares[column].0[lane] = square(view.holders(link));
                }
            }
            incidence.columns_towards(head).for_each(|column| self.squares[column].0[lane] = 0.0);
        }

        self.diagonal.clear();
        self.diagonal.resize(members.len(), Lanes::ZERO);
        for (column, &square) in self.squares.iter().enumerate() {
            for row in incidence.rows_of(column) {
                self.diagonal[row] += square;
            }
        }
        let (mut total, mut count) = (Lanes::ZERO, Lanes::ZERO);
        for (diagonal, &absent) in self.diagonal.iter().zip(&self.absent) {
            total += diagonal.without(absent);
            count += Lanes::splat(1.0).without(absent);
        }
        self.lambda = (ratio(total, count) * RIDGE).max(Lanes::splat(1e-3));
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
            for row in self.incidence.rows_of(column) {
                products[row].0[lane] += self.squares[column].0[lane];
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
        let (mut residual, mut scales) = (b, self.zeros());
        for row in 0..residual.len() {
            residual[row] = residual[row].without(self.absent[row]);
            scales[row] = (self.diagonal[row] + self.lambda).map(f32::recip);
        }
        let mut last_size = Lanes::ZERO;
        for _ in 0..STEPS {
            let mut size = Lanes::ZERO;
            for (&residual, &scale) in residual.iter().zip(&scales) {
                size += residual * residual * scale;
            }
            let momentum = ratio(size, last_size);
            for row in 0..direction.len() {
                direction[row] = residual[row] * scales[row] + direction[row] * momentum;
            }
            let step = ratio(size, self.multiply(&direction, &mut image));
            for row in 0..direction.len() {
                solution[row] += direction[row] * step;
                residual[row] = residual[row] - image[row] * step;
            }
            last_size = size;
        }
        solution
    }

    /// Sets `image` to `(X X' + lambda I) vector`, and returns its product with `vector`.
    #[inline(always)]
    fn multiply(&self, vector: &[Lanes], image: &mut [Lanes]) -> Lanes {
        for (image, &value) in image.iter_mut().zip(vector) {
            *image = value * self.lambda;
        }
        for column in 0..self.squares.len() {
            let sum = self.weight(column, vector);
            for row in self.incidence.rows_of(column) {
                image[row] += sum;
            }
        }
        let mut product = Lanes::ZERO;
        for row in 0..image.len() {
            image[row] = image[row].without(self.absent[row]);
            product += image[row] * vector[row];
        }
        product
    }

    /// What the edge of `column` adds to a prediction, if the members have these `shares` in it.
    #[inline(always)]
    fn weight(&self, column: usize, shares: &[Lanes]) -> Lanes {
        let mut sum = Lanes::ZERO;
        for row in self.incidence.rows_of(column) {
            sum += shares[row];
        }
        sum * self.squares[column]
    }

    /// The regression whose `solution` this is, with targets `b` of 0 and 1.
    #[inline(always)]
    pub fn fitted(&self, solution: Vec<Lanes>) -> Fitted<'_> {
        let mut weights = Vec::with_capacity(self.squares.len());
        for column in 0..self.squares.len() {
            weights.push(self.weight(column, &solution));
        }
        Fitted { ridge: self, solution, weights }
    }
}

/// A regression of some targets on the members' edges.
pub struct Fitted<'a> {
    ridge: &'a Ridge,
    solution: Vec<Lanes>,
    /// By column.
    weights: Vec<Lanes>,
}

impl Fitted<'_> {
    /// About this share of an entity's `x . x` is its own, and is not explained by the others.
    const OWN_SHARE: f32 = 0.7;

    /// The prediction in `lane` for an `entity` whose target is 0, as if it were no member.
    ///
    /// For a member that is `-u / P`, where `P` is its diagonal element of the matrix's inverse.
    #[inline(always)]
    pub fn predict(&self, asked: Asked, entity: EntityId, lane: usize) -> f32 {
        let Ridge { incidence, diagonal, lambda, .. } = self.ridge;
        if let Some(row) = self.ridge.row(entity, lane) {
            let own = lambda.0[lane] + Self::OWN_SHARE * diagonal[row].0[lane];
            return -self.solution[row].0[lane] * own;
        }
        let links = asked.view.links(entity, MOST_EDGES);
        let columns = links.iter().filter_map(|&link| incidence.column(link));
        columns.fold(0.0, |sum, column| sum + self.weights[column].0[lane])
    }
}

/// `above / below`, or 0 where `below` has vanished.
#[inline(always)]
fn ratio(above: Lanes, below: Lanes) -> Lanes {
    let mut ratio = Lanes::ZERO;
    for lane in 0..LANES {
        ratio.0[lane] = if below.0[lane] > 1e-12 { above.0[lane] / below.0[lane] } else { 0.0 };
    }
    ratio
}

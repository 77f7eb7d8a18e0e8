//! The kernels: how close a query vector is to an entity's, and the gradient of that.

use crate::ground::{LANES, Lanes, Simd};

/// Candidates compared in one pass over a tile. Their sums fill half of AVX2's registers.
const BLOCK: usize = 4;
/// Keeps the derivative of a modulus finite at zero.
pub const TINY: f32 = 1e-18;

/// A similarity of two vectors: higher is closer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    /// The dot product.
    Product,
    /// Minus the L1 distance.
    Manhattan,
    /// Minus the sum of the moduli of the complex differences.
    Moduli,
}

/// Puts `query` in one lane of a tile, which holds a [`Lanes`] for each coordinate.
#[inline(always)]
pub fn set_lane(tile: &mut [Lanes], lane: usize, query: &[f32]) {
    tile.iter_mut().zip(query).for_each(|(lanes, &value)| lanes.0[lane] = value);
}

impl Measure {
    /// Compares the sixteen queries of `tile` with each of `rows`. With one query in each lane, no
    /// sum crosses lanes, and a row is read once for all sixteen.
    pub fn compare_tile(self, simd: Simd, tile: &[Lanes], rows: &[f32], found: &mut [Lanes]) {
        let (blocks, rest) = found.as_chunks_mut::<BLOCK>();
        let (block_rows, rest_rows) = rows.split_at(blocks.len() * BLOCK * tile.len());
        simd.run(
            #[inline(always)]
            || {
                for (found, rows) in blocks.iter_mut().zip(block_rows.chunks(BLOCK * tile.len())) {
                    let (front, back) = rows.split_at(2 * tile.len());
                    let ((a, b), (c, d)) = (front.split_at(tile.len()), back.split_at(tile.len()));
                    *found = self.compare_block(tile, [a, b, c, d]);
                }
                for (found, row) in rest.iter_mut().zip(rest_rows.chunks(tile.len())) {
                    [*found] = self.compare_block(tile, [row]);
                }
            },
        );
    }

    #[inline(always)]
    fn compare_block<const N: usize>(self, tile: &[Lanes], rows: [&[f32]; N]) -> [Lanes; N] {
        let mut sums = [Lanes::ZERO; N];
        assert!(rows.iter().all(|row| row.len() == tile.len()));
        match self {
            Self::Product => {
                for (k, &query) in tile.iter().enumerate() {
                    for j in 0..N {
                        sums[j] += query * rows[j][k];
                    }
                }
            }
            Self::Manhattan => {
                for (k, &query) in tile.iter().enumerate() {
                    for j in 0..N {
                        sums[j] = sums[j] - (query - rows[j][k]).map(f32::abs);
                    }
                }
            }
            // Square roots set the pace here, so there is nothing to gain from sharing loads.
            Self::Moduli => {
                let (real, imaginary) = tile.split_at(tile.len() / 2);
                for j in 0..N {
                    let entity = rows[j].iter().zip(&rows[j][real.len()..]);
                    for ((&a, &b), (&c, &d)) in real.iter().zip(imaginary).zip(entity) {
                        sums[j] = sums[j] - ((a - c) * (a - c) + (b - d) * (b - d)).map(f32::sqrt);
                    }
                }
            }
        }
        sums
    }

    /// Compares one query with one entity.
    #[inline(always)]
    pub fn compare(self, query: &[f32], entity: &[f32]) -> f32 {
        match self {
            Self::Product => sum([query, entity, query, entity], |a, c, _, _| a * c),
            Self::Manhattan => -sum([query, entity, query, entity], |a, c, _, _| (a - c).abs()),
            Self::Moduli => {
                let n = query.len() / 2;
                let parts = [&query[..n], &entity[..n], &query[n..], &entity[n..]];
                -sum(parts, |a, c, b, d| ((a - c) * (a - c) + (b - d) * (b - d)).sqrt())
            }
        }
    }

    /// Adds `slope` times the derivatives of [`Measure::compare`] to the two gradients.
    #[inline(always)]
    pub fn backward(
        self,
        slope: f32,
        query: &[f32],
        entity: &[f32],
        to_query: &mut [f32],
        to_entity: &mut [f32],
    ) {
        let n = query.len();
        let (entity, to_query, to_entity) = (&entity[..n], &mut to_query[..n], &mut to_entity[..n]);
        match self {
            Self::Product => {
                for k in 0..n {
                    to_query[k] += slope * entity[k];
                    to_entity[k] += slope * query[k];
                }
            }
            Self::Manhattan => {
                for k in 0..n {
                    let pull = slope * 1f32.copysign(query[k] - entity[k]);
                    to_query[k] -= pull;
                    to_entity[k] += pull;
                }
            }
            Self::Moduli => {
                let n = n / 2;
                let (a, b, c, d) = (&query[..n], &query[n..][..n], &entity[..n], &entity[n..][..n]);
                let (to_a, to_b) = to_query[..2 * n].split_at_mut(n);
                let (to_c, to_d) = to_entity[..2 * n].split_at_mut(n);
                let (to_b, to_d) = (&mut to_b[..n], &mut to_d[..n]);
                for k in 0..n {
                    let (x, y) = (a[k] - c[k], b[k] - d[k]);
                    let pull = slope / (x * x + y * y + TINY).sqrt();
                    to_a[k] -= pull * x;
                    to_b[k] -= pull * y;
                    to_c[k] += pull * x;
                    to_d[k] += pull * y;
                }
            }
        }
    }
}

/// The sum of `term` over the coordinates of four vectors, in sixteen interleaved parts.
#[inline(always)]
fn sum([a, b, c, d]: [&[f32]; 4], term: impl Fn(f32, f32, f32, f32) -> f32) -> f32 {
    let (a, b) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let (c, d) = (c.as_chunks::<LANES>(), d.as_chunks::<LANES>());
    let mut sums = Lanes::ZERO;
    for ((a, b), (c, d)) in a.0.iter().zip(b.0).zip(c.0.iter().zip(d.0)) {
        sums += Lanes::from_fn(|k| term(a[k], b[k], c[k], d[k]));
    }
    sums.sum() + (0..a.1.len()).map(|k| term(a.1[k], b.1[k], c.1[k], d.1[k])).sum::<f32>()
}

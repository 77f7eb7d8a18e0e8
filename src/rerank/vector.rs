//! The short vectors that the second stage computes with.

use crate::ground::{LANES, Lanes};
use crate::predictor::damped;

/// The size of an embedding.
pub const WIDTH: usize = 32;

pub type Embedding = [f32; WIDTH];

/// The weights that turn a row into its correction.
#[derive(Clone, Copy, Default)]
pub struct Readout {
    pub output: Embedding,
    pub direct: Embedding,
}

#[inline(always)]
pub fn dot(one: &Embedding, other: &Embedding) -> f32 {
    Lanes::from_fn(|lane| one[lane] * other[lane] + one[LANES + lane] * other[LANES + lane]).sum()
}

/// Close to `x` near 0, and logarithmic far from it.
pub fn squashed(x: f32) -> f32 {
    (1.4 * damped(x.abs())).copysign(x)
}

pub fn log_sum_exp(scores: impl Iterator<Item = f32> + Clone) -> f32 {
    let best = scores.clone().fold(f32::MIN, f32::max);
    best + scores.map(|score| (score - best).exp()).sum::<f32>().ln()
}

//! The similarity channel, in which a path counts by how like the head its middle is.
//!
//! An entity `B` that receives the sum `s` along a relation in which `d` edges arrive at it has the
//! *affinity* `s^2 / d`. After `r, r^-1` that is the squared cosine between `B` and the head, but for
//! a factor that is the same for every `B`. When `B` departs, each of its edges carries the *weight*
//!
//! ```text
//! (affinity / highest affinity of the query's departures)^p
//! ```
//!
//! After one hop `p` is 1/4, so a rare neighbour counts a little more than a common one. From then on
//! it is 2, the fourth power of the cosine: the few most similar entities count far more than the
//! many. A path that comes back to the head has weight 0 from there on.
//!
//! Weights are rounded so that their sums are exact. Affinities, and with them what a budget keeps,
//! then do not depend on the order of the additions, in any form of frontier or on any device.

/// The affinity of an entity that received `sum`, given the reciprocal of its degree.
#[inline(always)]
pub fn affinity(sum: f32, share: f32) -> f32 {
    sum * sum * share
}

/// No affinity above 0 is lower. It stands for the highest where there is none.
pub const LEAST_AFFINITY: f32 = 1e-24;
/// A lower ratio of affinities counts as this, whose powers are no subnormal numbers.
pub const LEAST_RATIO: f32 = 1e-12;

/// The weight of an entity `depth` hops from the head, whose affinity is this `ratio` of the highest.
#[inline(always)]
pub fn weight(ratio: f32, depth: usize) -> f32 {
    if depth < 2 {
        ratio.sqrt().sqrt()
    } else {
        let ratio = if ratio > LEAST_RATIO { ratio } else { LEAST_RATIO };
        ratio * ratio
    }
}

/// `weight`, which is at most 1, with so few bits that any sum of so many `departures` is exact.
#[inline(always)]
pub fn rounded(weight: f32, departures: f32) -> f32 {
    (weight + departures) - departures
}

//! The similarity channel, which weights a path by how similar its middle entities are to the head.
//!
//! An entity `B` that receives the sum `s` along a relation in which `d` edges arrive at it has the
//! *affinity* `s^2 / d`. After `r, r^-1` that is the squared cosine between `B` and the head, but
//! for a factor that is the same for every `B`. When `B` departs, each of its edges carries the
//! *weight*
//!
//! ```text
//! (affinity / highest affinity of the query's departures)^p
//! ```
//!
//! After one hop `p` is 1/4, so a rare neighbour counts a little more than a common one. From then
//! on it is 2, the fourth power of the cosine: the few most similar entities count far more than
//! the many. A path that comes back to the head has weight 0 from there on.
//!
//! Weights are rounded so that their sums are exact. Affinities, and with them what a budget keeps,
//! then do not depend on the order of the additions, in any form of frontier or on any device.

/// The affinity of an entity that received `sum`, given the reciprocal of its degree.
#[inline(always)]
pub fn affinity(sum: f32, share: f32) -> f32 {
    sum * sum * share
}

/// A lower bound on any positive affinity. It stands in for the highest one where all are 0.
pub const LEAST_AFFINITY: f32 = 1e-24;
/// A floor on the ratio of two affinities, which keeps its square from being subnormal.
pub const LEAST_RATIO: f32 = 1e-12;

/// The weight of an entity `depth` hops from the head, whose affinity is this `ratio` of the
/// highest.
#[inline(always)]
pub fn weight(ratio: f32, depth: usize) -> f32 {
    if depth < 2 {
        ratio.sqrt().sqrt()
    } else {
        let ratio = if ratio > LEAST_RATIO { ratio } else { LEAST_RATIO };
        ratio * ratio
    }
}

/// Rounds `weight`, which is at most 1, so that any sum of up to `departures` weights is exact.
#[inline(always)]
pub fn rounded(weight: f32, departures: f32) -> f32 {
    (weight + departures) - departures
}

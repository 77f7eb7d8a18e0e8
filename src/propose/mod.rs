//! Proposers: where candidate rules come from.

mod examples;
#[cfg(feature = "torch")]
pub mod latent;
mod latent_config;
pub mod lstm;
pub mod paths;

pub use examples::WeightedRules;
pub use latent_config::LatentConfig;

use crate::graph::RelationId;
use crate::rule::Body;

/// A source of bodies for a relation's rules.
pub trait Proposer: Sync {
    /// Up to `count` distinct bodies for `head`, the most promising first, none of them `spent`.
    fn propose(&self, head: RelationId, count: usize, spent: &dyn Fn(&Body) -> bool) -> Vec<Body>;
}

/// Fixed lists of bodies with scores, best first, one list for each relation.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Catalogue(pub Vec<Vec<(Body, f32)>>);

impl Proposer for Catalogue {
    fn propose(&self, head: RelationId, count: usize, spent: &dyn Fn(&Body) -> bool) -> Vec<Body> {
        let bodies = self.0.get(head.index()).into_iter().flatten().map(|&(body, _)| body);
        bodies.filter(|body| !spent(body)).take(count).collect()
    }
}

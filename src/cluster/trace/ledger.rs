//! Where a rank's time goes.

use serde::{Deserialize, Serialize};

/// Seconds that one rank spent, by activity.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ledger {
    /// On its share of the jobs: grounding, gradients and ranking.
    pub working: f64,
    /// Moving data: allreduce, gather and broadcast.
    pub exchanging: f64,
    /// Idle, until a slower rank or the coordinator was done.
    pub waiting: f64,
    /// On what the coordinator does alone, such as reading the data and writing files.
    pub coordinating: f64,
}

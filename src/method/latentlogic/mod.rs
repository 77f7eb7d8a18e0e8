//! LatentLogic: *Learning Logic Rules in Latent Space over Knowledge Graphs* (Liu, Mao, Lin, Song
//! and Li, 2023).
//!
//! Train the autoencoder and the discriminator on random walks, generate rules for each head, and
//! weight them: by RNNLogic's predictor or, as in the paper, by their confidences.

#[cfg(feature = "torch")]
mod training;

#[cfg(feature = "torch")]
pub use training::train;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::propose::LatentConfig;
use crate::setting::{Count, NonNegative, OneOrMore};

/// The `latentlogic` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    reasoning: Reasoning,
    votes: OneOrMore<Votes>,
    power: OneOrMore<NonNegative>,
    rules: Count,
    heads_per_body: usize,
    pub(crate) proposer: LatentConfig,
}

/// How the generated rules answer queries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Reasoning {
    Predictor,
    /// The paper's appendix 7.3: each path adds its rule's confidence.
    ForwardChaining,
}

/// What a rule's confidence is multiplied by in forward chaining.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Votes {
    /// The number of paths to the candidate, as in the paper.
    Paths,
    /// One, if there is any path.
    Rules,
    /// The square root of the probability that a random walk along the body ends at the candidate.
    Walks,
}

impl fmt::Display for Votes {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&format!("{self:?}").to_lowercase())
    }
}

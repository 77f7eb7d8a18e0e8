//! The `rnnlogic` section of the configuration.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::embedded;
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::ground::Hiding;
use crate::learn::Backend;
use crate::predictor::{Form, admission, fit, posterior};
use crate::propose::{lstm, paths};
use crate::rerank;
use crate::rule::MAX_LENGTH;
use crate::setting::{Auto, Count, Fraction, Size};

/// `configs/default.yaml` explains each key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub relations: Vec<String>,
    pub rules_file: Option<PathBuf>,
    pub max_length: Auto<Count>,
    pub rounds: Size,
    pub best_rules: Option<Count>,
    pub hide: Auto<Hiding>,
    pub held_out_share: Fraction,
    pub mining: paths::Config,
    pub generator: lstm::Config,
    pub admission: admission::Config,
    pub predictor: fit::Config,
    pub e_step: posterior::Config,
    pub reranker: rerank::Config,
    pub embeddings: embedded::Config,
}

impl Config {
    /// What the types of single keys cannot check.
    pub fn check(&self) -> Result<()> {
        if self.max_length.0.is_some_and(|length| length.get() > MAX_LENGTH) {
            return Err(Error::input(format!("rnnlogic.max_length: the limit is {MAX_LENGTH}")));
        }
        if self.predictor.backend == Backend::Tensor && self.embeddings.delta.is_some() {
            return Err(Error::input(
                "rnnlogic.embeddings.delta: the tensor back end has no path score; use the native one",
            ));
        }
        self.reranker.check()
    }

    /// The most relations in a body on `graph`.
    pub fn length(&self, graph: &Graph) -> usize {
        self.max_length.0.map_or_else(|| paths::suggest_length(graph), Count::get)
    }

    pub(super) fn form(&self) -> Form {
        Form { features: self.predictor.features, scope: self.predictor.softmax }
    }
}

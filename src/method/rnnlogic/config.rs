//! The `rnnlogic` section of the configuration.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::ground::Hiding;
use crate::predictor::{Form, admission, fit, posterior, rerank};
use crate::propose::{lstm, paths};
use crate::rule::MAX_LENGTH;
use crate::setting::{Auto, Count, Fraction};

/// `configs/default.yaml` explains each key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub relations: Vec<String>,
    pub rules_file: Option<PathBuf>,
    pub max_length: Auto<Count>,
    pub rounds: Count,
    pub best_rules: Option<Count>,
    pub hide: Auto<Hiding>,
    pub held_out_share: Fraction,
    pub mining: paths::Config,
    pub generator: lstm::Config,
    pub admission: admission::Config,
    pub predictor: fit::Config,
    pub e_step: posterior::Config,
    pub reranker: rerank::Config,
}

impl Config {
    /// What the types of single keys cannot check.
    pub fn check(&self) -> Result<()> {
        if self.max_length.0.is_some_and(|length| length.get() > MAX_LENGTH) {
            return Err(Error::input(format!("rnnlogic.max_length: the limit is {MAX_LENGTH}")));
        }
        if self.predictor.weight_decay.is_empty() {
            return Err(Error::input("rnnlogic.predictor.weight_decay: list at least one value"));
        }
        self.reranker.check()
    }

    pub(super) fn form(&self) -> Form {
        Form { features: self.predictor.features, scope: self.predictor.softmax }
    }
}

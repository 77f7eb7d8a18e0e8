//! The `rnnlogic` section of the configuration.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::variants::embedded::{self, Added};
use super::variants::plus;
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId};
use crate::ground::Hiding;
use crate::learn::{Backend, Hardware};
use crate::predictor::{Features, Form, admission, budgets, fit, posterior};
use crate::propose::{lstm, paths};
use crate::rerank::{self, Aggregator};
use crate::rule::MAX_LENGTH;
use crate::run::Session;
use crate::setting::{Auto, Count, Fraction, Size};

/// `configs/default.yaml` explains each key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub relations: Vec<String>,
    pub exclude: Vec<String>,
    pub rules_file: Option<PathBuf>,
    pub max_length: Auto<Count>,
    pub rounds: Size,
    pub best_rules: Option<Count>,
    pub most_rules: Option<Count>,
    pub hide: Auto<Hiding>,
    pub held_out_share: Fraction,
    pub heads: Auto<Option<Count>>,
    pub grounding: budgets::Config,
    pub mining: paths::Config,
    pub generator: lstm::Config,
    pub admission: admission::Config,
    pub predictor: fit::Config,
    pub e_step: posterior::Config,
    pub reranker: rerank::Config,
    pub plus: plus::Config,
    pub embeddings: embedded::Config,
}

impl Config {
    /// Checks the limits that the keys' types cannot express.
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

    /// Refuses keys that do not go together. They may be set in any order, so this waits for the
    /// run.
    pub(super) fn check_combination(&self) -> Result<()> {
        let Self { embeddings, predictor, plus, .. } = self;
        let scores_paths = embeddings.enabled && embeddings.delta.is_some();
        let refusal = if embeddings.tunes() && !scores_paths {
            "rnnlogic.embeddings.tuning.rate: there is no path score to tune; set \
             rnnlogic.embeddings.enabled and rnnlogic.embeddings.delta"
        } else if embeddings.tunes() && predictor.features != Features::Reached {
            "rnnlogic.embeddings.tuning.rate: tuning needs rnnlogic.predictor.features=reached"
        } else if embeddings.term == Added::Path && !scores_paths {
            "rnnlogic.embeddings.term: `path` needs a path score; set rnnlogic.embeddings.enabled \
             and rnnlogic.embeddings.delta"
        } else if plus.enabled && scores_paths {
            "rnnlogic.plus.enabled: RNNLogic+ has no path score; set rnnlogic.embeddings.delta=null"
        } else {
            return Ok(());
        };
        Err(Error::input(refusal))
    }

    /// The name of a setting that needs libtorch, if any is on.
    pub fn need_for_libtorch(&self) -> Option<&'static str> {
        let needs = [
            (self.plus.enabled, "rnnlogic.plus.enabled"),
            (self.reranker.aggregator == Aggregator::Pna, "rnnlogic.reranker.aggregator=pna"),
            (self.predictor.backend == Backend::Tensor, "rnnlogic.predictor.backend=tensor"),
            (self.reranker.backend == Backend::Tensor, "rnnlogic.reranker.backend=tensor"),
            (
                self.generator.backend == lstm::GradientBackend::Tensor,
                "rnnlogic.generator.backend=tensor",
            ),
        ];
        needs.into_iter().find_map(|(is_set, setting)| is_set.then_some(setting))
    }

    /// What this rank of `session` runs the two stages on.
    pub fn hardware(&self, session: &Session) -> Hardware {
        let reranks_on_tensors = self.reranker.backend == Backend::Tensor;
        Hardware {
            reranks_on_tensors,
            ..Hardware::new(self.predictor.backend, session.device, session.cluster)
        }
    }

    /// Whether rules with constants are listed. They are not for a pruned model without a reranker,
    /// which is meant to be short enough to read.
    pub fn lists_constants(&self) -> bool {
        self.most_rules.is_none() || self.reranker.strength.values() != [0.0]
    }

    /// The most relations in a body.
    pub fn length(&self) -> usize {
        self.max_length.resolved().get()
    }

    /// The relations of `graph` that `rnnlogic.exclude` forbids as evidence.
    pub fn excluded(&self, graph: &Graph) -> Result<Vec<RelationId>> {
        let find = |name: &String| {
            graph.relation(name).map_err(|cause| Error::input(format!("rnnlogic.exclude: {cause}")))
        };
        self.exclude.iter().map(find).collect()
    }

    pub(super) fn form(&self) -> Form {
        Form { features: self.predictor.features, scope: self.predictor.softmax.resolved() }
    }
}

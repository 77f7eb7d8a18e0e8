//! The learning methods, and the stored model that each of them produces.

pub mod embedding;
pub mod latentlogic;
pub mod plogicnet;
pub mod r5;
pub mod rnnlogic;

use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::embedding::Embeddings;
use crate::error::{Error, Result};
use crate::graph::{Graph, Limits, RelationId};
use crate::learn::Hardware;
use crate::rule::WeightedRule;
use crate::score::Reasoner;
use crate::store::{self, Format};

const FORMAT: Format = Format {
    tag: b"model   ",
    version: 3,
    remedy: "delete it and run the same `hornmill train` again, which restores it from a checkpoint",
};

/// The `method` key of the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    RnnLogic,
    PLogicNet,
    LatentLogic,
    R5,
    Embedding,
}

/// All that a run has learned. Its ids are those of the run's graph.
#[derive(Serialize, Deserialize)]
pub enum Learned {
    /// Weighted chain rules, whoever proposed them.
    Rules(rnnlogic::Model),
    Embedding(embedding::Model),
    PLogicNet(plogicnet::Model),
    R5(r5::Model),
}

/// What has been [`Learned`], as its file holds it.
pub struct Encoded(Vec<u8>);

impl Encoded {
    /// A hash that identifies the model, together with the bytes of its attributes' `featuriser`.
    pub fn digest(&self, featuriser: &[u8]) -> String {
        let mut hash = Xxh3::new();
        [&self.0, featuriser].into_iter().for_each(|part| hash.update(part));
        format!("{:032x}", hash.digest128())
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        FORMAT.write(path, &self.0)
    }
}

impl Learned {
    pub fn encoded(&self) -> Encoded {
        Encoded(store::encode(self))
    }

    /// Reads and checks a model of `graph`. Without a graph, it expects an R5 model, of stories.
    pub fn load(path: &Path, graph: Option<&Graph>) -> Result<Self> {
        let check = |learned: &Self| match (learned, graph) {
            (Self::Rules(model), Some(graph)) => model.check(graph),
            (Self::Embedding(model), Some(graph)) => model.check(graph),
            (Self::PLogicNet(model), Some(graph)) => model.check(graph),
            (Self::R5(model), None) => model.check(),
            _ => Err("it is a model of another kind of data"),
        };
        graph.map_or(Limits::NONE, Graph::limits).enforce(|| FORMAT.load_checked(path, check))
    }

    /// Its entity embeddings, if it has any. They tie it to its own graph.
    pub fn embeddings(&self) -> Option<&Embeddings> {
        match self {
            Self::Rules(model) => model.embeddings(),
            Self::Embedding(model) => Some(model),
            Self::PLogicNet(model) => Some(&model.embeddings),
            Self::R5(_) => None,
        }
    }

    /// The model as a reasoner on `graph`, which is its training graph or, if it has no embeddings,
    /// one that [`Graph::with_relations`] built with the same relations. Only rules use the
    /// `hardware`.
    pub fn on<'a>(
        &'a self,
        graph: &'a Graph,
        hardware: Hardware,
    ) -> Result<Box<dyn Reasoner + 'a>> {
        match self {
            Self::Rules(model) => Ok(model.on(graph, hardware)),
            Self::Embedding(model) => Ok(model.on(graph)),
            Self::PLogicNet(model) => Ok(model.on(graph)),
            Self::R5(_) => Err(Error::input(
                "an r5 model names the relation between two nodes; it does not rank entities",
            )),
        }
    }

    /// Whether answering a query needs libtorch.
    pub fn needs_libtorch(&self) -> bool {
        match self {
            Self::Rules(model) => model.needs_libtorch(),
            Self::Embedding(_) | Self::PLogicNet(_) => false,
            Self::R5(model) => model.has_fallback(),
        }
    }

    /// Whether the model was trained for `relation`. `rnnlogic.relations` may have left it out.
    pub fn covers(&self, relation: RelationId) -> bool {
        match self {
            Self::Rules(model) => model.covers(relation),
            Self::Embedding(_) | Self::PLogicNet(_) | Self::R5(_) => true,
        }
    }

    /// Whether training looked for rules of `relation`.
    pub fn has_sought_rules_for(&self, relation: RelationId) -> bool {
        match self {
            Self::Rules(model) => model.has_sought_rules_for(relation),
            Self::PLogicNet(_) => true,
            Self::Embedding(_) | Self::R5(_) => false,
        }
    }

    /// The relations that must be withheld from any graph that it runs on.
    pub fn excluded(&self) -> &[RelationId] {
        match self {
            Self::Rules(model) => &model.excluded,
            Self::Embedding(_) | Self::PLogicNet(_) | Self::R5(_) => &[],
        }
    }

    /// The chain rules over the run's graph.
    pub fn rules(&self) -> Vec<WeightedRule> {
        match self {
            Self::Rules(model) => model.rules(),
            Self::PLogicNet(model) => model.rules(),
            Self::Embedding(_) | Self::R5(_) => Vec::new(),
        }
    }
}

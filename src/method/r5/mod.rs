//! R5, from "Rule Discovery with Reinforced and Recurrent Relational Reasoning" by Lu et al.
//!
//! To name the relation between two nodes of a small graph, an agent samples the paths between
//! them (`paths`) and merges two neighbouring relations at a time until one is left (`state`). A
//! tree search (`search`) under a policy-value network (`policy`) picks the pair, and a memory of
//! rules (`memory`) says what it becomes.

mod answer;
mod chart;
mod config;
mod evaluate;
mod fallback;
mod memory;
mod paths;
mod policy;
#[cfg(feature = "torch")]
mod policy_loss;
#[cfg(feature = "torch")]
mod rgcn;
mod rules;
mod search;
mod state;
mod symbol;
#[cfg(test)]
mod tests;
#[cfg(feature = "torch")]
mod training;

pub use answer::StoryAnswer;
pub use config::Config;
pub use rules::{RuleRow, write_rules};
#[cfg(feature = "torch")]
pub use training::train;

use serde::{Deserialize, Serialize};

use crate::ingest::stories::Story;
use crate::learn::{Parameters, with_libtorch};
use crate::random::stream;
use crate::store::{Soundness, ensure};
use memory::RuleMemory;
use paths::Path;
use state::Reduction;
use symbol::{Relations, Symbol};

/// Rules with the network that orders them. It reads relations by name, in any stories.
#[derive(Serialize, Deserialize)]
pub struct Model {
    known: Relations,
    memory: RuleMemory,
    network: Parameters,
    fallback: Option<Parameters>,
    config: Config,
}

impl Model {
    pub fn check(&self) -> Soundness {
        self.memory.check(&self.known)?;
        let policy = policy::parameters(self.known.len(), &mut stream(0, "shape", &[]));
        ensure(self.network.is_like(&policy), "its network does not fit its relations")?;
        let rgcn = fallback::Rgcn { config: &self.config.fallback, known: &self.known };
        self.fallback.iter().try_for_each(|parameters| rgcn.check(parameters))
    }

    /// Whether it has the R-GCN that guesses where no rule applies, which needs libtorch.
    pub fn has_fallback(&self) -> bool {
        self.fallback.is_some()
    }

    /// The groups of paths to try. They depend on the story alone, not on its place in a file.
    fn paths(&self, story: &Story) -> Vec<Vec<Path>> {
        self.config.paths.sample(story, &self.known, &mut stream(0, "r5 answer", &[]))
    }

    /// The paper's way to answer: tree search on each group of paths in turn, until one succeeds.
    fn search(&self, groups: &[Vec<Path>]) -> Option<Reduction> {
        let (config, network, memory) = (&self.config.search, &self.network, &self.memory);
        groups.iter().find_map(|paths| search::Agent { config, network, memory }.deduce(paths))
    }

    fn parse(&self, groups: &[Vec<Path>]) -> Option<Reduction> {
        groups.iter().find_map(|paths| chart::deduce(&self.memory, paths))
    }

    /// The fallback's answer, if the model has one.
    fn guess(&self, story: &Story) -> Option<Symbol> {
        let rgcn = fallback::Rgcn { config: &self.config.fallback, known: &self.known };
        self.fallback.as_ref().map(|parameters| with_libtorch!(rgcn.guess(parameters, story)))
    }
}

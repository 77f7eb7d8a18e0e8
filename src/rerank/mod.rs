//! The second stage: a correction to the log-linear score of each query's best candidates.
//!
//! ```text
//! score(e) = first stage(e) + MLP(AGG({v_rule, features}), evidence(e))
//! ```
//!
//! It is RNNLogic+ with more inputs: [`evidence`] that would cost too much to gather for every
//! entity. One [`network`] weighs it all. The network has no parameter for an entity, and is
//! [trained](train) on facts that are hidden from their own queries, with the softmax loss of the
//! first stage.
//!
//! [`describe`] turns a shortlist into the [`rows`] that the network reads, [`ranker`] answers
//! queries with both stages, and [`explain`] splits a correction into terms.

mod config;
mod context;
mod describe;
mod evidence;
mod explain;
mod network;
mod ranker;
mod reasoning;
mod rows;
mod summary;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_on_tensors;
mod train;
mod vector;
mod view;

pub use config::Config;
pub use evidence::EvidenceKind;
pub use evidence::constants::Given;
pub use evidence::neighbours::KEPT_BYTES;
pub use ranker::Ranker;
pub use train::{Cache, Examples, Training};

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::graph::{Graph, RelationId};
use crate::learn::Parameters;
use crate::predictor::{Features, LONGEST_SHORTLIST, RuleSet, Shortlisting};
use crate::random::{Random, stream};
use crate::rule::{Budget, ConstantRule};
use crate::setting::Size;
use crate::store::{Soundness, ensure, since_version_2, since_version_3};
use evidence::EvidenceSettings;
use network::parameters;
use network::table::RelationTable;

/// How the embeddings of the rules that reach a candidate are combined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Aggregator {
    Sum,
    /// The sum, and also the statistics of PNA.
    Pna,
}

/// Embeddings for each relation's rules, and one network for all relations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reranker {
    pub aggregator: Aggregator,
    listing: Shortlisting,
    /// The factor on the correction, which validation may lower.
    pub strength: f32,
    network: Parameters,
    tables: Vec<RelationTable>,
    #[serde(deserialize_with = "since_version_2")]
    kinds: Vec<EvidenceKind>,
    #[serde(deserialize_with = "since_version_2")]
    neighbours: usize,
    /// The rules with constants from the user's rule file, if there was one. No others are then
    /// used.
    #[serde(deserialize_with = "since_version_2")]
    given: Option<Given>,
    /// The most edges that rules with constants are counted on, from each end of a query.
    #[serde(deserialize_with = "since_version_3")]
    budget: Budget,
}

impl Reranker {
    fn new(
        config: &Config,
        kinds: Vec<EvidenceKind>,
        tables: Vec<RelationTable>,
        given: Option<Given>,
        random: &mut Random,
    ) -> Self {
        let aggregator = config.aggregator;
        let network = parameters(aggregator, &kinds, random);
        Self {
            aggregator,
            listing: config.listing(),
            strength: 1.0,
            network,
            tables,
            kinds,
            neighbours: config.neighbours.get(),
            given,
            budget: Budget::up_to(config.budget.resolved()),
        }
    }

    pub fn check(&self, sets: &[RuleSet], features: Features) -> Soundness {
        let fresh = parameters(self.aggregator, &self.kinds, &mut stream(0, "shape", &[]));
        let has_evidence = !self.kinds.is_empty();
        ensure(
            self.network.is_like(&fresh)
                && (1..=LONGEST_SHORTLIST).contains(&self.listing.length)
                && self.listing.longest <= LONGEST_SHORTLIST
                && self.listing.common <= Size::MOST
                && (!has_evidence || (1..=Size::MOST).contains(&self.neighbours))
                && self.tables.len() == sets.len(),
            "the reranker has impossible sizes",
        )?;
        self.tables.iter().enumerate().try_for_each(|(index, table)| {
            let inverse = RelationId::new(index).inverse();
            table.check(&sets[index], &sets[inverse.index()], features, has_evidence)
        })
    }

    /// The kinds of evidence that it sees, as a configuration lists them.
    pub fn evidence(&self) -> String {
        serde_json::to_string(&self.kinds).expect("a source is a name").replace('"', "")
    }

    fn selection<'a>(&'a self, given: Option<&'a FxHashSet<ConstantRule>>) -> EvidenceSettings<'a> {
        EvidenceSettings {
            kinds: &self.kinds,
            neighbours: self.neighbours,
            budget: self.budget,
            given,
        }
    }

    fn given_on(&self, graph: &Graph) -> Option<FxHashSet<ConstantRule>> {
        self.given.as_ref().map(|given| given.on(graph))
    }

    /// The table of `relation`, unless nothing was learned for it.
    fn table(&self, relation: RelationId) -> Option<&RelationTable> {
        self.tables.get(relation.index()).filter(|table| !table.values.is_empty())
    }
}

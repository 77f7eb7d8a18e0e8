//! The second stage: a correction to the log-linear score of each query's best candidates.
//!
//! ```text
//! score(e) = first stage(e) + MLP(AGG({v_rule, features}), evidence(e))
//! ```
//!
//! It is RNNLogic+, shown evidence that would be too dear to gather for every entity: rules with
//! [`constants`], the vote of the [`inverse`] query, [`neighbours`] that correct each other, and the
//! claims of [`rivals`] of the relation. One [`network`] weighs them all. It has no parameter for an
//! entity, and is trained on training facts that are hidden from their own queries, with the softmax
//! loss of the first stage.

mod config;
mod constants;
mod context;
mod describe;
mod evidence;
mod examples;
mod explain;
mod given;
mod incidence;
mod inverse;
mod likeness;
mod listing;
mod neighbours;
mod network;
mod optimiser;
mod peers;
mod plan;
#[cfg(feature = "torch")]
mod pna;
mod ranker;
mod ridge;
mod rivals;
mod role;
mod rows;
mod schedule;
mod summary;
mod table;
#[cfg(feature = "torch")]
mod tensor;
#[cfg(test)]
mod tests;
mod train;
mod vector;
mod view;
mod whitening;

pub use config::Config;
pub use evidence::Source;
pub use examples::{Cache, Examples};
pub use explain::Cause;
pub use given::Given;
pub use incidence::KEPT_BYTES;
pub use ranker::Ranker;
pub use train::Training;
pub use view::End;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::cluster::portable;
use crate::graph::{Graph, RelationId};
use crate::ground::Simd;
use crate::ground::tensor::Batch;
use crate::learn::{Device, Parameters, with_libtorch};
use crate::predictor::{Features, LONGEST_SHORTLIST, RuleSet, TrainingData, answer_loss};
use crate::random::{Random, stream};
use crate::rule::{Budget, ConstantRule};
use crate::setting::Size;
use crate::store::{Soundness, ensure, since_version_2, since_version_3};
use evidence::Selection;
use network::{Network, Pass};
use rows::Rows;
use table::Table;
use vector::{Embedding, WIDTH};

/// The log-odds of a list's best row before it is corrected.
const BEST_LOG_ODDS: f32 = 2.0;
/// The share of the log-odds that passes [`linked`] unbent.
const LEAK: f32 = 0.1;
/// The size of what PNA aggregates: four statistics, each at three scales.
const PNA_OUTPUTS: usize = 12 * WIDTH;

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
    /// The most rivals in a shortlist.
    length: usize,
    /// The factor on the correction, which validation may lower.
    pub strength: f32,
    network: Parameters,
    tables: Vec<Table>,
    #[serde(deserialize_with = "since_version_2")]
    sources: Vec<Source>,
    #[serde(deserialize_with = "since_version_2")]
    neighbours: usize,
    /// If the rules came from a file, those with constants. No others are then used.
    #[serde(deserialize_with = "since_version_2")]
    given: Option<Given>,
    /// For the edges that rules with constants are counted on, from each end of a query.
    #[serde(deserialize_with = "since_version_3")]
    budget: Budget,
}

/// The gradient of the loss on some queries of one relation.
#[derive(Default)]
struct Gradient {
    loss: f32,
    network: Vec<f32>,
    table: Vec<f32>,
}

impl Reranker {
    fn new(
        config: &Config,
        sources: Vec<Source>,
        tables: Vec<Table>,
        given: Option<Given>,
        random: &mut Random,
    ) -> Self {
        let aggregator = config.aggregator;
        let network = parameters(aggregator, &sources, random);
        Self {
            aggregator,
            length: config.shortlist.get(),
            strength: 1.0,
            network,
            tables,
            sources,
            neighbours: config.neighbours.get(),
            given,
            budget: Budget::up_to(config.budget.resolved()),
        }
    }

    pub fn check(&self, sets: &[RuleSet], features: Features) -> Soundness {
        let fresh = parameters(self.aggregator, &self.sources, &mut stream(0, "shape", &[]));
        let has_evidence = !self.sources.is_empty();
        ensure(
            self.network.is_like(&fresh)
                && (1..=LONGEST_SHORTLIST).contains(&self.length)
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
        serde_json::to_string(&self.sources).expect("a source is a name").replace('"', "")
    }

    fn selection<'a>(&'a self, given: Option<&'a FxHashSet<ConstantRule>>) -> Selection<'a> {
        Selection {
            sources: &self.sources,
            neighbours: self.neighbours,
            budget: self.budget,
            given,
        }
    }

    fn given_on(&self, graph: &Graph) -> Option<FxHashSet<ConstantRule>> {
        self.given.as_ref().map(|given| given.on(graph))
    }

    /// The table of `relation`, unless nothing was learned for it.
    fn table(&self, relation: RelationId) -> Option<&Table> {
        self.tables.get(relation.index()).filter(|table| !table.values.is_empty())
    }

    /// The aggregate of each of one query's `rows`.
    fn aggregate(&self, table: &Table, rows: &Rows, features: Features) -> Vec<Embedding> {
        let sums = table.sum(rows, features);
        if self.aggregator == Aggregator::Pna {
            return with_libtorch!(pna::added_to(sums, self, table, rows, features));
        }
        sums
    }

    /// That of each of `chunks`. Only the native loops can be joined with PNA, which is on `device`.
    fn gradients(
        &self,
        device: Device,
        data: &TrainingData,
        network: &Network,
        chunks: &[(&Table, Vec<Rows>)],
    ) -> Vec<Gradient> {
        let features = data.form.features;
        let on_device = |batch: Batch, chunks: &[_]| {
            with_libtorch!(tensor::gradients(batch, self, chunks, features))
        };
        let on_host = |(table, lists): &(&Table, Vec<Rows>)| {
            self.gradient(device, network, table, lists, features)
        };
        match self.aggregator {
            Aggregator::Sum => {
                data.backends.run(chunks, on_device, |chunk| portable(|| on_host(chunk)))
            }
            Aggregator::Pna => chunks.iter().map(on_host).collect(),
        }
    }

    fn gradient(
        &self,
        device: Device,
        network: &Network,
        table: &Table,
        lists: &[Rows],
        features: Features,
    ) -> Gradient {
        let mut sums: Vec<_> = lists.iter().flat_map(|rows| table.sum(rows, features)).collect();
        let above =
            |sums: &mut [Embedding]| self.gradient_from(network, table, lists, features, sums);
        match self.aggregator {
            Aggregator::Sum => above(&mut sums),
            Aggregator::Pna => with_libtorch!({
                pna::gradient(&self.network.variables(device), table, lists, features, sums, above)
            }),
        }
    }

    /// The gradient, given each row's aggregate in `sums`. It leaves the slopes at the aggregates there.
    fn gradient_from(
        &self,
        network: &Network,
        table: &Table,
        lists: &[Rows],
        features: Features,
        sums: &mut [Embedding],
    ) -> Gradient {
        let (mut loss, mut of_network, mut of_table) =
            (0.0, network.zeroed(), vec![0.0; table.values.len()]);
        let mut rest = sums;
        for rows in lists {
            let own = rest.split_off_mut(..rows.len()).expect("every row has a sum");
            let (at_sums, at_readout) = Simd::default().run(
                #[inline(always)]
                || {
                    let pass = network.forward(rows, own.to_vec(), table.readout());
                    let (own_loss, slopes) = differentiate(rows, &pass);
                    loss += own_loss;
                    network.backward(rows, &pass, &slopes, &mut of_network)
                },
            );
            table.backward(rows, features, &at_sums, &at_readout, &mut of_table);
            own.copy_from_slice(&at_sums);
        }
        Gradient { loss, network: of_network.values(&self.network), table: of_table }
    }
}

/// The shared network before training.
fn parameters(aggregator: Aggregator, sources: &[Source], random: &mut Random) -> Parameters {
    let mut network = network::initial(!sources.is_empty(), random);
    if aggregator == Aggregator::Pna {
        network.linear("pna", PNA_OUTPUTS, WIDTH, random);
    }
    network
}

/// The loss of one query, and its slope at each row's correction.
fn differentiate(rows: &Rows, pass: &Pass) -> (f32, Vec<f32>) {
    let (mut slopes, steepness): (Vec<_>, Vec<_>) = linked(rows, &pass.corrections).unzip();
    let (answers, rivals) = slopes.split_at_mut(rows.answers);
    let log_mass = log_sum_exp(rivals.iter().copied());
    let (mut loss, mut pull) = (0.0, 0.0);
    for answer in answers {
        let (own_loss, slope) = answer_loss(*answer - log_mass);
        (loss, pull, *answer) = (loss + own_loss, pull - slope, slope);
    }
    // Pulls too weak to matter would only make subnormal slopes, which are slow.
    let pull = pull.max(1e-6);
    rivals.iter_mut().for_each(|rival| *rival = pull * (*rival - log_mass).max(-20.0).exp());
    slopes.iter_mut().zip(steepness).for_each(|(slope, steepness)| *slope *= steepness);
    (loss, slopes)
}

/// Each corrected score, up to a constant, and its slope in the correction.
///
/// With evidence, the corrected score is taken for the log-odds `z` that the row is a fact, and
/// rows compete by `log sigmoid(z)`. Many rivals of a training query are facts that the graph
/// lacks, and the answer then loses little by tying with them. Without this link the network
/// learns to doubt the strongest evidence. A share of `z` itself keeps sure rows in their order.
fn linked(rows: &Rows, corrections: &[f32]) -> impl Iterator<Item = (f32, f32)> {
    let best = rows.scores.iter().copied().fold(f32::MIN, f32::max);
    let is_linked = !rows.evidence.is_empty();
    rows.scores.iter().zip(corrections).map(move |(score, correction)| {
        if !is_linked {
            return (score + correction, 1.0);
        }
        let log_odds = score - best + BEST_LOG_ODDS + correction;
        let (surprise, slope) = answer_loss(log_odds);
        (LEAK * log_odds - (1.0 - LEAK) * surprise, LEAK - (1.0 - LEAK) * slope)
    })
}

fn log_sum_exp(scores: impl Iterator<Item = f32> + Clone) -> f32 {
    let best = scores.clone().fold(f32::MIN, f32::max);
    best + scores.map(|score| (score - best).exp()).sum::<f32>().ln()
}

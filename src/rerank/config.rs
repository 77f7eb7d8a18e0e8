//! The reranker's settings, and what `auto` means for each on a given graph.

use serde::{Deserialize, Serialize};

use super::schedule::{Cut, SEATS};
use super::{Aggregator, Source};
use crate::error::{Error, Result};
use crate::graph::{Graph, Split};
use crate::predictor::{LONGEST_SHORTLIST, TrainingData};
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive, Size};

/// Unless told, it takes three passes over up to this many tiles, and two over more.
const FEW_TILES: usize = 3300;
/// The suggested weight decays. On a small graph, a relation's own embeddings soon overfit.
const DECAY: f32 = 4.0;
const DECAY_IF_SMALL: f32 = 300.0;
/// The suggested learning rates, of which the lower suits the smaller batches of a small graph.
const RATE: f32 = 0.01;
const RATE_IF_SMALL: f32 = 0.005;
/// The tiles in one chunk. Unless told the batches, it has more where a relation has so many tiles
/// on average, because each chunk sends the gradient of its relation's whole table.
const CHUNK: usize = 2;
const LONG_CHUNK: usize = 4;
const MANY_TILES: usize = 100;
/// Unless told, a batch has a chunk for each of the [`SEATS`], if that leaves an epoch so many steps.
const FEWEST_BATCHES: usize = 64;
const FEWEST_LONG_BATCHES: usize = 24;
const BATCHES_IF_SMALL: usize = 256;
/// Neighbours earn their time where an edge has so many holders on average.
const MANY_HOLDERS: f64 = 40.0;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub strength: OneOrMore<NonNegative>,
    pub evidence: Auto<Vec<Source>>,
    pub neighbours: Size,
    pub vote_budget: Count,
    pub aggregator: Aggregator,
    pub shortlist: Count,
    pub folds: Auto<Size>,
    pub effort: Positive,
    pub epochs: Auto<Count>,
    pub batches: Auto<Count>,
    pub rate: Auto<Positive>,
    pub embedding_rate: Positive,
    pub weight_decay: Auto<NonNegative>,
}

impl Config {
    pub fn check(&self) -> Result<()> {
        match self.shortlist.get() {
            ..=LONGEST_SHORTLIST => Ok(()),
            _ => Err(Error::input(format!(
                "rnnlogic.reranker.shortlist: the limit is {LONGEST_SHORTLIST}"
            ))),
        }
    }

    /// How these `tiles`, which are each relation's, fold after fold, are cut into steps.
    pub fn cut(&self, data: &TrainingData, tiles: &[usize]) -> Cut {
        let chunks = |size: usize| tiles.iter().map(|tiles| tiles.div_ceil(size)).sum::<usize>();
        let by_size = self.batches.0.is_none() && !data.is_small();
        let trained = tiles.iter().filter(|&&tiles| tiles > 0).count();
        let (chunk, fewest) = match by_size && chunks(1) >= MANY_TILES * trained {
            true => (LONG_CHUNK, FEWEST_LONG_BATCHES),
            false => (CHUNK, FEWEST_BATCHES),
        };
        let suggested = match data.is_small() {
            true => BATCHES_IF_SMALL,
            false => chunks(chunk).div_ceil(SEATS).max(fewest),
        };
        let batches = self.batches.0.map_or(suggested, Count::get).min(chunks(chunk));
        let epochs = if CHUNK * chunks(CHUNK) <= FEW_TILES { 3 } else { 2 };
        let steps = self.epochs.0.map_or(epochs, Count::get) * batches;
        Cut { chunk, batches, steps, by_size }
    }

    pub fn rate(&self, data: &TrainingData) -> f32 {
        self.rate.0.map_or(if data.is_small() { RATE_IF_SMALL } else { RATE }, Positive::get)
    }

    pub fn weight_decay(&self, data: &TrainingData) -> f32 {
        let suggested = if data.is_small() { DECAY_IF_SMALL } else { DECAY };
        self.weight_decay.0.map_or(suggested, NonNegative::get)
    }

    /// The kinds of evidence. Where time matters, a graph gets those that earn theirs: the inverse
    /// query adds little to many facts, and entities that share few edges have no near neighbours.
    pub fn sources(&self, data: &TrainingData) -> Vec<Source> {
        let suggested = || match data.graph {
            _ if data.is_small() => vec![Source::Constants, Source::BothEnds, Source::Neighbours],
            graph if mean_holders(graph) < MANY_HOLDERS => vec![Source::Constants],
            _ => vec![Source::Constants, Source::Neighbours],
        };
        self.evidence.0.clone().unwrap_or_else(suggested)
    }
}

/// How many entities have an edge of the same relation to the same neighbour, for an average edge.
fn mean_holders(graph: &Graph) -> f64 {
    let rows = graph.trained_relation_ids().flat_map(|relation| graph.edges(relation).rows());
    let squares: f64 = rows.map(|(_, holders)| (holders.len() as f64).powi(2)).sum();
    squares / (2 * graph.triples(Split::Train).len()) as f64
}

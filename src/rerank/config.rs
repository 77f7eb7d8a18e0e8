//! The reranker's settings, and what `auto` means for each on a given graph.

use serde::{Deserialize, Serialize};

use super::examples::CHUNK;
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
/// Unless told, a batch has so many chunks for ranks to share, if that leaves an epoch enough steps.
const CHUNKS_PER_BATCH: usize = 32;
const FEWEST_BATCHES: usize = 64;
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

    /// The batches of an epoch over these `tiles`.
    pub fn batches(&self, data: &TrainingData, tiles: &[usize]) -> usize {
        let chunks = chunks(tiles);
        let suggested = match data.is_small() {
            true => BATCHES_IF_SMALL,
            false => chunks.div_ceil(CHUNKS_PER_BATCH).max(FEWEST_BATCHES),
        };
        self.batches.0.map_or(suggested, Count::get).min(chunks)
    }

    /// The steps of all epochs over these `tiles`.
    pub fn steps(&self, data: &TrainingData, tiles: &[usize]) -> usize {
        let suggested = if CHUNK * chunks(tiles) <= FEW_TILES { 3 } else { 2 };
        self.epochs.0.map_or(suggested, Count::get) * self.batches(data, tiles)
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

fn chunks(tiles: &[usize]) -> usize {
    tiles.iter().map(|tiles| tiles.div_ceil(CHUNK)).sum()
}

/// How many entities have an edge of the same relation to the same neighbour, for an average edge.
fn mean_holders(graph: &Graph) -> f64 {
    let rows = graph.trained_relation_ids().flat_map(|relation| graph.edges(relation).rows());
    let squares: f64 = rows.map(|(_, holders)| (holders.len() as f64).powi(2)).sum();
    squares / (2 * graph.triples(Split::Train).len()) as f64
}

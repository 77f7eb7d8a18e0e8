//! The reranker's settings.

use serde::{Deserialize, Serialize};

use super::schedule::Cut;
use super::{Aggregator, Source};
use crate::error::{Error, Result};
use crate::learn::Precision;
use crate::predictor::LONGEST_SHORTLIST;
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive, Size};

/// The bytes of examples that may wait in files for each fact, at up to the default effort.
const SHELVED_FOR_EACH_FACT: f32 = 7500.0;
const HIGHEST_DEFAULT_EFFORT: f32 = 1.5;
/// So many may wait on any graph.
const LEAST_SHELVED: f32 = 80e6;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub strength: OneOrMore<NonNegative>,
    pub evidence: Auto<Vec<Source>>,
    pub neighbours: Size,
    pub budget: Auto<Option<Count>>,
    pub voters: Auto<usize>,
    pub aggregator: Aggregator,
    pub shortlist: Count,
    pub folds: Auto<Size>,
    pub refits: Auto<usize>,
    pub effort: Auto<Positive>,
    pub epochs: Auto<Positive>,
    pub batches: Auto<Count>,
    pub width: Auto<Option<Count>>,
    pub chunk: Auto<Count>,
    pub precision: Auto<Precision>,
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

    /// How many folds are shortlisted by weights that were fitted without them.
    pub fn refits(&self) -> usize {
        let folds = self.folds.resolved().get();
        if folds > 1 { self.refits.resolved().min(folds) } else { 0 }
    }

    /// The most that the examples of a graph of so many `facts` take on disk. Those beyond it are
    /// computed again in each epoch.
    pub fn shelved_bytes(&self, facts: usize) -> usize {
        let multiple = (self.effort.resolved().get() / HIGHEST_DEFAULT_EFFORT).max(1.0);
        (multiple * (SHELVED_FOR_EACH_FACT * facts as f32).max(LEAST_SHELVED)) as usize
    }

    /// How these `tiles`, which are each relation's, fold after fold, are cut into steps.
    pub fn cut(&self, tiles: &[usize]) -> Cut {
        let chunk = self.chunk.resolved().get();
        let chunks: usize = tiles.iter().map(|tiles| tiles.div_ceil(chunk)).sum();
        let fewest = self.width.resolved().map_or(0, |width| chunks.div_ceil(width.get()));
        Cut { chunk, batches: self.batches.resolved().get().clamp(fewest, chunks) }
    }
}

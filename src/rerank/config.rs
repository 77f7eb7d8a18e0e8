//! The reranker's settings.

use serde::{Deserialize, Serialize};

use super::train::Cut;
use super::{Aggregator, EvidenceKind};
use crate::error::{Error, Result};
use crate::learn::{Backend, Precision};
use crate::predictor::{LONGEST_SHORTLIST, Shortlisting};
use crate::setting::{Auto, Count, NonNegative, OneOrMore, Positive, Size};

/// The bytes of cached examples allowed on disk for each fact, at an effort of up to
/// `HIGHEST_DEFAULT_EFFORT`. A higher effort scales it.
const STORED_FOR_EACH_FACT: f32 = 7500.0;
const HIGHEST_DEFAULT_EFFORT: f32 = 1.5;
/// The bytes of cached examples allowed on disk, however small the graph.
const LEAST_STORED: f32 = 80e6;

/// The most that [`Config::cut`] multiplies `chunk` by, to keep a step within `width` chunks.
const MOST_GROWTH: usize = 4;

/// The `rnnlogic.reranker` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub backend: Backend,
    pub strength: OneOrMore<NonNegative>,
    pub evidence: Auto<Vec<EvidenceKind>>,
    pub neighbours: Size,
    pub budget: Auto<Option<Count>>,
    pub voters: Auto<usize>,
    pub aggregator: Aggregator,
    pub shortlist: Count,
    pub growth: NonNegative,
    pub longest: Count,
    pub common: Auto<usize>,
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
        for (key, length) in [("shortlist", self.shortlist), ("longest", self.longest)] {
            if length.get() > LONGEST_SHORTLIST {
                let cause = format!("rnnlogic.reranker.{key}: the limit is {LONGEST_SHORTLIST}");
                return Err(Error::input(cause));
            }
        }
        Ok(())
    }

    pub fn listing(&self) -> Shortlisting {
        Shortlisting {
            length: self.shortlist.get(),
            growth: self.growth.get(),
            longest: self.longest.get(),
            common: self.common.resolved().min(Size::MOST),
        }
    }

    /// How many folds are shortlisted by weights that were fitted without them.
    pub fn refits(&self) -> usize {
        let folds = self.folds.resolved().get();
        if folds > 1 { self.refits.resolved().min(folds) } else { 0 }
    }

    /// The most bytes that cached examples may take on disk, for a graph of `facts` facts. Examples
    /// that do not fit are computed again in each epoch.
    pub fn stored_bytes(&self, facts: usize) -> usize {
        let multiple = (self.effort.resolved().get() / HIGHEST_DEFAULT_EFFORT).max(1.0);
        (multiple * (STORED_FOR_EACH_FACT * facts as f32).max(LEAST_STORED)) as usize
    }

    /// Chooses the chunk size and the steps per epoch. `tiles` has each relation's number of tiles,
    /// fold after fold.
    pub fn cut(&self, tiles: &[usize]) -> Cut {
        let (chunk, batches) = (self.chunk.resolved().get(), self.batches.resolved().get());
        let width = self.width.resolved().map_or(usize::MAX, Count::get);
        let chunks = |chunk: usize| tiles.iter().map(|tiles| tiles.div_ceil(chunk)).sum::<usize>();
        if chunks(chunk) <= width.saturating_mul(batches) {
            return Cut { chunk, batches: batches.min(chunks(chunk)) };
        }
        // A chunk holds one relation, so with thousands of relations even the largest chunks are
        // too many for `width`, and the epoch gets more steps.
        let largest = chunk * MOST_GROWTH;
        let chunk = (chunk..largest).find(|&it| chunks(it) <= width * batches).unwrap_or(largest);
        Cut { chunk, batches: chunks(chunk).div_ceil(width) }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_step_that_is_too_wide_gets_larger_jobs_and_then_is_cut_in_two() {
        let settings = [("chunk", "2"), ("batches", "10"), ("width", "4")];
        let config = crate::Config::with("rnnlogic.reranker", &settings).rnnlogic.reranker;
        let cuts = [&[6][..], &[80], &[96], &[1; 80]].map(|tiles| config.cut(tiles));
        assert_eq!(cuts.map(|cut| (cut.chunk, cut.batches)), [(2, 3), (2, 10), (3, 8), (8, 20)]);
    }
}

//! Which chunks each step of the reranker takes.
//!
//! A chunk's number decides its rank, and a step lasts as long as the rank with most to do. So the
//! chunks of a batch should be of like size, and their numbers should differ modulo the ranks.
//! Sizes differ tenfold, and are known only once the chunks are shortlisted.

use std::cmp::Reverse;
use std::ops::Range;

use rand::seq::SliceRandom;
use serde::Serialize;

use crate::graph::RelationId;
use crate::random::stream;

/// A few consecutive tiles of one fold and relation.
#[derive(Clone, Serialize)]
pub struct Chunk {
    pub fold: usize,
    pub relation: RelationId,
    pub tiles: Range<usize>,
    pub cost: u64,
}

/// How training tiles are cut into steps.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    /// The most tiles in a chunk.
    pub chunk: usize,
    /// The steps of one epoch.
    pub batches: usize,
}

/// The chunks of each batch, by their numbers.
pub struct Schedule {
    batches: Vec<Vec<usize>>,
    seed: u64,
}

/// Numbers `chunks` by sorting them, the most expensive first. Numbers are dealt out to the ranks
/// in turn, so every rank shortlists a like mix of expensive and cheap chunks.
pub fn number(chunks: &mut [Chunk]) {
    chunks.sort_by_key(|chunk| (Reverse(chunk.cost), chunk.relation));
}

impl Schedule {
    /// The schedule of chunks that have these `sizes`. The numbers in a batch differ modulo the
    /// power of two that is next above its length, so the shares are even if the number of ranks is
    /// a power of two up to that.
    pub fn new(sizes: &[usize], cut: Cut, seed: u64) -> Self {
        let mut order: Vec<usize> = (0..sizes.len()).collect();
        let classes = sizes.len().div_ceil(cut.batches.max(1)).next_power_of_two();
        for class in 0..classes {
            let mut own: Vec<_> = (class..sizes.len()).step_by(classes).collect();
            own.sort_by_key(|&chunk| Reverse(sizes[chunk]));
            order.iter_mut().skip(class).step_by(classes).zip(own).for_each(|(at, own)| *at = own);
        }
        let stretches = (0..cut.batches).map(|batch| stretch(batch, cut.batches, sizes.len()));
        Self { batches: stretches.map(|stretch| order[stretch].to_vec()).collect(), seed }
    }

    /// The chunks of `step`. Each epoch takes the batches in an order of its own.
    pub fn of_step(&self, step: usize) -> &[usize] {
        let mut order: Vec<_> = self.batches.iter().collect();
        order.shuffle(&mut stream(self.seed, "epoch", &[step / self.batches.len()]));
        order[step % order.len()]
    }
}

/// The range of `batch`, when `chunks` chunks are split evenly into `batches`, longer ones first.
fn stretch(batch: usize, batches: usize, chunks: usize) -> Range<usize> {
    let start = |batch: usize| batch * (chunks / batches) + batch.min(chunks % batches);
    start(batch)..start(batch + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_epoch_takes_every_chunk_once_and_a_batch_has_like_sizes_for_different_ranks() {
        let sizes: Vec<_> = (0..1000).map(|chunk| chunk * 7919 % 1000).collect();
        let schedule = Schedule::new(&sizes, Cut { chunk: 2, batches: 33 }, 1);
        let mut taken: Vec<_> = (33..66).flat_map(|step| schedule.of_step(step)).copied().collect();
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..1000));
        for batch in &schedule.batches {
            let ranks = std::collections::BTreeSet::from_iter(batch.iter().map(|it| it % 32));
            let sizes = batch.iter().map(|&chunk| sizes[chunk]);
            assert_eq!(ranks.len(), batch.len());
            assert!(sizes.clone().max().unwrap() - sizes.min().unwrap() < 300);
        }
    }
}

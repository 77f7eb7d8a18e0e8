//! Which chunks each step of the reranker takes.
//!
//! A chunk's number decides its rank, and a step lasts as long as the rank with most to do. So the
//! chunks of a batch should have consecutive numbers, or be spread over the [`SEATS`], and their
//! sizes should be alike. Sizes differ tenfold, and are known only once the chunks are shortlisted.

use std::cmp::Reverse;
use std::ops::Range;

use rand::seq::SliceRandom;
use serde::Serialize;

use crate::graph::RelationId;
use crate::learn::Precision;
use crate::random::stream;

/// The chunk with the number `n` has the seat `n % SEATS`. A batch takes at most one of each seat.
pub const SEATS: usize = 32;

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
    /// The steps of one epoch, and of all.
    pub batches: usize,
    pub steps: usize,
    /// Whether a batch has chunks of like size, and not any.
    pub by_size: bool,
}

impl Cut {
    /// That of the gradients that chunks send.
    pub fn precision(self) -> Precision {
        if self.by_size { Precision::Byte } else { Precision::TwoBytes }
    }
}

/// The chunks of each batch, by their numbers.
pub struct Schedule {
    batches: Vec<Vec<usize>>,
    seed: u64,
}

/// Puts `chunks` in the order of their numbers.
pub fn number(mut chunks: Vec<Chunk>, cut: Cut, seed: u64) -> Vec<Chunk> {
    let by_cost = |chunk: &Chunk| (Reverse(chunk.cost), chunk.relation);
    if cut.by_size {
        // Every rank then shortlists as many dear chunks as cheap ones.
        chunks.sort_by_key(by_cost);
        return chunks;
    }
    chunks.shuffle(&mut stream(seed, "batches", &[]));
    let mut numbered = Vec::new();
    for batch in 0..cut.batches {
        let mut own: Vec<_> = chunks.iter().skip(batch).step_by(cut.batches).cloned().collect();
        // Ranks take the chunks in turn. In order of cost, and with the dearest one place further
        // on in each batch, every rank gets as many dear ones as cheap ones.
        own.sort_by_key(by_cost);
        let places = (batch + own.len() - numbered.len() % own.len()) % own.len();
        own.rotate_right(places);
        numbered.extend(own);
    }
    numbered
}

impl Schedule {
    /// The schedule of chunks that have these `sizes`.
    pub fn new(sizes: &[usize], cut: Cut, seed: u64) -> Self {
        let mut order: Vec<usize> = (0..sizes.len()).collect();
        for seat in (0..SEATS).filter(|_| cut.by_size) {
            let mut own: Vec<_> = (seat..sizes.len()).step_by(SEATS).collect();
            own.sort_by_key(|&chunk| Reverse(sizes[chunk]));
            order.iter_mut().skip(seat).step_by(SEATS).zip(own).for_each(|(at, own)| *at = own);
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

/// The places of one `batch` among so many `batches` of so many `chunks`. The longer ones are first.
fn stretch(batch: usize, batches: usize, chunks: usize) -> Range<usize> {
    let start = |batch: usize| batch * (chunks / batches) + batch.min(chunks % batches);
    start(batch)..start(batch + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_epoch_takes_every_chunk_once_and_a_batch_has_like_sizes_in_different_seats() {
        let sizes: Vec<_> = (0..1000).map(|chunk| chunk * 7919 % 1000).collect();
        let schedule =
            Schedule::new(&sizes, Cut { chunk: 2, batches: 33, steps: 66, by_size: true }, 1);
        let mut taken: Vec<_> = (33..66).flat_map(|step| schedule.of_step(step)).copied().collect();
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..1000));
        for batch in &schedule.batches {
            let seats = std::collections::BTreeSet::from_iter(batch.iter().map(|it| it % SEATS));
            let sizes = batch.iter().map(|&chunk| sizes[chunk]);
            assert_eq!(seats.len(), batch.len());
            assert!(sizes.clone().max().unwrap() - sizes.min().unwrap() < 300);
        }
    }
}

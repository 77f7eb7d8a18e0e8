//! Neighbours that correct each other, as in EASE (Steck, 2019).
//!
//! [`ridge`] regression writes the head as a weighted sum of the other entities that have its
//! relation, and a candidate is likely if those with large weights have it as an answer. Unlike
//! plain similarities, the weights of near copies share one vote, and an entity that is like
//! everything gets none. From the other end, each candidate is written as a sum of the relation's
//! answers, and the head's known answers vote.
//!
//! Where a relation has too many heads or answers, only a few near the query take part. So the cost
//! of a query is bounded whatever the graph.

mod incidence;
pub mod regression;
mod ridge;
#[cfg(feature = "torch")]
mod tensor;

pub use incidence::KEPT_BYTES;

use super::{Evidence, EvidenceBatch, EvidenceKind, NAMED, Origins, Shortlisted};
use crate::cluster::Pool;
use crate::ground::Simd;
use crate::learn::with_libtorch;
use crate::rerank::view::End;
use crate::score::{Neighbour, TermOrigin};
use regression::{NeighbourVote, Queries, Regressions};

/// How many numbers describe a candidate's neighbours from one end.
const FEATURES: usize = 2;

pub struct Neighbours;

impl Evidence for Neighbours {
    fn width(&self) -> usize {
        self.parts() * FEATURES
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::Neighbours)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        let tiles = Vec::from_iter(batch.tiles.iter().map(|listed| queries(batch, listed)));
        let regressions = batch.caches.get::<Pool<Regressions>>();
        let [of_head, of_candidate] = End::BOTH.map(|end| {
            let on_host = |&queries: &Queries| {
                regressions.with(|regressions| {
                    Simd::default().run(
                        #[inline(always)]
                        || regressions.sums(queries, end),
                    )
                })
            };
            let sums = batch.backends.rerank(
                &tiles,
                |device, tiles| with_libtorch!(tensor::neighbours(device, tiles, end)),
                on_host,
            );
            sums.into_iter().flatten().flatten().map(features)
        });
        of_head.zip(of_candidate).flat_map(|(first, second)| [first, second]).flatten().collect()
    }

    fn parts(&self) -> usize {
        End::BOTH.len()
    }

    /// The neighbours of one end that speak most for each candidate.
    fn origins(&self, batch: &EvidenceBatch, part: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        let (queries, end) = (queries(batch, &batch.tiles[0]), End::BOTH[part]);
        let regressions = batch.caches.get::<Pool<Regressions>>();
        let origin = |vote: &NeighbourVote| match end {
            End::Head => TermOrigin::Neighbour(Some(Neighbour::OfGiven(vote.neighbour))),
            End::Candidate => TermOrigin::Neighbour(Some(Neighbour::OfAnswer(vote.neighbour))),
        };
        let of_row = |&row: &usize| {
            let candidate = queries.lanes[0].candidates[row];
            let mut votes = regressions.with(|it| it.votes(queries, end, candidate));
            votes.retain(|vote| vote.weight > 0.0);
            votes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            match votes.is_empty() {
                true => vec![(TermOrigin::Neighbour(None), 1.0)],
                false => votes.iter().take(NAMED).map(|vote| (origin(vote), vote.weight)).collect(),
            }
        };
        Some(rows.iter().map(of_row).collect())
    }
}

fn queries<'a>(batch: &EvidenceBatch<'a>, listed: &'a Shortlisted) -> Queries<'a> {
    let (relation, neighbours) = (listed.tile.relation(), batch.selection.neighbours);
    Queries { graph: batch.graph, relation, lanes: &listed.queries, neighbours }
}

/// The features of a candidate, from the `sum` of the weights of the neighbours that vote for it.
fn features(sum: f32) -> [f32; FEATURES] {
    [5.0 * sum, 3.0 * sum.abs().sqrt().copysign(sum)]
}

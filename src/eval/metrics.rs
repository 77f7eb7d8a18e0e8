//! Ranks, and the metrics that summarise them.

use serde::{Deserialize, Serialize};

use crate::graph::EntityId;
use crate::score::{Competitors, Scores};

/// The first this many reciprocal ranks of a tie are summed term by term, and the rest in closed
/// form. A tie may hold most of the entities.
const SUMMED_RANKS: u32 = 256;

/// Where an answer stands among the candidates that compete with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    /// Competitors with a higher score.
    pub ahead: u32,
    /// Competitors with the same score.
    pub tied: u32,
}

impl Standing {
    /// The standing of each score in `answers` among the `competitors`. A NaN ranks last.
    pub fn of_each(scores: &Scores, field: Competitors, answers: &[f32]) -> Vec<Self> {
        let last = Self { ahead: (field.entities - field.excluded.len()) as u32, tied: 0 };
        let standings = scores.ahead_and_tied(field, answers).into_iter().zip(answers);
        standings
            .map(|([ahead, tied], score)| if score.is_nan() { last } else { Self { ahead, tied } })
            .collect()
    }

    /// Like [`Standing::of_each`], among the `candidates` that are not in the sorted `excluded`.
    pub fn among(
        scores: &Scores,
        candidates: &[EntityId],
        excluded: &[EntityId],
        answers: &[f32],
    ) -> Vec<Self> {
        let rivals = candidates.iter().filter(|it| excluded.binary_search(it).is_err());
        let rivals = Vec::from_iter(rivals.map(|&rival| scores.of(rival)));
        let standing = |&score: &f32| Self {
            ahead: rivals.iter().filter(|&&rival| rival > score || score.is_nan()).count() as u32,
            tied: rivals.iter().filter(|&&rival| rival == score).count() as u32,
        };
        answers.iter().map(standing).collect()
    }

    /// The expectation of 1 / rank over the orderings of the ties.
    pub fn reciprocal_rank(self) -> f64 {
        let last = self.ahead + self.tied + 1;
        let last_summed = last.min(self.ahead + SUMMED_RANKS);
        let summed: f64 = (self.ahead + 1..=last_summed).map(|rank| f64::from(rank).recip()).sum();
        (summed + reciprocals_after(last_summed, last)) / f64::from(self.tied + 1)
    }

    pub fn rank(self) -> f64 {
        f64::from(self.ahead) + 1.0 + f64::from(self.tied) / 2.0
    }

    fn hits_at(self, k: u32) -> f64 {
        f64::from(k.saturating_sub(self.ahead).min(self.tied + 1)) / f64::from(self.tied + 1)
    }
}

/// The sum of `1 / k` for `k` above `start` and up to `end`, by Euler and Maclaurin's formula. From
/// a `start` of [`SUMMED_RANKS`] on, the terms that it omits are below the rounding error.
fn reciprocals_after(start: u32, end: u32) -> f64 {
    let (start, end) = (f64::from(start), f64::from(end));
    let correction = |n: f64| 1.0 / (2.0 * n) - 1.0 / (12.0 * n * n) + 1.0 / (120.0 * n.powi(4));
    ((end - start) / start).ln_1p() + (correction(end) - correction(start))
}

/// Filtered ranking metrics. Ties count as the expectation over their orderings.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// Mean reciprocal rank.
    pub mrr: f64,
    /// Mean rank.
    pub mr: f64,
    /// The fraction of answers ranked first.
    pub hits_at_1: f64,
    /// The fraction of answers among the first three.
    pub hits_at_3: f64,
    /// The fraction of answers among the first ten.
    pub hits_at_10: f64,
    /// How many answers were ranked.
    pub queries: usize,
}

impl Metrics {
    pub(crate) fn of(standings: impl IntoIterator<Item = Standing>) -> Self {
        let standings: Vec<_> = standings.into_iter().collect();
        let mean = |metric: fn(Standing) -> f64| {
            standings.iter().fold(0.0, |sum, &standing| sum + metric(standing))
                / standings.len().max(1) as f64
        };
        Self {
            mrr: mean(Standing::reciprocal_rank),
            mr: mean(Standing::rank),
            hits_at_1: mean(|standing| standing.hits_at(1)),
            hits_at_3: mean(|standing| standing.hits_at(3)),
            hits_at_10: mean(|standing| standing.hits_at(10)),
            queries: standings.len(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn among(competitors: &[f32], score: f32) -> Standing {
        let field = Competitors { entities: competitors.len(), excluded: &[] };
        Standing::of_each(&Scores::dense(competitors.to_vec()), field, &[score])[0]
    }

    #[test]
    fn ties_take_the_expectation_of_each_metric() {
        let metrics = Metrics::of([among(&[9.0, 5.0, 5.0, 1.0], 5.0)]);
        assert!((metrics.mrr - (1.0 / 2.0 + 1.0 / 3.0 + 1.0 / 4.0) / 3.0).abs() < 1e-12);
        assert_eq!(
            (metrics.mr, metrics.hits_at_1, metrics.hits_at_3, metrics.hits_at_10),
            (3.0, 0.0, 2.0 / 3.0, 1.0)
        );
    }

    #[test]
    fn a_long_tie_has_the_reciprocal_rank_of_adding_all_its_ranks() {
        for (ahead, tied) in [(0, 255), (0, 256), (3, 1000), (2_000_000, 300), (10, 1_000_000)] {
            let ranks = (ahead + 1..=ahead + tied + 1).rev();
            let naive = ranks.map(|rank| 1.0 / f64::from(rank)).sum::<f64>() / f64::from(tied + 1);
            assert!((Standing { ahead, tied }.reciprocal_rank() / naive - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_score_that_is_not_a_number_earns_nothing() {
        assert_eq!(among(&[1.0, f32::NAN], f32::NAN), Standing { ahead: 2, tied: 0 });
    }
}

//! Cutting queries into the jobs that score them.

use super::Scorer;
use crate::graph::RelationId;
use crate::ground::LANES;

/// If a scorer's queries share no work, a tile is cut until it is at most one part in this many of
/// the work, or this narrow.
const PARTS: u64 = 192;
const FEWEST_LANES: usize = 4;

/// Queries of one relation that are scored at once.
pub struct Job<'a, T> {
    pub lanes: &'a [T],
    pub cost: u64,
}

/// The jobs for the queries `lanes`, which are sorted by their `relation`.
pub fn tiles<'a, T>(
    scorer: &dyn Scorer,
    lanes: &'a [T],
    relation: impl Fn(&T) -> RelationId,
) -> Vec<Job<'a, T>> {
    let by_relation = lanes.chunk_by(|a, b| relation(a) == relation(b));
    let cost = |lanes: &[T]| scorer.cost(relation(&lanes[0])).max(1);
    let part = by_relation.clone().map(|all| cost(all) * all.len() as u64).sum::<u64>() / PARTS;
    let mut jobs = Vec::new();
    for all in by_relation {
        let cost = cost(all);
        let width = match scorer.queries_share_work() {
            true => LANES,
            false => ((part / cost) as usize).clamp(FEWEST_LANES, LANES),
        };
        // A tile has some work that its queries share, however few they are.
        let cost_of = |lanes: &[T]| cost * (lanes.len() + FEWEST_LANES) as u64;
        jobs.extend(all.chunks(width).map(|lanes| Job { lanes, cost: cost_of(lanes) }));
    }
    jobs
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Result;
    use crate::ground::Query;
    use crate::predictor::Scores;

    /// Relation 0 costs a hundred times as much as the others.
    struct Lopsided {
        shares: bool,
    }

    impl Scorer for Lopsided {
        fn score(&self, _: RelationId, _: &[Query]) -> Result<Vec<Scores<'_>>> {
            Ok(Vec::new())
        }

        fn cost(&self, relation: RelationId) -> u64 {
            if relation.index() == 0 { 100 } else { 1 }
        }

        fn queries_share_work(&self) -> bool {
            self.shares
        }
    }

    #[test]
    fn only_dear_tiles_whose_queries_share_no_work_are_cut() {
        let lanes = [[0; 40], [1; 40]].concat();
        let widths = |shares| {
            let jobs = tiles(&Lopsided { shares }, &lanes, |&relation| RelationId::new(relation));
            Vec::from_iter(jobs.iter().map(|job| job.lanes.len()))
        };
        assert_eq!(widths(false), [&[4; 10][..], &[16, 16, 8]].concat());
        assert_eq!(widths(true), [16, 16, 8, 16, 16, 8]);
    }
}

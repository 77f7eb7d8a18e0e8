//! Cutting queries into the jobs that score them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::ground::{LANES, LaneQuery};
use crate::score::{QueryGroup, Scorer, Scores};

/// Tiles are narrowed until one is at most `1 / PARTS` of all work, or has `FEWEST_LANES` queries.
/// `PARTS_IF_SHARED` applies where a tile's queries share their work.
const PARTS: u64 = 192;
const PARTS_IF_SHARED: u64 = 64;
const FEWEST_LANES: usize = 4;
/// A tile's fixed overhead, as a number of extra queries.
const SHARED_LANES: u64 = 4;
/// The cost of each neighbour of a query's head, which is a candidate, in edge visits.
const NEIGHBOUR_COST: u64 = 10;
/// A tile ends before its neighbours cost twice the larger of its own cost and this.
const LEAST_COST: u64 = 80_000;

/// Queries grouped into tiles, with a job for each tile.
pub struct Tiling<'a, T> {
    scorer: &'a dyn Scorer,
    query: &'a (dyn Fn(&T) -> (RelationId, LaneQuery) + Sync),
    tiles: Vec<&'a [T]>,
    jobs: Jobs,
}

impl<'a, T: Sync> Tiling<'a, T> {
    /// Cuts `lanes` into tiles. `query` gives a lane's relation and query, and the lanes must be
    /// sorted by relation.
    pub fn new(
        graph: &Graph,
        scorer: &'a dyn Scorer,
        lanes: &'a [T],
        query: &'a (dyn Fn(&T) -> (RelationId, LaneQuery) + Sync),
    ) -> Self {
        let of_lane =
            |(relation, query): (_, LaneQuery)| (relation, graph.links(query.head).len() as u64);
        let degrees = Vec::from_iter(lanes.iter().map(query).map(of_lane));
        let (mut rest, cuts) = (lanes, cut(scorer, &degrees));
        let tiles = cuts.iter().filter_map(|&(width, _)| rest.split_off(..width)).collect();
        let batch_cost = scorer.batch_cost().saturating_mul(LANES as u64 + SHARED_LANES);
        let jobs = Jobs::costing(cuts.into_iter().map(|(_, cost)| cost)).in_batches_of(batch_cost);
        Self { scorer, query, tiles, jobs: jobs.long().clustered() }
    }

    /// What `read` makes of each tile's lanes and their scores, joined in order. Any progress is
    /// shown under `label`. Collective.
    pub fn read<R: Serialize + DeserializeOwned + Send + 'static>(
        self,
        cluster: &Cluster,
        label: Option<&str>,
        read: impl Fn(&'a [T], Vec<Scores<'a>>) -> Vec<R> + Sync,
    ) -> Result<Vec<R>> {
        let Self { scorer, query, tiles, jobs } = self;
        let asking = |&job: &usize| QueryGroup {
            relation: query(&tiles[job][0]).0,
            queries: tiles[job].iter().map(|lane| query(lane).1).collect(),
        };
        let jobs = label.into_iter().fold(jobs, Jobs::shown_as);
        let by_tile = cluster.map_batches(&jobs, |batch| {
            let scores = scorer.score_all(&Vec::from_iter(batch.iter().map(asking)))?;
            Ok(batch.iter().zip(scores).map(|(&job, scores)| read(tiles[job], scores)).collect())
        })?;
        Ok(by_tile.into_iter().flatten().collect())
    }
}

/// The width and the cost of each tile. A lane is a query's relation and its head's degree.
fn cut(scorer: &dyn Scorer, lanes: &[(RelationId, u64)]) -> Vec<(usize, u64)> {
    let by_relation = lanes.chunk_by(|a, b| a.0 == b.0);
    let cost = |lanes: &[(RelationId, u64)]| scorer.cost(lanes[0].0).max(1);
    let parts = if scorer.queries_share_work() { PARTS_IF_SHARED } else { PARTS };
    let part = by_relation.clone().map(|all| cost(all) * all.len() as u64).sum::<u64>() / parts;
    let mut tiles = Vec::new();
    for mut rest in by_relation {
        let cost = cost(rest);
        // A scorer without cost estimates does the same work for a tile, however narrow.
        let fewest = if cost == 1 { LANES } else { FEWEST_LANES };
        let widest = ((part / cost) as usize).clamp(fewest, LANES);
        while !rest.is_empty() {
            let (mut width, mut of_neighbours) = (0, 0);
            while let Some(&(_, degree)) = rest.get(width)
                && width < widest
                && (width == 0
                    || of_neighbours + NEIGHBOUR_COST * degree <= 2 * cost.max(LEAST_COST))
            {
                (width, of_neighbours) = (width + 1, of_neighbours + NEIGHBOUR_COST * degree);
            }
            // Only hubs add cost, so a relation's other tiles cost the same and stay together.
            let of_hubs = if of_neighbours > cost.max(LEAST_COST) { of_neighbours } else { 0 };
            let lanes = LANES as u64 + SHARED_LANES;
            tiles.push((width, cost * (width as u64 + SHARED_LANES) + of_hubs * lanes));
            rest = &rest[width..];
        }
    }
    tiles
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Relation 0 costs a hundred times as much as the others.
    struct Lopsided {
        shares_work: bool,
    }

    impl Scorer for Lopsided {
        fn score(&self, _: RelationId, _: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
            Ok(Vec::new())
        }

        fn cost(&self, relation: RelationId) -> u64 {
            if relation.index() == 0 { 1000 } else { 10 }
        }

        fn queries_share_work(&self) -> bool {
            self.shares_work
        }
    }

    fn tiles(lanes: &[(usize, u64)]) -> (Vec<usize>, Vec<u64>) {
        let lanes = Vec::from_iter(lanes.iter().map(|&(id, degree)| (RelationId::new(id), degree)));
        cut(&Lopsided { shares_work: false }, &lanes).into_iter().unzip()
    }

    #[test]
    fn only_costly_tiles_are_cut() {
        let (widths, _) = tiles(&[[(0, 1); 40], [(1, 1); 40]].concat());
        assert_eq!(widths, [&[4; 10][..], &[16, 16, 8]].concat());
    }

    #[test]
    fn tiles_whose_queries_share_work_are_cut_less() {
        let lanes = [(RelationId::new(0), 1); 1024];
        let first_width = |shares_work| cut(&Lopsided { shares_work }, &lanes)[0].0;
        assert_eq!([false, true].map(first_width), [5, 16]);
    }

    #[test]
    fn a_hub_has_a_tile_to_itself_which_counts_as_the_costliest() {
        let (widths, costs) =
            tiles(&[&[(0, 1); 4][..], &[(1, 1), (1, 50_000), (1, 1), (1, 1)]].concat());
        assert_eq!(widths, [4, 1, 1, 2]);
        assert_eq!(costs.iter().max(), Some(&costs[2]));
    }
}

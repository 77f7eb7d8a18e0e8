//! The trait for models that can rank answers.

use super::scores::Scores;
use crate::error::Result;
use crate::graph::RelationId;
use crate::ground::LaneQuery;

/// Queries of one relation that are scored at once.
pub struct QueryGroup {
    pub relation: RelationId,
    pub queries: Vec<LaneQuery>,
}

/// Anything that can score the answers of queries on one graph.
pub trait Scorer: Sync {
    /// Scores the answers of up to sixteen `queries` of one relation. As far as the model can,
    /// each is scored as if the facts that it holds out had never been stated. A query's scores
    /// must not depend on which others came with it.
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>>;

    /// Like [`Scorer::score`], for several `tiles`, which a GPU can score in one batch.
    fn score_all(&self, tiles: &[QueryGroup]) -> Result<Vec<Vec<Scores<'_>>>> {
        tiles.iter().map(|tile| self.score(tile.relation, &tile.queries)).collect()
    }

    /// The preferred total cost of the tiles in one call of [`Scorer::score_all`].
    fn batch_cost(&self) -> u64 {
        0
    }

    /// The relative cost of one call of [`Scorer::score`], for sharing calls among ranks.
    fn cost(&self, _relation: RelationId) -> u64 {
        1
    }

    /// Whether one call takes much less time than two calls with half of its queries each.
    fn queries_share_work(&self) -> bool {
        true
    }
}

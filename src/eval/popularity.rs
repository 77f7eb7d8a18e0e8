//! The baseline model: an entity's score is how often it answers the relation already.

use crate::cluster::Lazy;
use crate::error::Result;
use crate::graph::{Graph, RelationId};
use crate::ground::LaneQuery;
use crate::score::{Background, Scorer, Scores};

/// Popularity alone, on one graph.
pub struct Popularity<'a> {
    graph: &'a Graph,
    by_relation: Vec<Lazy<Background<'a>>>,
}

impl<'a> Popularity<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, by_relation: (0..graph.relations()).map(|_| Lazy::default()).collect() }
    }
}

impl Scorer for Popularity<'_> {
    fn score(&self, relation: RelationId, queries: &[LaneQuery]) -> Result<Vec<Scores<'_>>> {
        let background = self.by_relation[relation.index()]
            .get_or(|| Background::new(self.graph, relation, |profile| profile.answers as f32));
        Ok(queries.iter().map(|_| Scores::sparse(Vec::new(), background)).collect())
    }
}

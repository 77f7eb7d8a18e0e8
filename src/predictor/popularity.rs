//! The model to beat: an entity scores by how often it answers the relation already.

use std::sync::{Arc, OnceLock};

use super::background::{Background, ByDegree};
use super::{RuleSet, Scope, Scores};
use crate::graph::{Graph, RelationId};

/// Popularity alone, on one graph.
pub struct Popularity<'a> {
    graph: &'a Graph,
    by_degree: Arc<ByDegree>,
    backgrounds: Vec<OnceLock<Background<'a>>>,
}

impl<'a> Popularity<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let backgrounds = (0..graph.relations()).map(|_| OnceLock::new()).collect();
        Self { graph, by_degree: Arc::new(ByDegree::new(graph)), backgrounds }
    }

    /// The scores for any query of `relation`.
    pub fn scores(&self, relation: RelationId) -> Scores<'_> {
        let background = self.backgrounds[relation.index()].get_or_init(|| {
            let mut rules = RuleSet::default();
            rules.priors[0] = 1.0;
            Background::new(self.graph, relation, &rules, Scope::All, self.by_degree.clone())
        });
        Scores::sparse(Vec::new(), background)
    }
}

//! The model to beat: an entity scores by how often it answers the relation already.

use super::background::Backgrounds;
use super::{RuleSet, Scope, Scores};
use crate::graph::{Graph, RelationId};

/// Popularity alone, on one graph.
pub struct Popularity<'a> {
    rules: RuleSet,
    backgrounds: Backgrounds<'a>,
}

impl<'a> Popularity<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut rules = RuleSet::default();
        rules.priors[0] = 1.0;
        Self { rules, backgrounds: Backgrounds::new(graph, Scope::All) }
    }

    /// The scores for any query of `relation`.
    pub fn scores(&self, relation: RelationId) -> Scores<'_> {
        Scores::sparse(Vec::new(), self.backgrounds.of(relation, &self.rules))
    }
}

//! The entities that no rule reaches. Their scores follow from their [`Profile`] alone, so they are
//! ranked in groups, and a query does no work for each entity of the graph.

use crate::graph::{EntityId, Graph, Group, Profile, RelationId};

/// The score of every entity for one relation, when only its profile counts.
pub struct Background<'a> {
    graph: &'a Graph,
    relation: RelationId,
    formula: Box<dyn Fn(Profile) -> f32 + Send + Sync>,
    /// The groups of entities with equal profiles, with their scores, best first.
    groups: Vec<(f32, Group)>,
}

impl<'a> Background<'a> {
    pub fn new(
        graph: &'a Graph,
        relation: RelationId,
        formula: impl Fn(Profile) -> f32 + Send + Sync + 'static,
    ) -> Self {
        let scored = |group: Group| (formula(group.profile), group);
        let mut groups = Vec::from_iter(graph.census(relation).into_iter().map(scored));
        groups.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { graph, relation, formula: Box::new(formula), groups }
    }

    pub fn entities(&self) -> usize {
        self.graph.entities()
    }

    pub fn score(&self, entity: EntityId) -> f32 {
        self.score_profile(Profile::of(self.graph, self.relation, entity))
    }

    pub fn score_profile(&self, profile: Profile) -> f32 {
        (self.formula)(profile)
    }

    /// The groups with their scores, best first.
    pub fn groups(&self) -> &[(f32, Group)] {
        &self.groups
    }

    /// The entities of `group`, ascending.
    pub fn members(&self, group: &Group) -> impl Iterator<Item = EntityId> {
        self.graph.members(self.relation, group)
    }
}

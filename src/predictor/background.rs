//! The entities that no rule reaches. Their scores follow from their profiles alone, so they are
//! ranked in groups, and a query costs nothing for each entity of the graph.

use super::evidence::EXCLUDED;
use super::prior::{PRIORS, Profile};
use super::{RuleSet, Scope};
use crate::cluster::Prepared;
use crate::graph::{EntityId, Graph, Group, RelationId};

/// The [`Background`] of each relation that has been asked.
pub struct Backgrounds<'a> {
    graph: &'a Graph,
    scope: Scope,
    by_relation: Vec<Prepared<Background<'a>>>,
}

/// What every entity scores for one relation if nothing but its profile speaks for it.
pub struct Background<'a> {
    graph: &'a Graph,
    relation: RelationId,
    /// The weights of the priors, or `None` if only the entities that a rule reaches compete.
    weights: Option<[f32; PRIORS]>,
    handicap: f32,
    /// With their scores, best first.
    groups: Vec<(f32, Group)>,
}

impl<'a> Backgrounds<'a> {
    pub fn new(graph: &'a Graph, scope: Scope) -> Self {
        let by_relation = (0..graph.relations()).map(|_| Prepared::default()).collect();
        Self { graph, scope, by_relation }
    }

    /// That of `relation`, which always has the same `rules`.
    pub fn of(&self, relation: RelationId, rules: &RuleSet) -> &Background<'a> {
        let Self { graph, scope, .. } = *self;
        self.by_relation[relation.index()].get_or(|| {
            let (weights, handicap) =
                ((scope != Scope::Reached).then_some(rules.priors), rules.handicap_in(scope));
            let blank = Background { graph, relation, weights, handicap, groups: Vec::new() };
            let scored = |group: Group| (blank.score_profile(group.profile), group);
            let mut groups = Vec::from_iter(graph.census(relation).into_iter().map(scored));
            groups.sort_by(|a, b| b.0.total_cmp(&a.0));
            Background { groups, ..blank }
        })
    }
}

impl Background<'_> {
    pub fn entities(&self) -> usize {
        self.graph.entities()
    }

    pub fn score(&self, entity: EntityId) -> f32 {
        self.score_profile(Profile::of(self.graph, self.relation, entity))
    }

    pub fn score_profile(&self, profile: Profile) -> f32 {
        self.weights.map_or(EXCLUDED, |weights| profile.score(&weights) - self.handicap)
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

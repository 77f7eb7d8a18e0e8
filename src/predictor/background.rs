//! The entities that no rule reaches. Their scores follow from their profiles alone, so they are
//! ranked in groups, and a query costs nothing for each entity of the graph.

use std::ops::Range;

use super::evidence::EXCLUDED;
use super::prior::{PRIORS, Profile};
use super::{RuleSet, Scope};
use crate::graph::{EntityId, Graph, RelationId};

/// All entities, ordered by degree and then by id. Every relation's [`Background`] shares it.
pub struct ByDegree {
    entities: Vec<EntityId>,
    /// Each degree that occurs, ascending, with its stretch of `entities`.
    stretches: Vec<(u32, Range<usize>)>,
}

impl ByDegree {
    pub fn new(graph: &Graph) -> Self {
        let degree = |entity: &EntityId| graph.links(*entity).len() as u32;
        let mut entities: Vec<_> = (0..graph.entities()).map(EntityId::new).collect();
        radsort::sort_by_cached_key(&mut entities, degree);
        let stretches = stretches(&entities, degree);
        Self { entities, stretches }
    }
}

/// What every entity scores for one relation if nothing but its profile speaks for it.
pub struct Background<'a> {
    graph: &'a Graph,
    relation: RelationId,
    /// The weights of the priors, or `None` if only the entities that a rule reaches compete.
    weights: Option<[f32; PRIORS]>,
    handicap: f32,
    by_degree: std::sync::Arc<ByDegree>,
    /// The entities that are an answer of the relation, ordered by profile and then by id.
    answers: Vec<EntityId>,
    /// Best first.
    groups: Vec<Group>,
}

/// The entities of one profile.
pub struct Group {
    pub score: f32,
    pub size: usize,
    /// Whether `stretch` is one of [`Background::answers`], and not of [`ByDegree::entities`].
    of_answers: bool,
    stretch: Range<usize>,
}

impl<'a> Background<'a> {
    pub fn new(
        graph: &'a Graph,
        relation: RelationId,
        rules: &RuleSet,
        scope: Scope,
        by_degree: std::sync::Arc<ByDegree>,
    ) -> Self {
        let profile = |entity: &EntityId| Profile::of(graph, relation, *entity);
        let (weights, handicap) =
            ((scope != Scope::Reached).then_some(rules.priors), rules.handicap_in(scope));
        let score = |profile: Profile| weights.map_or(EXCLUDED, |it| profile.score(&it) - handicap);
        let mut answers = graph.edges(relation.inverse()).sources().to_vec();
        radsort::sort_by_cached_key(&mut answers, |entity| {
            let Profile { answers, degree } = profile(entity);
            (answers, degree)
        });

        let mut groups: Vec<_> = (by_degree.stretches.iter().cloned())
            .map(|(degree, stretch)| Group {
                score: score(Profile { answers: 0, degree }),
                size: stretch.len(),
                of_answers: false,
                stretch,
            })
            .collect();
        for (profile, stretch) in stretches(&answers, profile) {
            let same_degree =
                by_degree.stretches.partition_point(|(degree, _)| *degree < profile.degree);
            groups[same_degree].size -= stretch.len();
            groups.push(Group {
                score: score(profile),
                size: stretch.len(),
                of_answers: true,
                stretch,
            });
        }
        groups.retain(|group| group.size > 0);
        groups.sort_by(|a, b| b.score.total_cmp(&a.score));
        Self { graph, relation, weights, handicap, by_degree, answers, groups }
    }

    pub fn entities(&self) -> usize {
        self.graph.entities()
    }

    pub fn score(&self, entity: EntityId) -> f32 {
        self.score_profile(Profile::of(self.graph, self.relation, entity))
    }

    pub fn score_profile(&self, profile: Profile) -> f32 {
        self.weights.map_or(EXCLUDED, |weights| profile.score(&weights) - self.handicap)
    }

    /// The groups, best first.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The entities of `group`, ascending.
    pub fn members(&self, group: &Group) -> impl Iterator<Item = EntityId> {
        let (of_answers, answers) = (group.of_answers, self.graph.edges(self.relation.inverse()));
        let all = if of_answers { &self.answers } else { &self.by_degree.entities };
        let stretch = all[group.stretch.clone()].iter().copied();
        stretch.filter(move |&entity| of_answers || answers.row(entity).is_none())
    }
}

/// Each `key` of the `sorted` entities, with the stretch that has it.
fn stretches<K: PartialEq>(
    sorted: &[EntityId],
    key: impl Fn(&EntityId) -> K,
) -> Vec<(K, Range<usize>)> {
    let mut stretches: Vec<(K, Range<usize>)> = Vec::new();
    for (place, key) in sorted.iter().map(key).enumerate() {
        match stretches.last_mut() {
            Some((last, stretch)) if *last == key => stretch.end += 1,
            _ => stretches.push((key, place..place + 1)),
        }
    }
    stretches
}

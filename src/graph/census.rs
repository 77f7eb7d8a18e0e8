//! Entities grouped by [`Profile`], so that work can be done once per group, not once per entity.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{EntityId, Graph, RelationId};

/// What is known of an entity as an answer of one relation, whatever the query's head.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Profile {
    /// How often it is an answer of the relation.
    pub answers: u32,
    pub degree: u32,
}

/// The entities of one profile.
#[derive(Debug, Clone)]
pub struct Group {
    pub profile: Profile,
    pub size: usize,
    /// The group's range in an [`Ordered`] list. For a group of non-answers, that range also holds
    /// the answers of the same degree, which [`Graph::members`] filters out.
    stretch: Range<usize>,
}

/// Entities sorted by profile and then by id, with one group for each profile.
struct Ordered {
    entities: Vec<EntityId>,
    groups: Vec<Group>,
}

/// The groupings of one graph's entities, each computed on first use.
pub(super) struct Censuses {
    /// All entities, as if none were an answer.
    by_degree: OnceLock<Ordered>,
    /// The answers of each relation.
    by_relation: Vec<OnceLock<Ordered>>,
}

impl Censuses {
    pub fn new(relations: usize) -> Self {
        let by_relation = (0..relations).map(|_| OnceLock::new()).collect();
        Self { by_degree: OnceLock::new(), by_relation }
    }
}

impl Graph {
    /// All entities in non-empty groups by their profile as answers of `relation`, ascending.
    pub fn census(&self, relation: RelationId) -> Vec<Group> {
        let (mut groups, answers) = (self.degree_groups().to_vec(), self.answer_groups(relation));
        for Group { profile, size, .. } in answers {
            let same_degree = groups.partition_point(|other| other.profile.degree < profile.degree);
            groups[same_degree].size -= size;
        }
        groups.retain(|group| group.size > 0);
        groups.extend_from_slice(answers);
        groups
    }

    /// The groups of all entities by their degree alone, ascending.
    pub fn degree_groups(&self) -> &[Group] {
        &self.by_degree().groups
    }

    /// The groups of the entities that are an answer of `relation`, ascending.
    pub fn answer_groups(&self, relation: RelationId) -> &[Group] {
        &self.answers(relation).groups
    }

    /// The entities of a `group` of the [`Graph::census`] of `relation`, ascending.
    pub fn members(&self, relation: RelationId, group: &Group) -> impl Iterator<Item = EntityId> {
        let (are_answers, answers) = (group.profile.answers > 0, self.edges(relation.inverse()));
        let all = if are_answers { self.answers(relation) } else { self.by_degree() };
        let stretch = all.entities[group.stretch.clone()].iter().copied();
        stretch.filter(move |&entity| are_answers || answers.row(entity).is_none())
    }

    fn by_degree(&self) -> &Ordered {
        self.derived().censuses.by_degree.get_or_init(|| {
            self.ordered((0..self.entities()).map(|entity| (EntityId::new(entity), 0)))
        })
    }

    fn answers(&self, relation: RelationId) -> &Ordered {
        self.derived().censuses.by_relation[relation.index()].get_or_init(|| {
            let edges = self.edges(relation.inverse());
            let rows = edges.sources().iter().enumerate();
            self.ordered(rows.map(|(row, &answer)| (answer, edges.degree(row) as u32)))
        })
    }

    /// Groups the ascending `entities`, each with its `answers` count, by a counting sort.
    fn ordered(&self, entities: impl Iterator<Item = (EntityId, u32)> + Clone) -> Ordered {
        let profiled = entities.map(|(entity, answers)| {
            (entity, Profile { answers, degree: self.links(entity).len() as u32 })
        });
        let mut places = ProfileCounts::default();
        profiled.clone().for_each(|(_, profile)| *places.of(profile) += 1);
        let (mut groups, mut end) = (Vec::new(), 0);
        for profile in places.profiles() {
            let size = std::mem::replace(places.of(profile), end as u32) as usize;
            groups.push(Group { profile, size, stretch: end..end + size });
            end += size;
        }
        let mut entities = vec![EntityId::default(); end];
        for (entity, profile) in profiled {
            let place = places.of(profile);
            entities[*place as usize] = entity;
            *place += 1;
        }
        Ordered { entities, groups }
    }
}

/// A counter for each profile. Nearly all profiles are small, and use the array, not the map.
#[derive(Default)]
struct ProfileCounts {
    small: [[u32; 32]; 16],
    large: FxHashMap<Profile, u32>,
}

impl ProfileCounts {
    #[inline(always)]
    fn of(&mut self, profile: Profile) -> &mut u32 {
        let row = self.small.get_mut(profile.answers as usize);
        match row.and_then(|row| row.get_mut(profile.degree as usize)) {
            Some(count) => count,
            None => self.large.entry(profile).or_default(),
        }
    }

    /// The profiles whose counter is not 0, ascending.
    fn profiles(&self) -> Vec<Profile> {
        let mut profiles = Vec::from_iter(self.large.keys().copied());
        for (answers, row) in (0..).zip(&self.small) {
            let counted = (0..).zip(row).filter(|&(_, &count)| count > 0);
            profiles.extend(counted.map(|(degree, _)| Profile { answers, degree }));
        }
        profiles.sort_unstable();
        profiles
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::family;

    #[test]
    fn each_entity_is_in_the_group_of_its_profile_whatever_is_withheld() {
        let whole = Graph::new(&family(400, 1).unwrap());
        for graph in [whole.clone(), whole.withholding(&[RelationId::new(0)])] {
            for relation in graph.trained_relation_ids() {
                let profiled = |entity| {
                    let answers = graph.edges(relation.inverse()).from(entity).len() as u32;
                    (Profile { answers, degree: graph.links(entity).len() as u32 }, entity)
                };
                let mut expected =
                    Vec::from_iter((0..graph.entities()).map(EntityId::new).map(profiled));
                expected.sort_unstable();
                let mut found = Vec::new();
                for group in &graph.census(relation) {
                    assert_eq!(graph.members(relation, group).count(), group.size);
                    found.extend(graph.members(relation, group).map(|it| (group.profile, it)));
                }
                assert_eq!(found, expected);
            }
        }
    }
}

//! What kind of thing an entity is.
//!
//! A *role* is one end of a relation, and has the id of the direction that leaves it. Roles that
//! the same entities play are one *kind*, such as the heads of `born_in` and of `works_for`. An
//! entity's facts vote for the kinds of their roles, and the majority decides its kind, unless the
//! input gives it a type.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashMap;

use super::ontology::{self, TYPE};
use crate::graph::{EntityId, Graph, Interner, RelationId, local_name};

pub type Kind = usize;
/// The kind of an entity whose facts do not tell one.
pub const UNKNOWN: Kind = 0;

/// Votes are sampled from `MEMBERS` entities of a role, and from `FACTS` facts of an entity.
const MEMBERS: usize = 48;
const FACTS: usize = 48;
/// A role joins a kind that gets at least this share of its entities' votes.
const JOINS: f32 = 0.3;
/// The most entities that are sampled to count each kind's members.
const CENSUS: usize = 16_000;
/// With more facts than this, leaving one out is assumed not to change an entity's kind.
const SETTLED: usize = 12;
/// A type that more than this share of the typed entities have, such as `owl:Thing`, ranks last.
const UNIVERSAL: f32 = 0.9;
const MOST_TYPES: usize = 1000;

pub struct Kinds<'a> {
    graph: &'a Graph,
    names: Interner,
    of_role: Vec<Kind>,
    types: Types,
    /// A cache: each entity's kind plus one, or 0 if it has not been computed.
    known: Vec<AtomicU32>,
    /// By kind, its members in a sample of one entity in `stride`.
    pub members: Vec<Vec<EntityId>>,
    pub stride: usize,
    /// By kind, the number of facts of its sampled `members`.
    pub facts: Vec<usize>,
}

/// The types that the input declares.
#[derive(Default)]
struct Types {
    /// The types that an attribute gives.
    of_entity: FxHashMap<EntityId, Kind>,
    /// The relation whose facts give types, by leading to a class.
    relation: Option<RelationId>,
    of_class: FxHashMap<EntityId, Kind>,
}

impl<'a> Kinds<'a> {
    /// Learns the kinds of the first `entities` entities of `graph`.
    pub fn new(graph: &'a Graph, entities: usize) -> Self {
        let mut names = Interner::from_iter(["unknown"]);
        let mut kinds = Self {
            graph,
            types: Types::new(graph, &mut names),
            names,
            of_role: vec![UNKNOWN; graph.relations()],
            known: (0..graph.entities()).map(|_| AtomicU32::new(0)).collect(),
            members: Vec::new(),
            stride: entities.div_ceil(CENSUS).max(1),
            facts: Vec::new(),
        };
        let roles = (0..graph.relations()).map(RelationId::new);
        let mut roles = Vec::from_iter(
            roles.filter(|&role| graph.facet(role).is_none() && Some(role) != kinds.types.relation),
        );
        roles.sort_by_key(|&role| Reverse(graph.edges(role).len()));
        for &role in &roles {
            kinds.of_role[role.index()] = kinds.choose(role);
        }
        // The first roles had few kinds to join, so each new kind gets a second chance to merge.
        for &founder in roles.iter().rev() {
            kinds.merge(founder, &roles);
        }
        kinds.members = vec![Vec::new(); kinds.names.len()];
        kinds.facts = vec![0; kinds.names.len()];
        for entity in (0..entities).step_by(kinds.stride).map(EntityId::new) {
            let kind = kinds.of(entity);
            kinds.members[kind].push(entity);
            kinds.facts[kind] += graph.links(entity).len();
        }
        kinds
    }

    /// The kind of `role`, given the kinds of the larger roles. It may be a new kind.
    fn choose(&mut self, role: RelationId) -> Kind {
        if let Some(class) = ontology::class_of(self.graph, role) {
            return self.names.intern(self.graph.entity_name(class));
        }
        let joined = self.joined(&[role], UNKNOWN);
        joined.unwrap_or_else(|| self.names.intern(&role_name(self.graph, role)))
    }

    /// Merges the kind named after the role `founder`, if any, into one that its entities vote for.
    fn merge(&mut self, founder: RelationId, roles: &[RelationId]) {
        let Some(kind) = self.names.get(&role_name(self.graph, founder)) else { return };
        let own = Vec::from_iter(roles.iter().copied().filter(|&role| self.of_role(role) == kind));
        if let Some(other) = self.joined(&own, kind) {
            own.iter().for_each(|role| self.of_role[role.index()] = other);
        }
    }

    /// The kind other than `own` that gets most votes from the entities of `roles`, if its share is
    /// at least [`JOINS`].
    fn joined(&self, roles: &[RelationId], own: Kind) -> Option<Kind> {
        let mut shares = BTreeMap::<Kind, f32>::new();
        let facts: usize = roles.iter().map(|&role| self.graph.edges(role).len()).sum();
        for &role in roles {
            let edges = self.graph.edges(role);
            let members =
                edges.sources().iter().step_by(edges.sources().len().div_ceil(MEMBERS).max(1));
            // Weigh entities by their facts, since errors may double a small role's entities.
            let root = |&member: &EntityId| (edges.from(member).len() as f32).sqrt();
            let roots: f32 = members.clone().map(root).sum();
            for &member in members {
                let weight = root(&member) / roots * edges.len() as f32 / facts as f32;
                let uncounted = if own == UNKNOWN { root(&member) } else { 0.0 };
                let declared = self.types.of(self.graph, member).map(|kind| vec![(kind, f32::MAX)]);
                let votes = declared.unwrap_or_else(|| self.votes(member, None));
                let total = uncounted + votes.iter().map(|(_, vote)| vote).sum::<f32>();
                for (kind, vote) in votes.into_iter().filter(|&(kind, _)| kind != own) {
                    *shares.entry(kind).or_default() += vote / total * weight;
                }
            }
        }
        let best = shares.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|&(_, share)| share >= JOINS).map(|(kind, _)| kind)
    }

    /// The votes of the facts of `entity` for each kind, leaving out one fact of the role
    /// `without`. `n` facts of one role give `sqrt(n)` votes.
    fn votes(&self, entity: EntityId, without: Option<RelationId>) -> Vec<(Kind, f32)> {
        let links = self.graph.links(entity);
        let stride = links.len().div_ceil(FACTS).max(1);
        let mut roles = Vec::from_iter(links.iter().step_by(stride).map(|link| link.relation));
        roles.sort_unstable();
        let mut votes: Vec<(Kind, f32)> = Vec::new();
        for same in roles.chunk_by(RelationId::eq) {
            let is_left_out = without.is_some_and(|role| self.graph.is_same_fact(role, same[0]));
            let vote = ((same.len() * stride - usize::from(is_left_out)) as f32).sqrt();
            let kind = self.of_role[same[0].index()];
            match votes.iter_mut().find(|(other, _)| *other == kind) {
                Some((_, sum)) => *sum += vote,
                None if kind != UNKNOWN && vote > 0.0 => votes.push((kind, vote)),
                None => {}
            }
        }
        votes
    }

    fn elect(&self, entity: EntityId, without: Option<RelationId>) -> Kind {
        let is_type_hidden = without.is_some() && without == self.types.relation;
        self.types.of(self.graph, entity).filter(|_| !is_type_hidden).unwrap_or_else(|| {
            let votes = self.votes(entity, without).into_iter();
            votes.max_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0))).map_or(UNKNOWN, |it| it.0)
        })
    }

    pub fn of(&self, entity: EntityId) -> Kind {
        let known = &self.known[entity.index()];
        known.load(Relaxed).checked_sub(1).map_or_else(
            || {
                let kind = self.elect(entity, None);
                known.store(kind as u32 + 1, Relaxed);
                kind
            },
            |kind| kind as Kind,
        )
    }

    /// The kind that `entity` would have with one fact fewer in this `role`.
    pub fn without(&self, entity: EntityId, role: RelationId) -> Kind {
        match self.graph.links(entity).len() > SETTLED && Some(role) != self.types.relation {
            true => self.of(entity),
            false => self.elect(entity, Some(role)),
        }
    }

    pub fn of_role(&self, role: RelationId) -> Kind {
        self.of_role[role.index()]
    }

    /// The name of each kind. A learned kind is named after its largest role, as in
    /// `head of born_in`.
    pub fn names(&self) -> Vec<&str> {
        self.names.names()
    }

    /// The kind that is called `name`, or that has a role of that name.
    pub fn named(&self, name: &str) -> Option<Kind> {
        let of_role = || {
            let (end, relation) = name.split_once(" of ")?;
            let relation = self.graph.match_relation(relation)?;
            let roles = [("head", relation), ("tail", relation.inverse())];
            roles.into_iter().find(|role| role.0 == end).map(|(_, role)| self.of_role(role))
        };
        let of_type = || self.names().iter().position(|own| local_name(own) == local_name(name));
        self.names.get(name).or_else(of_role).or_else(of_type)
    }
}

fn role_name(graph: &Graph, role: RelationId) -> String {
    let end = if role.is_inverse() { "tail" } else { "head" };
    format!("{end} of {}", graph.relation_name(role))
}

impl Types {
    /// The commonest types get the lowest ids, and an entity with several types takes the lowest.
    fn new(graph: &Graph, names: &mut Interner) -> Self {
        let columns = graph.attributes().columns.iter();
        let cells = columns.filter(|(title, _)| local_name(title).eq_ignore_ascii_case(TYPE));
        let cells = Vec::from_iter(cells.flat_map(|(_, cells)| cells));
        let relation = ontology::relation(graph, TYPE).filter(|&it| graph.is_evidence(it));
        let classes = relation.into_iter().flat_map(|it| graph.edges(it.inverse()).rows());

        let mut counts = FxHashMap::<&str, usize>::default();
        cells.iter().for_each(|cell| *counts.entry(&cell.value).or_default() += 1);
        counts.extend(classes.map(|(class, members)| (graph.entity_name(class), members.len())));
        let typed = cells.chunk_by(|a, b| a.entity == b.entity).count()
            + relation.map_or(0, |it| graph.edges(it).sources().len());
        let mut ranked = Vec::from_iter(counts);
        let is_universal = |count: usize| count as f32 > UNIVERSAL * typed as f32;
        ranked.sort_unstable_by_key(|&(name, count)| (is_universal(count), Reverse(count), name));

        let mut types = Self { relation, ..Self::default() };
        for (name, _) in ranked.into_iter().take(MOST_TYPES) {
            let kind = names.intern(name);
            types.of_class.extend(graph.find_entity(name).map(|class| (class, kind)));
        }
        for cell in cells {
            if let Some((entity, kind)) =
                graph.entity_named(&cell.entity).zip(names.get(&cell.value))
            {
                types.of_entity.entry(entity).and_modify(|it| *it = kind.min(*it)).or_insert(kind);
            }
        }
        types
    }

    fn of(&self, graph: &Graph, entity: EntityId) -> Option<Kind> {
        let classes = self.relation.into_iter().flat_map(|it| graph.edges(it).from(entity));
        let kinds = classes.filter_map(|class| self.of_class.get(class));
        kinds.chain(self.of_entity.get(&entity)).min().copied()
    }
}

//! What the facts of each relation are like: the kinds of entity at its ends, how many answers one
//! has, whether it is symmetric or loops, and how complete it is.
//!
//! The schema is learned on demand from samples of the current graph, a relation at a time and with
//! a tolerance for errors, so it is never stored. What the input or the user declares overrides
//! what is learned.

mod affinity;
mod breach;
mod document;
mod kinds;
mod learning;
mod ontology;
mod role;
mod shape;
mod stated;
#[cfg(test)]
mod tests;

pub use breach::{Breach, Part};

use crate::cluster::Lazy;
use crate::graph::declared::{Mirrored, Symmetry};
use crate::graph::{EntityId, Graph, RelationId, Split, Triple};
use affinity::Affinity;
use kinds::{Kind, Kinds, UNKNOWN};
use role::Role;
use stated::Stated;

/// The most entities with an answer in a [`Schema::census`]. They must not be just the few that
/// rooms are counted on: where those happen to be scarce, room is high, and the calibration would
/// find as few unstated triples there and be too sure.
const CENSUS_HOLDERS: usize = 50_000;

/// The share of its true facts that a relation is taken to lack, if nothing shows it to be less.
pub const ASSUMED: f32 = 0.2;

pub struct Schema<'a> {
    graph: &'a Graph,
    /// The schema knows the facts of this split and of the earlier ones.
    last: Split,
    kinds: Lazy<Kinds<'a>>,
    /// By directed relation, the heads and tails of the facts that are stated but are not edges.
    held_out: Vec<Lazy<Vec<[EntityId; 2]>>>,
    /// By relation position.
    relations: Vec<Lazy<Relation>>,
}

/// Something that holds for all facts but a few.
#[derive(Debug, Clone, Copy)]
struct Constraint<T> {
    value: T,
    /// The share of the facts that break it. 0 if it is declared: every breach is then an error.
    exceptions: f32,
}

struct Relation {
    /// Its heads, and its tails.
    ends: [End; 2],
    no_loops: Option<Constraint<()>>,
    symmetry: Constraint<Symmetry>,
    lack: Lack,
}

struct End {
    role: Role,
    affinity: Affinity,
    kinds: Option<Constraint<Vec<Kind>>>,
    most: Option<Constraint<usize>>,
}

/// How many true facts a relation lacks for each that it has.
#[derive(Debug, Clone, Copy)]
pub struct Lack {
    /// The ratio as learned from the facts, or the assumed one if they do not show less.
    pub learned: f32,
    /// The ratio to use: the user's if one is declared, and otherwise `learned`.
    pub odds: f32,
    pub is_assumed: bool,
    /// Whether `learned` counts the entities that have no answer, as if each lacked one.
    pub is_counted: bool,
}

/// What the schema says of the entity at one end of a triple, with the triple itself left out.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub answers: usize,
    /// Good and Turing's estimate of how readily it takes another answer. See [`role`].
    pub room: f32,
    /// How many more answers it may have, if there is a limit.
    pub vacancies: Option<usize>,
    pub is_wrong_kind: bool,
    /// Whether it has no other answer, and no other fact that tells its kind.
    pub is_new: bool,
}

impl<T> Constraint<T> {
    fn learned(value: T, exceptions: f32) -> Self {
        Self { value, exceptions }
    }

    fn declared(value: T) -> Self {
        Self { value, exceptions: 0.0 }
    }
}

impl Place {
    /// Whether the entity may have another answer.
    pub fn is_open(&self) -> bool {
        !self.is_wrong_kind && self.vacancies != Some(0)
    }
}

impl<'a> Schema<'a> {
    /// The schema of the facts in the splits of `graph` up to `last`.
    pub fn new(graph: &'a Graph, last: Split) -> Self {
        Self {
            graph,
            last,
            kinds: Lazy::default(),
            held_out: (0..graph.relations()).map(|_| Lazy::default()).collect(),
            relations: (0..graph.relations() / 2).map(|_| Lazy::default()).collect(),
        }
    }

    /// Whether a split up to `last` states `triple`, in any of its [forms](Self::forms).
    pub fn is_stated(&self, triple: Triple) -> bool {
        self.forms(triple).any(|form| self.has_row(form))
    }

    /// `triple`, and the other ways to write the same fact: by a twin relation, or mirrored.
    pub fn forms(&self, triple: Triple) -> impl Iterator<Item = Triple> {
        let twins = self.graph.twins(triple.relation).iter();
        let twins = twins.map(move |&relation| Triple { relation, ..triple });
        let mirror = self.is_undirected(triple.relation).then_some(mirror(triple));
        [triple].into_iter().chain(twins).chain(mirror)
    }

    /// The facts of `relation` that are stated but are not edges, in the direction of `relation`.
    pub fn held_out(&self, relation: RelationId) -> impl Iterator<Item = Triple> {
        let ends = self.stated(relation).held_out.iter();
        ends.map(move |&[head, tail]| Triple::new(head, relation, tail))
    }

    /// The held-out answers of `(given, relation, ?)`, ascending.
    pub fn held_out_answers(
        &self,
        given: EntityId,
        relation: RelationId,
    ) -> impl Iterator<Item = EntityId> {
        self.stated(relation).held_out_of(given).iter().map(|&[_, answer]| answer)
    }

    /// How many facts `relation` has.
    pub fn facts(&self, relation: RelationId) -> usize {
        self.stated(relation).len()
    }

    pub fn lack(&self, relation: RelationId) -> Lack {
        self.relation(relation).lack
    }

    /// Whether a fact of `relation` and its mirror are the same fact.
    pub fn is_undirected(&self, relation: RelationId) -> bool {
        self.relation(relation).symmetry.value == Symmetry::Is(true)
    }

    /// Whether most or all facts of `relation` have their mirror.
    pub fn is_mirrored(&self, relation: RelationId) -> bool {
        self.is_undirected(relation)
            || self.relation(relation).symmetry.value == Symmetry::Mirrored(Mirrored::Mostly)
    }

    /// Whether there is a limit on an entity's answers of `relation`.
    pub fn is_limited(&self, relation: RelationId) -> bool {
        self.end(relation).most.is_some()
    }

    /// How many answers of `relation` an entity may have, if there is a limit.
    pub fn most(&self, relation: RelationId) -> Option<usize> {
        self.end(relation).most.map(|most| most.value)
    }

    pub fn forbids_loops(&self, relation: RelationId) -> bool {
        self.relation(relation).no_loops.is_some()
    }

    pub fn forbids_mirrors(&self, relation: RelationId) -> bool {
        self.relation(relation).symmetry.value == Symmetry::Mirrored(Mirrored::Never)
    }

    /// Whether an entity may have only one answer of `relation`.
    pub fn is_single(&self, relation: RelationId) -> bool {
        self.most(relation) == Some(1)
    }

    /// Whether nothing shows these `entities` to be of different kinds.
    pub fn are_of_one_kind(&self, entities: [EntityId; 2]) -> bool {
        let kinds = entities.map(|entity| self.kinds().of(entity));
        kinds[0] == kinds[1] || kinds.contains(&UNKNOWN)
    }

    /// The direction in which facts of `relation` are judged: the one whose queries have fewer
    /// answers, of the first among its twin relations. Such queries are cheaper, and their top
    /// answers cover more.
    pub fn direction(&self, relation: RelationId) -> RelationId {
        let twins = self.graph.twins(relation).iter().copied();
        let forward = RelationId::forward(twins.fold(relation, RelationId::min).position());
        let askers = |relation| self.graph.edges(relation).sources().len();
        let is_turned = askers(forward) < askers(forward.inverse());
        if is_turned && !self.is_undirected(forward) { forward.inverse() } else { forward }
    }

    /// The one form in which the fact `triple` is judged, however it is written.
    pub fn canonical(&self, triple: Triple) -> Triple {
        let relation = self.direction(triple.relation);
        let forward = match self.graph.is_same_fact(triple.relation, relation) {
            true => Triple { relation, ..triple },
            false => Triple { relation, ..triple.inverse() },
        };
        if !self.is_undirected(relation) {
            return forward;
        }
        let order =
            |it: &Triple| (!self.has_row(*it), self.stated(relation).answers(it.head), it.head);
        std::cmp::min_by_key(forward, mirror(forward), order)
    }

    /// The place of the head of `triple`, whose relation may be an inverse.
    pub fn place(&self, triple: Triple) -> Place {
        let (Triple { head, relation, tail }, kinds) = (triple, self.kinds());
        let (stated, is_edge) = (self.stated(relation), self.graph.contains(triple));
        let answers = stated.answers(head) - usize::from(is_edge || stated.is_held_out(head, tail));
        let kind = if is_edge { kinds.without(head, relation) } else { kinds.of(head) };
        self.place_with(head, relation, kind, answers)
    }

    /// The place of `entity` as the head of a new fact of `relation`.
    pub fn open_place(&self, entity: EntityId, relation: RelationId) -> Place {
        let answers = self.stated(relation).answers(entity);
        self.place_with(entity, relation, self.kinds().of(entity), answers)
    }

    /// The room (see [`role`]) of `entity` for `relation`, with this many `answers` visible.
    pub fn room(&self, entity: EntityId, relation: RelationId, answers: usize) -> f32 {
        let kind = match answers < self.graph.edges(relation).from(entity).len() {
            true => self.kinds().without(entity, relation),
            false => self.kinds().of(entity),
        };
        self.place_with(entity, relation, kind, answers).room
    }

    fn place_with(
        &self,
        entity: EntityId,
        relation: RelationId,
        kind: Kind,
        answers: usize,
    ) -> Place {
        let End { role, kinds, most, .. } = self.end(relation);
        Place {
            answers,
            room: role.room(
                entity,
                kind,
                [answers, self.stated(relation).answers(entity)],
                self.kinds(),
            ),
            is_new: kind == UNKNOWN && answers == 0,
            vacancies: most.map(|most| most.value.saturating_sub(answers)),
            is_wrong_kind: kind != UNKNOWN && kinds.iter().any(|it| !it.value.contains(&kind)),
        }
    }

    /// The log of the lift of the tail of `triple` among heads of the same kind, over all heads.
    pub fn affinity(&self, triple: Triple) -> f32 {
        let (End { role, affinity, .. }, edges) =
            (self.end(triple.relation), self.graph.edges(triple.relation));
        let is_counted = self.graph.contains(triple)
            && role.holders.binary_search(&triple.head).is_ok()
            && Affinity::counts(edges, triple.head);
        affinity.of(self.kinds().of(triple.head), triple.tail, is_counted)
    }

    /// A sample of the entities that may have an answer of `relation`. [`Schema::census_rate`]
    /// gives an entity's chance of being in it, from its number of answers.
    pub fn census(&self, relation: RelationId) -> impl Iterator<Item = EntityId> {
        let (role, stated) = (&self.end(relation).role, self.stated(relation));
        let members = role.empty.keys().flat_map(|&kind| &self.kinds().members[kind]);
        let holders = Vec::from_iter(stated.holders(self.census_stride(relation)));
        holders.into_iter().chain(members.copied().filter(move |&it| stated.answers(it) == 0))
    }

    pub fn census_rate(&self, relation: RelationId, answers: usize) -> f32 {
        let stride = if answers == 0 { self.kinds().stride } else { self.census_stride(relation) };
        (stride as f32).recip()
    }

    fn census_stride(&self, relation: RelationId) -> usize {
        self.stated(relation).most_holders().div_ceil(CENSUS_HOLDERS).max(1)
    }

    /// Whether a split up to `last` states `triple` in exactly this form.
    pub fn has_row(&self, triple: Triple) -> bool {
        self.graph.contains(triple)
            || self.stated(triple.relation).is_held_out(triple.head, triple.tail)
    }

    fn kinds(&self) -> &Kinds<'a> {
        self.kinds.get_or(|| Kinds::new(self.graph, self.graph.entities_seen_by(self.last)))
    }

    fn stated(&self, relation: RelationId) -> Stated<'_> {
        let held_out = || stated::held_out(self.graph, relation, self.last);
        Stated {
            edges: self.graph.edges(relation),
            held_out: self.held_out[relation.index()].get_or(held_out),
        }
    }

    fn end(&self, role: RelationId) -> &End {
        &self.relation(role).ends[usize::from(role.is_inverse())]
    }

    fn relation(&self, relation: RelationId) -> &Relation {
        let position = relation.position();
        self.relations[position].get_or(|| self.learn(RelationId::forward(position)))
    }
}

/// `triple` with its ends swapped.
pub fn mirror(triple: Triple) -> Triple {
    Triple::new(triple.tail, triple.relation, triple.head)
}

//! The facts of one relation in one direction, whether they are edges or are held out.

use crate::graph::{Edges, EntityId, Graph, RelationId, Split, Triple};

/// The facts of `relation` that the splits up to `last` state, and that are no edges of `graph`.
pub fn held_out(graph: &Graph, relation: RelationId, last: Split) -> Vec<[EntityId; 2]> {
    let splits = [Split::Valid, Split::Test].into_iter().filter(|&split| split <= last);
    let facts = splits.flat_map(|split| graph.facts_in(split, relation));
    let directed = facts.map(|&fact| if relation.is_inverse() { fact.inverse() } else { fact });
    let new = directed.filter(|&fact| !graph.contains(fact));
    let mut ends = Vec::from_iter(new.map(|Triple { head, tail, .. }| [head, tail]));
    ends.sort_unstable();
    ends.dedup();
    ends
}

#[derive(Clone, Copy)]
pub struct Stated<'a> {
    pub edges: Edges<'a>,
    /// The heads and tails of the facts that are not edges, sorted.
    pub held_out: &'a [[EntityId; 2]],
}

impl<'a> Stated<'a> {
    pub fn len(&self) -> usize {
        self.edges.len() + self.held_out.len()
    }

    pub fn answers(&self, given: EntityId) -> usize {
        self.edges.from(given).len() + self.held_out_of(given).len()
    }

    pub fn held_out_of(&self, given: EntityId) -> &'a [[EntityId; 2]] {
        let rest = &self.held_out[self.held_out.partition_point(|&[head, _]| head < given)..];
        &rest[..rest.partition_point(|&[head, _]| head == given)]
    }

    pub fn is_held_out(&self, given: EntityId, answer: EntityId) -> bool {
        self.held_out.binary_search(&[given, answer]).is_ok()
    }

    /// An upper bound on the number of entities that have an answer.
    pub fn most_holders(&self) -> usize {
        self.edges.sources().len() + self.held_out.len()
    }

    /// One in `stride` of the entities that have an answer.
    pub fn holders(&self, stride: usize) -> impl Iterator<Item = EntityId> {
        let heads = self.held_out.chunk_by(|a, b| a[0] == b[0]).step_by(stride);
        let others = heads.map(|same| same[0][0]).filter(|&it| self.edges.row(it).is_none());
        self.edges.sources().iter().copied().step_by(stride).chain(others)
    }
}

//! Hints at the types of a candidate and of the head: their degrees in a few common relations.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::view::View;
use crate::graph::{EntityId, Graph, RelationId};
use crate::predictor::damped;

/// How many context relations describe a candidate, and how many the head. With more, the reranker
/// begins to memorise entities.
const OF_CANDIDATES: usize = 24;
const OF_HEADS: usize = 12;
/// The commonest relations are found on `SAMPLE` entities, and on the first `EDGES` edges of each.
const SAMPLE: usize = 64;
const EDGES: usize = 256;

/// How many bits of a [`Hint`] number its column. The other eleven of two bytes number its row.
const COLUMN_BITS: u32 = 5;

/// The degree of one row's entity in one context relation, its *column*. Zero degrees are left out.
/// Hints are much of what training stores, so each takes only three bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Hint {
    place: [u8; 2],
    /// The damped degree, in units of [`Hint::UNIT`].
    degree: u8,
}

impl Hint {
    const UNIT: f32 = 1.0 / 16.0;

    #[inline(always)]
    fn new(row: usize, column: usize, degree: usize) -> Option<Self> {
        let degree = (damped(degree as f32) / Self::UNIT) as u8;
        let place = ((row << COLUMN_BITS | column) as u16).to_ne_bytes();
        (degree > 0).then_some(Self { place, degree })
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        usize::from(u16::from_ne_bytes(self.place) >> COLUMN_BITS)
    }

    #[inline(always)]
    pub fn column(self) -> usize {
        usize::from(u16::from_ne_bytes(self.place) % (1 << COLUMN_BITS))
    }

    #[inline(always)]
    pub fn damped_degree(self) -> f32 {
        f32::from(self.degree) * Self::UNIT
    }
}

/// The relations whose degrees describe a relation's candidates and its heads.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct HintRelations {
    pub of_candidates: Vec<RelationId>,
    pub of_heads: Vec<RelationId>,
}

impl HintRelations {
    /// The relations that the answers and the heads of `relation` most often have.
    pub fn new(graph: &Graph, relation: RelationId) -> Self {
        Self {
            of_candidates: commonest(
                graph,
                graph.edges(relation.inverse()).sources(),
                OF_CANDIDATES,
            ),
            of_heads: commonest(graph, graph.edges(relation).sources(), OF_HEADS),
        }
    }

    /// Whether a [`Hint`] can number each of the relations.
    pub fn fit_hints(&self) -> bool {
        self.of_candidates.len().max(self.of_heads.len()) <= 1 << COLUMN_BITS
    }

    pub fn columns(&self) -> usize {
        self.of_candidates.len() + self.of_heads.len()
    }

    #[inline(always)]
    pub fn hints_of_candidates(&self, view: &View, candidates: &[EntityId]) -> Vec<Hint> {
        hints(view, candidates, &self.of_candidates)
    }

    #[inline(always)]
    pub fn hints_of_head(&self, view: &View, head: EntityId) -> Vec<Hint> {
        hints(view, &[head], &self.of_heads)
    }
}

fn commonest(graph: &Graph, entities: &[EntityId], count: usize) -> Vec<RelationId> {
    let mut holders = BTreeMap::<RelationId, usize>::new();
    for &entity in entities.iter().step_by(entities.len().div_ceil(SAMPLE).max(1)) {
        let mut own: Vec<_> =
            graph.links(entity).iter().take(EDGES).map(|link| link.relation).collect();
        own.sort_unstable();
        own.dedup();
        own.into_iter().for_each(|relation| *holders.entry(relation).or_default() += 1);
    }
    let mut holders: Vec<_> = holders.into_iter().collect();
    holders.sort_by_key(|&(_, entities)| Reverse(entities));
    holders.into_iter().take(count).map(|(relation, _)| relation).collect()
}

#[inline(always)]
fn hints(view: &View, entities: &[EntityId], relations: &[RelationId]) -> Vec<Hint> {
    let mut hints = Vec::new();
    for (column, &relation) in relations.iter().enumerate() {
        for (row, &entity) in entities.iter().enumerate() {
            hints.extend(Hint::new(row, column, view.degree_in(entity, relation)));
        }
    }
    hints.shrink_to_fit();
    hints
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::predictor::LONGEST_SHORTLIST;

    #[test]
    fn a_hint_holds_any_row_of_the_longest_list() {
        let last = LONGEST_SHORTLIST.next_power_of_two() - 1;
        let hint = Hint::new(last, OF_CANDIDATES - 1, 3).unwrap();
        assert_eq!((hint.row(), hint.column()), (last, OF_CANDIDATES - 1));
        assert!((hint.damped_degree() - damped(3.0)).abs() <= Hint::UNIT);
    }
}

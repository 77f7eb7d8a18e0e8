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

/// The degree of one row's entity in one context relation (`column`). Zero degrees are left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Hint {
    pub row: u16,
    pub column: u8,
    /// The damped degree, in units of [`Hint::UNIT`].
    pub degree: u8,
}

impl Hint {
    pub const UNIT: f32 = 1.0 / 16.0;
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

    pub fn columns(&self) -> usize {
        self.of_candidates.len() + self.of_heads.len()
    }

    #[inline(always)]
    pub fn hints_of_candidates(&self, view: &View, candidates: &[EntityId]) -> Vec<Hint> {
        hints(view, candidates, &self.of_candidates, 0)
    }

    #[inline(always)]
    pub fn hints_of_head(&self, view: &View, head: EntityId) -> Vec<Hint> {
        hints(view, &[head], &self.of_heads, self.of_candidates.len())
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
fn hints(
    view: &View,
    entities: &[EntityId],
    relations: &[RelationId],
    first_column: usize,
) -> Vec<Hint> {
    let mut hints = Vec::new();
    for (column, &relation) in (first_column..).zip(relations) {
        for (row, &entity) in entities.iter().enumerate() {
            let degree = (damped(view.degree_in(entity, relation) as f32) / Hint::UNIT) as u8;
            hints.extend((degree > 0).then_some(Hint {
                row: row as u16,
                column: column as u8,
                degree,
            }));
        }
    }
    hints.shrink_to_fit();
    hints
}

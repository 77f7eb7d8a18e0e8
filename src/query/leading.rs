//! Selecting the top rows of a very long list of facts, which arrives in parts.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::PredictOptions;
use crate::graph::{EntityId, Triple};
use crate::schema::{Schema, mirror};

/// How many rows are kept for each that is wanted, so that [`select`] has a choice.
const CHOICE: usize = 10;
/// An entity's quota is one in `ROWS_PER_ENTITY` of the rows, and at least `FEWEST_PER_ENTITY`.
const ROWS_PER_ENTITY: usize = 10;
const FEWEST_PER_ENTITY: usize = 3;
/// Rows beyond an entity's quota are selected as if their value were multiplied by this.
const GIVING_WAY: f32 = 0.75;

/// A fact with its confidence or its doubt.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RatedFact {
    pub triple: Triple,
    pub value: f32,
}

/// Keeps the top rows by a total order, so the result does not depend on the order of arrival.
pub struct Leading {
    /// How many rows are kept: for each relation if `is_by_relation`, and otherwise in all.
    count: usize,
    is_by_relation: bool,
    lists: BTreeMap<usize, List>,
}

#[derive(Default)]
struct List {
    kept: Vec<RatedFact>,
    /// The best row that was dropped. No row that sorts after it can be kept.
    last: Option<RatedFact>,
}

impl RatedFact {
    fn order(&self, other: &Self) -> Ordering {
        other.value.total_cmp(&self.value).then(self.triple.cmp(&other.triple))
    }
}

impl Leading {
    /// Sized for the list that `options` ask for. Without a limit for each relation, it keeps at
    /// least `fewest` rows.
    pub fn new(options: &PredictOptions, fewest: usize) -> Self {
        let count = match options.per_relation {
            Some(rows) => rows.min(options.top).saturating_mul(CHOICE),
            None => options.top.saturating_mul(CHOICE).max(fewest),
        };
        Self { count, is_by_relation: options.per_relation.is_some(), lists: BTreeMap::new() }
    }

    fn list_of(&self, row: &RatedFact) -> usize {
        if self.is_by_relation { row.triple.relation.position() } else { 0 }
    }

    /// Whether `row` may still be among the top rows.
    pub fn admits(&self, row: &RatedFact) -> bool {
        let last = self.lists.get(&self.list_of(row)).and_then(|list| list.last);
        last.is_none_or(|last| row.order(&last).is_lt())
    }

    pub fn extend(&mut self, rows: Vec<RatedFact>) {
        rows.into_iter()
            .for_each(|row| self.lists.entry(self.list_of(&row)).or_default().kept.push(row));
        for list in self.lists.values_mut().filter(|list| list.kept.len() > self.count) {
            list.last = Some(*list.kept.select_nth_unstable_by(self.count, RatedFact::order).1);
            list.kept.truncate(self.count);
        }
    }

    pub fn in_order(self) -> Vec<RatedFact> {
        let mut rows = Vec::from_iter(self.lists.into_values().flat_map(|list| list.kept));
        rows.sort_unstable_by(RatedFact::order);
        rows
    }
}

/// The `rows` to show, best first. Unless all rows are wanted, a fact is not listed in both
/// directions, and no entity fills the list.
pub fn select(
    mut rows: Vec<RatedFact>,
    schema: &Schema,
    options: &PredictOptions,
) -> Vec<RatedFact> {
    rows.sort_unstable_by(RatedFact::order);
    let most = (options.top / ROWS_PER_ENTITY).max(FEWEST_PER_ENTITY);
    let (mut seen, mut counts) = (FxHashSet::default(), FxHashMap::<EntityId, usize>::default());
    let mut ranked = Vec::new();
    for row @ RatedFact { triple, value } in rows {
        let is_mirrored = options.top < usize::MAX && schema.is_mirrored(triple.relation);
        if is_mirrored && seen.contains(&mirror(triple.as_stated()))
            || !seen.insert(triple.as_stated())
        {
            continue;
        }
        let ends = [triple.head, triple.tail];
        let is_repetitive =
            ends.iter().any(|end| counts.get(end).is_some_and(|&rows| rows >= most));
        ends.into_iter()
            .for_each(|end| *counts.entry(end).or_default() += usize::from(!is_repetitive));
        ranked.push((if is_repetitive { GIVING_WAY * value } else { value }, row));
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut counts = FxHashMap::<usize, usize>::default();
    let has_room = |row: &RatedFact| {
        let count = counts.entry(row.triple.relation.position()).or_default();
        *count += 1;
        options.per_relation.is_none_or(|most| *count <= most)
    };
    let mut rows =
        Vec::from_iter(ranked.into_iter().map(|it| it.1).filter(has_room).take(options.top));
    rows.sort_unstable_by(RatedFact::order);
    rows
}

//! Which answers go with which kind of entity, where several kinds play one role.
//!
//! For example, most entities with a type may have the type `Person`, and yet no town does.

use rustc_hash::FxHashMap;

use super::kinds::{Kind, Kinds};
use crate::graph::{Edges, EntityId};

/// An entity with more answers than this is not counted.
const MOST_ANSWERS: usize = 8;

/// Fact counts by the head's kind and by answer, over a sample of the entities that play a role.
#[derive(Default)]
pub struct Affinity {
    of_both: FxHashMap<(Kind, EntityId), f32>,
    of_kind: FxHashMap<Kind, f32>,
    of_answer: FxHashMap<EntityId, f32>,
    all: f32,
}

impl Affinity {
    pub fn new(holders: &[EntityId], edges: Edges, kinds: &Kinds) -> Self {
        let mut counts = Self::default();
        for &holder in holders.iter().filter(|&&it| Self::counts(edges, it)) {
            for &answer in edges.from(holder) {
                *counts.of_both.entry((kinds.of(holder), answer)).or_default() += 1.0;
                *counts.of_kind.entry(kinds.of(holder)).or_default() += 1.0;
                *counts.of_answer.entry(answer).or_default() += 1.0;
                counts.all += 1.0;
            }
        }
        counts
    }

    /// Whether the facts of `holder` are counted, if it is in the sample.
    pub fn counts(edges: Edges, holder: EntityId) -> bool {
        edges.from(holder).len() <= MOST_ANSWERS
    }

    /// The log of how much more often entities of this `kind` have `answer` than its popularity
    /// predicts. If the fact itself `is_counted`, it is subtracted from the counts.
    pub fn of(&self, kind: Kind, answer: EntityId, is_counted: bool) -> f32 {
        let count = |count: Option<&f32>| (count.unwrap_or(&0.0) - f32::from(is_counted)).max(0.0);
        let expected = count(self.of_kind.get(&kind)) * count(self.of_answer.get(&answer))
            / count(Some(&self.all)).max(1.0);
        ((count(self.of_both.get(&(kind, answer))) + 1.0) / (expected + 1.0)).ln()
    }
}

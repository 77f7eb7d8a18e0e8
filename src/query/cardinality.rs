//! How many answers the entities of a graph have for one relation.
//!
//! A softmax says which answer is next if there is one more. Whether there is follows from counts,
//! as in Good and Turing's estimate. Let `N(n)` entities have `n` answers. Hiding each fact in turn
//! makes `(n + 1) N(n + 1)` queries that show `n` answers and lack one, against `N(n)` that show
//! `n` and lack none. The ratio is near 0 for a second birthplace, and large for an eleventh film.

use rustc_hash::FxHashMap;

use crate::graph::{Graph, RelationId};

/// As if this many more entities had each number of answers, and room for as many again.
const SMOOTHING: f32 = 2.0;

pub struct Cardinality {
    /// `N(n)`, by `n`.
    entities_with: FxHashMap<usize, usize>,
}

impl Cardinality {
    /// That of `relation`, if so many `entities` compete.
    pub fn new(graph: &Graph, relation: RelationId, entities: usize) -> Self {
        let mut entities_with = FxHashMap::default();
        entities_with.insert(0, entities - graph.edges(relation).sources().len());
        for group in graph.answer_groups(relation.inverse()) {
            *entities_with.entry(group.profile.answers as usize).or_default() += group.size;
        }
        Self { entities_with }
    }

    /// The ratio for an entity that shows so many `answers`. It is always positive.
    pub fn room(&self, answers: usize) -> f32 {
        let count = |answers| self.entities_with.get(&answers).copied().unwrap_or(0) as f32;
        let next = (answers + 1) as f32;
        // Beyond a few answers the counts are mostly 0 or 1, and are mere chance.
        let smoothing = SMOOTHING * next;
        next * (count(answers + 1) + smoothing) / (count(answers) + smoothing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;

    #[test]
    fn a_function_leaves_room_for_one_answer_and_not_for_two() {
        let facts: Vec<_> =
            (0..500).map(|person| format!("p{person} born t{}", person % 9)).collect();
        let graph = Graph::new(&dataset([&facts.join(","), "", ""]));
        let births = Cardinality::new(&graph, graph.relation("born").unwrap(), graph.entities());
        assert!(births.room(0) > 10.0 && births.room(1) < 0.05);
    }
}

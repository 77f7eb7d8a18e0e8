//! Facts that another model has inferred, which embeddings learn beside the graph's own.

use serde::{Deserialize, Serialize};

use crate::graph::{EntityId, RelationId, Triple};

/// Triples in both directions, sorted, so that a query's answers are one slice.
#[derive(Default, Serialize, Deserialize)]
pub struct Facts {
    queries: Vec<(RelationId, EntityId)>,
    answers: Vec<EntityId>,
}

impl Facts {
    pub fn new(stated: impl Iterator<Item = Triple>) -> Self {
        let mut all: Vec<_> = stated.flat_map(|fact| [fact, fact.inverse()]).collect();
        all.sort_unstable();
        let split = |fact: &Triple| ((fact.relation, fact.head), fact.tail);
        let (queries, answers) = all.iter().map(split).unzip();
        Self { queries, answers }
    }

    pub fn is_whole(&self) -> bool {
        self.queries.len() == self.answers.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Triple> {
        let pairs = self.queries.iter().zip(&self.answers);
        pairs.map(|(&(relation, head), &tail)| Triple::new(head, relation, tail))
    }

    /// The answers of `(head, relation, ?)`, ascending.
    pub fn answers(&self, head: EntityId, relation: RelationId) -> &[EntityId] {
        let start = self.queries.partition_point(|&query| query < (relation, head));
        let count = self.queries[start..].iter().take_while(|&&query| query == (relation, head));
        &self.answers[start..][..count.count()]
    }
}

//! The rules with constants that came from a user's file.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::graph::{Graph, RelationId};
use crate::rule::ConstantRule;

/// Rules whose constants are kept by name, because an entity has another id in another graph.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Given(Vec<Named>);

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Named {
    head: RelationId,
    answer: String,
    body: RelationId,
    constant: String,
}

impl Given {
    pub fn new(graph: &Graph, rules: &[ConstantRule]) -> Self {
        let name = |entity| graph.entity_name(entity).to_owned();
        let named = rules.iter().map(|rule| Named {
            head: rule.head,
            answer: name(rule.answer),
            body: rule.body,
            constant: name(rule.constant),
        });
        Self(named.collect())
    }

    /// The rules whose two constants exist in `graph`, with their ids there.
    pub fn on(&self, graph: &Graph) -> FxHashSet<ConstantRule> {
        let resolve = |rule: &Named| {
            let answer = graph.find_entity(&rule.answer)?;
            let constant = graph.find_entity(&rule.constant)?;
            Some(ConstantRule { head: rule.head, answer, body: rule.body, constant })
        };
        self.0.iter().filter_map(resolve).collect()
    }
}

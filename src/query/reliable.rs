//! The few rules of each relation that are most often right.
//!
//! A score adds up many rules that share their credit, so it can hide that one nearly certain rule
//! has fired, and a softmax lowers it whenever a query has several good answers. The confidence of
//! the best rule that reaches an answer does neither. Reliable rules reach few entities, or they
//! would not be reliable, so grounding them again is cheap.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{CHANNELS, Grounder, Tile};
use crate::rule::{Body, Budget, Listed, Rule, Trie};

/// The most rules that are kept for a relation in one direction.
const RULES: usize = 12;
const MIN_CONFIDENCE: f32 = 0.1;
/// Each rule is charged this many extra wrong predictions, so that a lucky rare one is not trusted.
const PESSIMISM: f32 = 5.0;

/// By relation, the bodies with their confidences.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ReliableRules(Vec<Vec<(Body, f32)>>);

/// The confidences of the two best rules that reach an answer, with 0 for a missing rule.
pub type BestRules = [f32; 2];

/// The reliable rules of one relation, ready to be grounded.
pub struct Reliable {
    trie: Trie,
    confidences: Vec<f32>,
}

impl ReliableRules {
    pub fn among(rules: &[Listed]) -> Self {
        let relations = rules.iter().map(|listed| listed.rule.head.index() + 1).max();
        let mut by_relation = vec![Vec::new(); relations.unwrap_or(0)];
        for Listed { rule, evidence, .. } in rules {
            let confidence = evidence.support as f32 / (evidence.predictions as f32 + PESSIMISM);
            if confidence >= MIN_CONFIDENCE {
                by_relation[rule.head.index()].push((rule.body, confidence));
            }
        }
        for rules in &mut by_relation {
            rules.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            rules.truncate(RULES);
        }
        Self(by_relation)
    }

    /// The reliable rules of `head`, each to be grounded within its `budget`, if it has any.
    pub(super) fn of(&self, head: RelationId, budget: impl Fn(Rule) -> Budget) -> Option<Reliable> {
        let rules = self.0.get(head.index()).filter(|rules| !rules.is_empty())?;
        let trie = Trie::within(rules.iter().map(|&(body, _)| (body, budget(Rule { head, body }))));
        Some(Reliable {
            trie,
            confidences: rules.iter().map(|&(_, confidence)| confidence).collect(),
        })
    }
}

impl Reliable {
    /// For each query of `tile`, the entities that these rules reach.
    pub fn reach(
        &self,
        grounder: &mut Grounder<CHANNELS>,
        graph: &Graph,
        tile: &Tile,
    ) -> Vec<FxHashMap<EntityId, BestRules>> {
        let mut by_lane = vec![FxHashMap::<_, BestRules>::default(); tile.queries().len()];
        grounder.ground(graph, tile, &self.trie, |rule, frontier| {
            let confidence = self.confidences[rule];
            frontier.for_each_reached(|entity, lane| {
                let [best, second] = by_lane[lane].entry(entity).or_default();
                *second = second.max(best.min(confidence));
                *best = best.max(confidence);
            });
        });
        by_lane
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::{arbitrary_graph, seeded};

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn each_entity_gets_the_two_best_rules_that_reach_it(graph in arbitrary_graph()) {
            let (forward, back) = (RelationId::new(0), RelationId::new(1));
            let rules = [(vec![forward], 0.2), (vec![forward, back], 0.9), (vec![back, back], 0.5)];
            let bodies = rules.iter().map(|(steps, confidence)| (Body::new(steps).unwrap(), *confidence));
            let reliable = ReliableRules(vec![bodies.collect()]).of(forward, |_| Budget::EXACT).unwrap();
            let heads: Vec<_> = (0..graph.entities()).map(EntityId::new).collect();
            let found = reliable.reach(&mut Grounder::default(), &graph, &Tile::asking(forward, &heads));
            for (&head, found) in heads.iter().zip(found) {
                let reached = |steps: &[RelationId]| steps.iter().fold(BTreeSet::from([head]), |from, &step| {
                    from.iter().flat_map(|&entity| graph.edges(step).from(entity)).copied().collect()
                });
                for entity in &heads {
                    let firing = rules.iter().filter(|(steps, _)| reached(steps).contains(entity));
                    let mut best: Vec<f32> = firing.map(|rule| rule.1).chain([0.0; 2]).collect();
                    best.sort_by(|a, b| b.total_cmp(a));
                    prop_assert_eq!(found.get(entity).copied().unwrap_or_default(), [best[0], best[1]]);
                }
            }
        }
    }
}

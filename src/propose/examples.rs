//! What the neural proposers learn from.

use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;

use crate::graph::RelationId;
use crate::random::Random;
use crate::rule::{Body, Rule};

/// Rules with weights, from which batches are drawn.
pub struct WeightedRules {
    rules: Vec<Rule>,
    /// Two for each rule: its own weight and its inverse's.
    weights: WeightedIndex<f64>,
}

impl WeightedRules {
    /// Examples from each relation's `weighted` bodies, or `None` if none has any weight. `share`
    /// maps a relation and its total weight to the weight that its examples get together. Each rule
    /// is also an example in its inverse form.
    pub fn new(
        weighted: &[Vec<(Body, f32)>],
        share: impl Fn(RelationId, f32) -> f32,
    ) -> Option<Self> {
        let (mut rules, mut weights) = (Vec::new(), Vec::new());
        for (head, bodies) in (0..).map(RelationId::new).zip(weighted) {
            let total = bodies.iter().map(|&(_, weight)| weight).sum();
            for &(body, weight) in bodies.iter().filter(|&&(_, weight)| weight > 0.0) {
                rules.push(Rule { head, body });
                weights.extend([f64::from(weight / total * share(head, total)); 2]);
            }
        }
        Some(Self { rules, weights: WeightedIndex::new(weights).ok()? })
    }

    pub fn draw(&self, count: usize, random: &mut Random) -> Vec<Rule> {
        let rule = |index: usize| match self.rules[index / 2] {
            rule if index % 2 == 1 => rule.inverse(),
            rule => rule,
        };
        (&self.weights).sample_iter(random).take(count).map(rule).collect()
    }
}

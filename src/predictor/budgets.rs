//! How much work each rule may do for a query.
//!
//! A rule gains about the same from each doubling of its budget, in proportion to its importance.
//! The best use of a fixed time then gives each rule a budget in proportion to that importance. So
//! every rule of a relation has a base budget, and a few get a multiple of it.

use serde::{Deserialize, Serialize};

use super::RuleSet;
use crate::graph::{Aspect, Graph};
use crate::rule::{Body, Budget};
use crate::setting::{Auto, Count, NonNegative, Positive};

/// A budget is the base times a power of `STEP`, so that many rules have the same budget and can
/// share the grounding of their prefixes.
const STEP: usize = 2;

/// The `rnnlogic.grounding` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub budget: Auto<Option<Count>>,
    pub extra: Auto<NonNegative>,
    pub attributes: Auto<Positive>,
}

/// The least budget of each rule on one graph, which is also what admission tries it with.
#[derive(Clone, Copy)]
pub struct LeastBudgets<'a> {
    pub graph: &'a Graph,
    pub base: Budget,
    /// The factor on `base` for a rule that reads attributes.
    pub attributes: f32,
}

impl LeastBudgets<'_> {
    pub fn of(self, body: Body) -> Budget {
        let mut facets = body.relations().filter_map(|relation| self.graph.facet(relation));
        match self.base != Budget::EXACT && facets.any(|facet| facet.aspect != Aspect::Pair) {
            true => Budget::of((self.base.edges() as f32 * self.attributes).ceil() as usize),
            false => self.base,
        }
    }
}

impl Config {
    pub fn least<'a>(&self, graph: &'a Graph) -> LeastBudgets<'a> {
        let (base, attributes) =
            (Budget::up_to(self.budget.resolved()), self.attributes.resolved());
        LeastBudgets { graph, base, attributes: attributes.get() }
    }

    /// Gives the `rules` of one relation their budgets, by their `importances`.
    pub fn allot(&self, graph: &Graph, rules: &mut RuleSet, importances: &[f32]) {
        let (least, extra) = (self.least(graph), self.extra.resolved().get());
        let total = importances.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let budget = |(body, importance): (Body, &f32)| {
            let own = least.of(body).edges();
            let in_base = least.base.edges() as f32 / own as f32;
            let multiple = (in_base * extra * importance / total) as usize;
            Budget::of(own.saturating_mul(STEP.pow(multiple.max(1).ilog(STEP))))
        };
        rules.set_budgets(rules.bodies().into_iter().zip(importances).map(budget));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::testing::dataset;
    use crate::graph::{Facet, RelationId};

    #[test]
    fn important_rules_get_more_and_none_gets_less_than_the_base() {
        let budgets = |budget| {
            let keys = [("budget", budget), ("extra", "20")];
            let mut rules = RuleSet::default();
            rules.extend((0..3).filter_map(|only| Body::new(&[RelationId::new(only)])));
            let config = crate::Config::with("rnnlogic.grounding", &keys).rnnlogic.grounding;
            config.allot(
                &Graph::new(&dataset(["a p b, a q b", "", ""])),
                &mut rules,
                &[0.0, 9.0, 1.0],
            );
            [0, 1, 2].map(|rule| rules.budget(rule))
        };
        assert_eq!(budgets("10"), [10, 160, 20].map(Budget::of));
        assert_eq!(budgets("null"), [Budget::EXACT; 3]);
    }

    #[test]
    fn a_rule_that_reads_attributes_starts_lower_and_can_earn_as_much() {
        let word = Facet { name: "word".into(), attribute: "name".into(), aspect: Aspect::Word };
        let graph = Graph::with_facets(&dataset(["a p b", "", ""]), &["p"], &[word]);
        let (fact, word) = (RelationId::forward(0), RelationId::forward(1));
        let mut rules = RuleSet::default();
        let bodies = [&[fact][..], &[word, word.inverse()], &[word, word.inverse(), fact]];
        rules.extend(bodies.into_iter().filter_map(Body::new));
        let keys = [("budget", "100"), ("extra", "8"), ("attributes", "0.25")];
        let config = crate::Config::with("rnnlogic.grounding", &keys).rnnlogic.grounding;
        config.allot(&graph, &mut rules, &[0.0, 0.0, 1.0]);
        assert_eq!([0, 1, 2].map(|rule| rules.budget(rule)), [100, 25, 800].map(Budget::of));
    }
}

//! How much work each rule may do for a query.
//!
//! A rule gains about the same from each doubling of its budget, in proportion to its importance.
//! The best use of a fixed time then gives each rule a budget in proportion to that importance. So
//! every rule of a relation has a base budget, and a few get a multiple of it.

use serde::{Deserialize, Serialize};

use super::RuleSet;
use crate::rule::Budget;
use crate::setting::{Auto, Count, NonNegative};

/// A budget is the base times a power of `STEP`, so that many rules have the same budget and can
/// share the grounding of their prefixes.
const STEP: usize = 2;

/// The `rnnlogic.grounding` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub budget: Auto<Option<Count>>,
    pub extra: NonNegative,
}

impl Config {
    /// The least budget of any rule, and the one that admission tries proposals with.
    pub fn base(&self) -> Budget {
        Budget::up_to(self.budget.resolved())
    }

    /// Gives the `rules` of one relation their budgets, by their `importances`.
    pub fn allot(&self, rules: &mut RuleSet, importances: &[f32]) {
        let total = importances.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        let budget = |importance: &f32| {
            let multiple = (self.extra.get() * importance / total) as usize;
            let multiple = STEP.pow(multiple.max(1).ilog(STEP));
            Budget::of(self.base().edges().saturating_mul(multiple))
        };
        rules.set_budgets(importances.iter().map(budget));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::RelationId;
    use crate::rule::Body;

    #[test]
    fn important_rules_get_more_and_none_gets_less_than_the_base() {
        let budgets = |budget| {
            let keys = [("budget", budget), ("extra", "20")];
            let mut rules = RuleSet::default();
            rules.extend((0..3).filter_map(|only| Body::new(&[RelationId::new(only)])));
            let config = crate::Config::with("rnnlogic.grounding", &keys).rnnlogic.grounding;
            config.allot(&mut rules, &[0.0, 9.0, 1.0]);
            [0, 1, 2].map(|rule| rules.budget(rule))
        };
        assert_eq!(budgets("10"), [10, 160, 20].map(Budget::of));
        assert_eq!(budgets("null"), [Budget::EXACT; 3]);
    }
}

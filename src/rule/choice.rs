//! Choosing among the listed rules.

use rustc_hash::{FxHashMap, FxHashSet};

use super::text::Written;
use super::{Listed, Listing};

/// Which of a model's rules are wanted. By default, all.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct RuleOptions {
    /// Only the rules that conclude this relation
    #[arg(long, allow_hyphen_values = true)]
    pub relation: Option<String>,
    /// Only so many rules in all, the most useful ones. One that serves both directions is listed once
    #[arg(long, value_name = "K")]
    pub top: Option<usize>,
    /// Likewise, so many for each relation
    #[arg(long, value_name = "K")]
    pub per_relation: Option<usize>,
    /// Only the rules that are right in at least this share of their cases, from 0 to 1
    #[arg(long, value_name = "C")]
    pub min_confidence: Option<f64>,
}

impl Listing {
    /// Keeps the rules that pass the limits of `options`. With a limit on their number, the
    /// relations then come in the order of their best rules.
    pub fn choose(&mut self, options: &RuleOptions) {
        let least = options.min_confidence.unwrap_or(0.0);
        self.retain(|listed| listed.evidence.confidence() >= least);
        if options.top.or(options.per_relation).is_none() {
            return;
        }
        let mut counts = FxHashMap::<usize, usize>::default();
        let mut best = self.implications();
        best.retain(|listed| {
            let count = counts.entry(listed.rule.head().position()).or_default();
            *count += 1;
            *count <= options.per_relation.unwrap_or(usize::MAX)
        });
        best.truncate(options.top.unwrap_or(usize::MAX));
        let key = |listed: &Listed<&dyn Written>| (listed.rule.head(), listed.rule.implication());
        let chosen = FxHashSet::from_iter(best.iter().map(key));
        self.retain(|listed| chosen.contains(&key(listed)));
        self.chains.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
    }

    /// The rules by falling merit. A rule that serves both directions is listed once, with the
    /// counts of the better direction.
    pub fn implications(&self) -> Vec<Listed<&dyn Written>> {
        let (mut all, mut seen) = (self.in_order(), FxHashSet::default());
        all.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
        all.retain(|listed| seen.insert(listed.rule.implication()));
        all
    }

    pub fn retain(&mut self, keep: impl Fn(&Listed<&dyn Written>) -> bool) {
        self.chains.retain(|listed| keep(&listed.of_any_form()));
        self.constants.retain(|listed| keep(&listed.of_any_form()));
    }
}

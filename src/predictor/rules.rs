//! The rules of one relation, with their weights.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Deserializer, Serialize};

use super::Scope;
use super::prior::PRIORS;
use crate::cluster::Lazy;
use crate::ground::CHANNELS;
use crate::rule::{Body, Budget, Trie};
use crate::store::{Soundness, ensure, is_reading_before, since_version_3};

/// No tile visits as many edges as this, and sums of such costs do not overflow.
const MOST_COST: u64 = 1 << 40;
/// The index of the handicap in a gradient, which holds the priors, the handicap, and then each
/// rule's channels.
pub const HANDICAP: usize = PRIORS;
pub const FIRST_RULE: usize = HANDICAP + 1;

/// The log-linear model of one relation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RuleSet {
    pub priors: [f32; PRIORS],
    rules: Vec<BudgetedRule>,
    /// The work of grounding one tile, in edges, as last measured. It sizes and shares the work.
    pub cost: u64,
    #[serde(deserialize_with = "since_version_3")]
    pub handicap: Handicap,
    #[serde(skip)]
    trie: Lazy<Trie>,
}

/// What [`Scope::Favoured`] takes from the score of an entity that no rule reaches.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Handicap(pub f32);

impl Default for Handicap {
    /// The fixed handicap of all models of format version 2.
    fn default() -> Self {
        Self(4.0)
    }
}

/// One rule of a set.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct BudgetedRule {
    body: Body,
    #[serde(deserialize_with = "read_weights")]
    weights: [f32; CHANNELS],
    #[serde(deserialize_with = "since_version_3")]
    budget: Budget,
}

/// Reads a rule's weights. Files before format version 3 lack the similarity's, which becomes 0.
fn read_weights<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[f32; CHANNELS], D::Error> {
    if !is_reading_before(3) {
        return Deserialize::deserialize(deserializer);
    }
    let [count, forward, backward] = Deserialize::deserialize(deserializer)?;
    Ok([count, forward, backward, 0.0])
}

impl RuleSet {
    pub fn len(&self) -> usize {
        self.rules.len()
    }

    pub fn check(&self) -> Soundness {
        let distinct: FxHashSet<_> = self.bodies().into_iter().collect();
        ensure(distinct.len() == self.len(), "a rule is repeated")?;
        ensure(self.cost <= MOST_COST, "the cost of some rules is impossible")
    }

    /// Checks that `copies` differ from `sets` in nothing but their weights.
    pub fn check_copies(copies: &[Self], sets: &[Self]) -> Soundness {
        copies.iter().try_for_each(Self::check)?;
        let are_alike = copies.iter().map(Self::bodies).eq(sets.iter().map(Self::bodies));
        ensure(are_alike, "two copies of its rules differ")
    }

    pub fn body(&self, rule: usize) -> Body {
        self.rules[rule].body
    }

    pub fn bodies(&self) -> Vec<Body> {
        self.rules.iter().map(|rule| rule.body).collect()
    }

    pub fn budget(&self, rule: usize) -> Budget {
        self.rules[rule].budget
    }

    /// The budget of the rule that has this `body`, if there is one.
    pub fn budget_of(&self, body: Body) -> Option<Budget> {
        self.rules.iter().find(|rule| rule.body == body).map(|rule| rule.budget)
    }

    pub fn set_budgets(&mut self, budgets: impl IntoIterator<Item = Budget>) {
        self.rules.iter_mut().zip(budgets).for_each(|(rule, budget)| rule.budget = budget);
        self.trie = Lazy::default();
    }

    /// What is taken from the score of an entity that no rule reaches, if it competes in `scope`.
    pub fn handicap_in(&self, scope: Scope) -> f32 {
        if scope == Scope::Favoured { self.handicap.0 } else { 0.0 }
    }

    /// The weight of each channel of `rule`: the paper's `psi(rule)`.
    #[inline(always)]
    pub fn weights(&self, rule: usize) -> &[f32; CHANNELS] {
        &self.rules[rule].weights
    }

    pub fn weights_mut(&mut self, rule: usize) -> &mut [f32; CHANNELS] {
        &mut self.rules[rule].weights
    }

    /// A copy of each rule's weights.
    pub fn all_weights(&self) -> Vec<[f32; CHANNELS]> {
        self.rules.iter().map(|rule| rule.weights).collect()
    }

    pub fn set_all_weights(&mut self, weights: Vec<[f32; CHANNELS]>) {
        self.rules.iter_mut().zip(weights).for_each(|(rule, weights)| rule.weights = weights);
    }

    pub fn fill_weights(&mut self, weights: [f32; CHANNELS]) {
        self.rules.iter_mut().for_each(|rule| rule.weights = weights);
    }

    /// Takes this `share` off every weight.
    pub fn shrink_weights(&mut self, share: f32) {
        let weights = self.rules.iter_mut().flat_map(|rule| &mut rule.weights);
        weights.for_each(|weight| *weight -= share * *weight);
    }

    /// Adds the weights of the rule that has the body `from` to those of the one that has `to`.
    pub fn pass_weights(&mut self, from: Body, to: Body) {
        let passed = self.rules.iter().find(|rule| rule.body == from).map(|rule| rule.weights);
        for rule in self.rules.iter_mut().filter(|rule| rule.body == to) {
            rule.weights
                .iter_mut()
                .zip(passed.unwrap_or_default())
                .for_each(|(own, more)| *own += more);
        }
    }

    /// The length of a gradient.
    pub fn parameters(&self) -> usize {
        FIRST_RULE + CHANNELS * self.len()
    }

    pub fn trie(&self) -> &Trie {
        self.trie.get_or(|| Trie::within(self.rules.iter().map(|rule| (rule.body, rule.budget))))
    }

    /// Adds the `bodies` that are new, with zero weights and an unlimited budget.
    pub fn extend(&mut self, bodies: impl IntoIterator<Item = Body>) {
        self.extend_within(bodies, |_| Budget::EXACT);
    }

    /// Like [`RuleSet::extend`], but each new rule gets its `budget`.
    pub fn extend_within(
        &mut self,
        bodies: impl IntoIterator<Item = Body>,
        budget: impl Fn(Body) -> Budget,
    ) {
        let mut present: FxHashSet<_> = self.bodies().into_iter().collect();
        let new = bodies.into_iter().filter(|&body| present.insert(body));
        self.rules.extend(new.map(|body| BudgetedRule {
            body,
            weights: [0.0; CHANNELS],
            budget: budget(body),
        }));
        self.trie = Lazy::default();
    }

    /// A copy with only the rules at the indices `places`, each once.
    pub fn only(&self, places: &[usize]) -> Self {
        let places = std::collections::BTreeSet::from_iter(places);
        let rules = places.into_iter().map(|&place| self.rules[place]).collect();
        Self { rules, trie: Lazy::default(), ..*self }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&Body, &[f32; CHANNELS]) -> bool) {
        self.rules.retain(|rule| keep(&rule.body, &rule.weights));
        self.trie = Lazy::default();
    }
}

//! The rules of one relation, with their weights.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::prior::PRIORS;
use crate::ground::CHANNELS;
use crate::rule::{Body, Trie};
use crate::store::{Soundness, ensure};

/// No tile visits as many edges as this, and sums of such costs do not overflow.
const MOST_COST: u64 = 1 << 40;

/// The log-linear model of one relation.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RuleSet {
    pub priors: [f32; PRIORS],
    rules: Vec<(Body, [f32; CHANNELS])>,
    /// The work of grounding one tile, in edges, as last measured. It sizes and shares the work.
    pub cost: u64,
    #[serde(skip)]
    trie: OnceLock<Trie>,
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
        self.rules[rule].0
    }

    pub fn bodies(&self) -> Vec<Body> {
        self.rules.iter().map(|&(body, _)| body).collect()
    }

    /// The weight of each channel of `rule`: the paper's `psi(rule)`.
    #[inline(always)]
    pub fn weights(&self, rule: usize) -> &[f32; CHANNELS] {
        &self.rules[rule].1
    }

    pub fn weights_mut(&mut self, rule: usize) -> &mut [f32; CHANNELS] {
        &mut self.rules[rule].1
    }

    /// A copy of each rule's weights.
    pub fn all_weights(&self) -> Vec<[f32; CHANNELS]> {
        self.rules.iter().map(|&(_, weights)| weights).collect()
    }

    pub fn set_all_weights(&mut self, weights: Vec<[f32; CHANNELS]>) {
        self.rules.iter_mut().zip(weights).for_each(|(rule, weights)| rule.1 = weights);
    }

    pub fn fill_weights(&mut self, weights: [f32; CHANNELS]) {
        self.rules.iter_mut().for_each(|rule| rule.1 = weights);
    }

    /// The length of a gradient, which holds the priors and then each rule's channels.
    pub fn parameters(&self) -> usize {
        PRIORS + CHANNELS * self.len()
    }

    pub fn trie(&self) -> &Trie {
        self.trie.get_or_init(|| Trie::new(&self.bodies()))
    }

    /// Adds those of `bodies` that are new, with no weight yet.
    pub fn extend(&mut self, bodies: impl IntoIterator<Item = Body>) {
        let mut present: FxHashSet<_> = self.bodies().into_iter().collect();
        self.rules.extend(
            bodies
                .into_iter()
                .filter(|&body| present.insert(body))
                .map(|body| (body, [0.0; CHANNELS])),
        );
        self.trie.take();
    }

    /// The rules at these `places`, each once, with their weights and the priors.
    pub fn only(&self, places: &[usize]) -> Self {
        let places = std::collections::BTreeSet::from_iter(places);
        let rules = places.into_iter().map(|&place| self.rules[place]).collect();
        Self { priors: self.priors, rules, cost: self.cost, trie: OnceLock::new() }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&Body, &[f32; CHANNELS]) -> bool) {
        self.rules.retain(|(body, weights)| keep(body, weights));
        self.trie.take();
    }
}

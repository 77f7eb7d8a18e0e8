//! Seeded graphs whose truth the tests know.

use std::collections::BTreeSet;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

pub type Fact = [String; 3];

/// `count` distinct random facts of `relation` between two kinds of entity.
pub fn random(relation: &str, kinds: [(&str, usize); 2], count: usize) -> Vec<Fact> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(relation.len() as u64);
    let mut facts = BTreeSet::new();
    while facts.len() < count {
        let [head, tail] =
            kinds.map(|(kind, size)| format!("{kind}{}", random.random_range(0..size)));
        facts.insert([head, relation.to_owned(), tail]);
    }
    facts.into_iter().collect()
}

/// The `facts` as the lines of a file.
pub fn lines<'a>(facts: impl IntoIterator<Item = &'a Fact>) -> String {
    facts.into_iter().map(|fact| fact.join("\t") + "\n").collect()
}

/// A graph of one rule: a drug treats an illness if it binds a gene that causes it.
pub struct Pharmacy {
    /// The facts of `binds` and `causes`, and most of what follows from them.
    pub stated: Vec<Fact>,
    /// The eighth of `treats` that is true and not stated.
    pub hidden: Vec<Fact>,
    /// Triples of `treats` that are not true, in a random order.
    pub wrong: Vec<Fact>,
}

impl Pharmacy {
    pub fn new() -> Self {
        let binds = random("binds", [("drug", 80), ("gene", 60)], 160);
        let causes = random("causes", [("gene", 60), ("illness", 40)], 90);
        let mut treats = BTreeSet::new();
        for [drug, _, gene] in &binds {
            for [.., illness] in causes.iter().filter(|[cause, ..]| cause == gene) {
                treats.insert([drug.clone(), "treats".to_owned(), illness.clone()]);
            }
        }
        let is_known = |end: usize, fact: &Fact| treats.iter().any(|one| one[end] == fact[end]);
        let mut wrong = random("treats", [("drug", 80), ("illness", 40)], 400);
        wrong.retain(|fact| !treats.contains(fact) && is_known(0, fact) && is_known(2, fact));
        wrong.shuffle(&mut rand_pcg::Pcg64Mcg::seed_from_u64(1));

        let hidden: Vec<_> = treats.iter().step_by(8).cloned().collect();
        let shown = treats.into_iter().filter(|fact| !hidden.contains(fact));
        Self { stated: binds.into_iter().chain(causes).chain(shown).collect(), hidden, wrong }
    }

    /// The tails that the stated facts of `relation` give to `head`.
    pub fn tails(&self, head: &str, relation: &str) -> BTreeSet<&str> {
        let facts = self.stated.iter().filter(|fact| fact[0] == head && fact[1] == relation);
        facts.map(|[.., tail]| tail.as_str()).collect()
    }
}

//! The labels that turn up among facts.

use rustc_hash::FxHashMap;

use super::attributes::NAMING;
use crate::graph::local_name;

/// The best label so far of each name. Of equally good ones the first stays.
#[derive(Default)]
pub(super) struct BestLabels(FxHashMap<Box<str>, (Preference, String)>);

/// How good a label is. The lower rank wins.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Preference {
    is_foreign: bool,
    predicate: usize,
}

impl BestLabels {
    pub fn offer(&mut self, name: &str, label: &str) {
        self.keep_better(name, label, Preference::default());
    }

    /// Offers `value` as a label if `attribute` is like `rdfs:label`. Labels without a language tag
    /// are preferred to those with one.
    pub fn offer_attribute(&mut self, name: &str, attribute: &str, value: &str) {
        let is_it = |word: &&str| word.eq_ignore_ascii_case(local_name(attribute));
        let Some(predicate) = NAMING.iter().position(is_it) else { return };
        self.keep_better(
            name,
            value,
            Preference { is_foreign: attribute.contains('@'), predicate },
        );
    }

    fn keep_better(&mut self, name: &str, label: &str, rank: Preference) {
        if !label.trim().is_empty() && self.0.get(name).is_none_or(|&(best, _)| rank < best) {
            self.0.insert(
                name.into(),
                (rank, label.split_whitespace().collect::<Vec<_>>().join(" ")),
            );
        }
    }

    /// Each name with its label, in the order of the names.
    pub fn into_pairs(self) -> Vec<(String, String)> {
        let mut pairs: Vec<_> =
            self.0.into_iter().map(|(name, (_, label))| (name.into(), label)).collect();
        pairs.sort_unstable();
        pairs
    }
}

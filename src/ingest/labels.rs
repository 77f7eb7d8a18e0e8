//! The labels that turn up among facts.

use rustc_hash::FxHashMap;

use super::roles::Literal;

/// The last words of the predicates that give a label, best first.
const PREDICATES: [&str; 4] = ["prefLabel", "label", "name", "title"];

/// The best label so far of each name. Of equally good ones the first stays.
#[derive(Default)]
pub(super) struct Labels(FxHashMap<Box<str>, (Rank, String)>);

/// Less is better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_foreign: bool,
    predicate: usize,
}

impl Labels {
    pub fn offer(&mut self, name: &str, label: &str) {
        self.keep_better(name, label, Rank::default());
    }

    /// Takes `literal` as a label if `relation` is one such as `rdfs:label`. English is preferred.
    pub fn offer_attribute(&mut self, name: &str, relation: &str, literal: &Literal) {
        let word = relation.trim_end_matches('>').rsplit(['#', '/', ':', '.', '<']).next();
        let Some(predicate) = PREDICATES.iter().position(|&it| Some(it) == word) else { return };
        let is_foreign =
            !["", "en", "eng"].contains(&literal.language.split('-').next().unwrap_or_default());
        self.keep_better(name, &literal.value, Rank { is_foreign, predicate });
    }

    fn keep_better(&mut self, name: &str, label: &str, rank: Rank) {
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

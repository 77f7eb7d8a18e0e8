//! A data set in memory, as a reader or a generator collects it.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use super::{Attributes, EntityId, RelationId, Split, Triple};
use crate::error::{Error, Result};

const MAX_ENTITIES: usize = 1 << 30;
const MAX_RELATIONS: usize = 30_000;
const MAX_TRIPLES: usize = 1 << 30;

/// Named triples in three splits. Its ids are provisional: [`super::Graph::new`] renumbers them,
/// and keeps only the names that a fact has.
#[derive(Debug, Clone, Default)]
pub struct Dataset {
    pub entities: Interner,
    pub relations: Interner,
    /// Indexed by [`Split`]; every relation is a forward one.
    pub splits: [Vec<Triple>; 3],
    /// The triples that are known to be false, also indexed by [`Split`].
    pub false_triples: [Vec<Triple>; 3],
    /// Names of entities or relations, each with a label. The last label of a name counts.
    pub labels: Vec<(String, String)>,
    pub attributes: Attributes,
    /// The IRI that each declared prefix stands for. A prefix is written without its colon.
    pub prefixes: BTreeMap<String, String>,
    /// The splits that hornmill held out itself.
    pub made_splits: Vec<Split>,
    /// Pairs of relations under which one fact is stored twice; see [`super::Graph::twins`].
    pub twins: Vec<[RelationId; 2]>,
}

impl Dataset {
    /// Adds the fact `relation(head, tail)`. Fails if the data set then exceeds a size limit.
    pub fn add(&mut self, split: Split, names: [&str; 3]) -> Result<()> {
        let triple = self.intern(names);
        self.splits[split as usize].push(triple);
        self.check_limits(split)
    }

    /// Adds a triple that is known to be false.
    pub fn add_false(&mut self, split: Split, names: [&str; 3]) -> Result<()> {
        let triple = self.intern(names);
        self.false_triples[split as usize].push(triple);
        self.check_limits(split)
    }

    /// Gives the entity or relation `name` a label for people to read.
    #[cfg(test)]
    pub fn add_label(&mut self, name: &str, label: &str) {
        self.labels.push((name.to_owned(), label.to_owned()));
    }

    /// Declares that `prefix:rest` stands for `iri` followed by `rest`.
    pub fn add_prefix(&mut self, prefix: &str, iri: &str) {
        self.prefixes.insert(prefix.trim_end_matches(':').to_owned(), iri.to_owned());
    }

    /// Whether `name` is an entity's, perhaps with a declared prefix or in angle brackets.
    pub fn names_an_entity(&self, name: &str) -> bool {
        let expanded = name
            .split_once(':')
            .and_then(|(it, rest)| Some(format!("{}{rest}", self.prefixes.get(it)?)));
        let spellings = [
            name.to_owned(),
            name.trim_matches(['<', '>']).to_owned(),
            format!("<{name}>"),
            name.nfc().collect(),
            name.nfd().collect(),
        ];
        spellings.into_iter().chain(expanded).any(|name| self.entities.get(&name).is_some())
    }

    pub(super) fn intern(&mut self, [head, relation, tail]: [&str; 3]) -> Triple {
        Triple::new(
            EntityId::new(self.entities.intern(head)),
            RelationId::forward(self.relations.intern(relation)),
            EntityId::new(self.entities.intern(tail)),
        )
    }

    fn check_limits(&self, split: Split) -> Result<()> {
        let triples = self.splits[split as usize].len() + self.false_triples[split as usize].len();
        let limits = [
            (self.entities.len(), MAX_ENTITIES, "entities"),
            (self.relations.len(), MAX_RELATIONS, "relations"),
            (triples, MAX_TRIPLES, "triples in a split"),
        ];
        match limits.iter().find(|(count, limit, _)| count > limit) {
            Some((_, limit, what)) => Err(Error::input(format!("the limit is {limit} {what}"))),
            None => Ok(()),
        }
    }
}

/// Gives each distinct name the next number.
#[derive(Debug, Clone, Default)]
pub struct Interner(FxHashMap<Box<str>, usize>);

impl Interner {
    pub fn intern(&mut self, name: &str) -> usize {
        let next = self.len();
        self.get(name).unwrap_or_else(|| *self.0.entry(name.into()).or_insert(next))
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.0.get(name).copied()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The names, by their numbers.
    pub fn names(&self) -> Vec<&str> {
        let mut names = vec![""; self.len()];
        for (name, &number) in &self.0 {
            names[number] = name;
        }
        names
    }
}

impl<'a> FromIterator<&'a str> for Interner {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        let mut interner = Self::default();
        for name in names {
            interner.intern(name);
        }
        interner
    }
}

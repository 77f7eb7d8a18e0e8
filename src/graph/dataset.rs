//! A data set in memory, as a reader or a generator collects it.

use rustc_hash::FxHashMap;

use super::{EntityId, RelationId, Split, Triple};
use crate::error::{Error, Result};

const MAX_ENTITIES: usize = 1 << 30;
const MAX_RELATIONS: usize = 30_000;
const MAX_TRIPLES: usize = 1 << 30;

/// Named triples in three splits. Its ids are provisional: [`super::Graph::new`] renumbers them.
#[derive(Debug, Clone, Default)]
pub struct Dataset {
    pub entities: Interner,
    pub relations: Interner,
    /// Indexed by [`Split`]; every relation is a forward one.
    pub splits: [Vec<Triple>; 3],
}

impl Dataset {
    /// Adds the fact `relation(head, tail)`, or names the limit that it would pass.
    pub fn add(&mut self, split: Split, [head, relation, tail]: [&str; 3]) -> Result<()> {
        let triple = Triple::new(
            EntityId::new(self.entities.intern(head)),
            RelationId::forward(self.relations.intern(relation)),
            EntityId::new(self.entities.intern(tail)),
        );
        self.splits[split as usize].push(triple);
        let limits = [
            (self.entities.len(), MAX_ENTITIES, "entities"),
            (self.relations.len(), MAX_RELATIONS, "relations"),
            (self.splits[split as usize].len(), MAX_TRIPLES, "triples in a split"),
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

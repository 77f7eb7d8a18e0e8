//! Relations as the agent knows them.

use serde::{Deserialize, Serialize};

use crate::ingest::stories::Story;

/// A relation of the training data (the paper's M), or one that the agent made up (N).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Symbol {
    Known(u32),
    Invented(u32),
}

/// Two consecutive relations: the body of a rule, and an action.
pub type Pair = [Symbol; 2];

impl Symbol {
    pub fn is_known(self) -> bool {
        matches!(self, Self::Known(_))
    }
}

/// The names of the known relations, sorted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Relations(Vec<String>);

impl Relations {
    /// All relations that `stories` use in an edge or as a label.
    pub fn of(stories: &[Story]) -> Self {
        let edges = stories.iter().flat_map(|story| &story.edges).map(|edge| &edge.relation);
        let labels = stories.iter().filter_map(|story| story.label.as_ref());
        let names: std::collections::BTreeSet<_> = edges.chain(labels).collect();
        Self(names.into_iter().cloned().collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.binary_search_by(|known| known.as_str().cmp(name)).ok()
    }

    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.position(name).map(|position| Symbol::Known(position as u32))
    }

    pub fn label(&self, story: &Story) -> Option<Symbol> {
        self.find(story.label.as_deref()?)
    }

    pub fn name(&self, symbol: Symbol) -> String {
        match symbol {
            Symbol::Known(position) => self.0[position as usize].clone(),
            Symbol::Invented(number) => format!("invented_{number}"),
        }
    }
}

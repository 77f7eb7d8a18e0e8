//! The learned rules, by name.

use std::path::Path;

use serde::Serialize;

use super::Model;
use super::symbol::{Pair, Symbol};
use crate::error::Result;
use crate::rule::quoted;
use crate::store;

/// A rule `head(X,Y) <= body[0](X,A), body[1](A,Y)`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct RuleRow {
    pub head: String,
    pub body: [String; 2],
    /// Its score in the rule memory.
    pub score: f32,
    /// The rule in Datalog notation.
    pub rule: String,
}

impl Model {
    /// The rules, best first.
    pub fn rules(&self) -> Vec<RuleRow> {
        let rows = self.memory.rules().map(|(body, entry)| RuleRow {
            head: self.known.name(entry.head),
            body: body.map(|symbol| self.known.name(symbol)),
            score: entry.score,
            rule: self.text(entry.head, body),
        });
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by(|a, b| b.score.total_cmp(&a.score));
        rows
    }

    /// Writes `rules.tsv`.
    pub fn write_rules(&self, path: &Path) -> Result<()> {
        store::write_with(path, |file| {
            writeln!(file, "score\trule")?;
            self.rules().iter().try_for_each(|row| writeln!(file, "{:.6}\t{}", row.score, row.rule))
        })
    }

    pub(super) fn text(&self, head: Symbol, [first, second]: Pair) -> String {
        let [head, first, second] = [head, first, second].map(|symbol| self.known.name(symbol));
        format!("{}(X,Y) <= {}(X,A), {}(A,Y)", quoted(&head), quoted(&first), quoted(&second))
    }
}

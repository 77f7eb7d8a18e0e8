//! The learned rules, by name.

use std::io::{self, Write};

use serde::Serialize;

use super::Model;
use super::symbol::{Pair, Symbol};
use crate::error::{Error, Result, nearest};
use crate::rule::quoted;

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

    /// Fails unless the model knows a relation of this `name`.
    pub fn check_relation(&self, name: &str) -> Result<()> {
        let offer = || nearest(name, self.known.names(), 1).concat();
        let unknown = || {
            Error::input(format!(
                "the model has no relation {name:?}; the nearest is {:?}",
                offer()
            ))
        };
        self.known.find(name).map(drop).ok_or_else(unknown)
    }

    pub(super) fn text(&self, head: Symbol, [first, second]: Pair) -> String {
        let [head, first, second] = [head, first, second].map(|symbol| self.known.name(symbol));
        format!("{}(X,Y) <= {}(X,A), {}(A,Y)", quoted(&head), quoted(&first), quoted(&second))
    }
}

/// Writes `rules` as tab-separated values.
pub fn write_rules(out: &mut dyn Write, rules: &[RuleRow]) -> io::Result<()> {
    writeln!(out, "score\trule")?;
    rules.iter().try_for_each(|row| writeln!(out, "{:.3}\t{}", row.score, row.rule))
}

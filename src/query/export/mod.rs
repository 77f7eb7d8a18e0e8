//! Rules as queries that a database runs.
//!
//! A query returns the unstated triples that its rules reach, less those that the schema rules out.
//! [`program`] builds that logic once, with names for ids, and each language only formats it.

mod cypher;
mod datalog;
mod program;
mod sparql;
mod sql;
#[cfg(test)]
mod tests;

use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::rule::Listing;

/// A language in which rules can be run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Language {
    /// One statement for SQLite or DuckDB, on a table facts(head, relation, tail)
    Sql,
    /// One query, on triples of IRIs
    Sparql,
    /// One query, on nodes with a `name` and relationships whose types are the relations
    Cypher,
    /// A program for clingo, on atoms fact(Head, Relation, Tail)
    Datalog,
}

impl std::str::FromStr for Language {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown =
            |_| Error::input(format!("{name:?} is none of sql, sparql, cypher and datalog"));
        clap::ValueEnum::from_str(name, true).map_err(unknown)
    }
}

/// The query that runs `rules` within the schema of `graph`.
pub fn export(graph: &Graph, rules: &Listing, language: Language) -> Result<String> {
    let program = program::Program::new(graph, rules)?;
    match language {
        Language::Sql => Ok(sql::write(&program)),
        Language::Sparql => Ok(sparql::write(&program)),
        Language::Cypher => cypher::write(&program),
        Language::Datalog => Ok(datalog::write(&program)),
    }
}

/// `items`, each formatted by `spell`, with `separator` between them.
fn joined<T>(
    items: impl IntoIterator<Item = T>,
    separator: &str,
    spell: impl FnMut(T) -> String,
) -> String {
    Vec::from_iter(items.into_iter().map(spell)).join(separator)
}

/// `text` in double quotes, with the three escapes that SPARQL, Cypher and clingo share.
fn double_quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

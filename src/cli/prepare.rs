//! `hornmill prepare`.

use std::path::PathBuf;

use super::output;
use crate::error::Result;
use crate::graph::Split;
use crate::ingest::{Extras, ReadOptions};
use crate::train::DataLocation;

const EXAMPLES: &str = "\
Examples:
  hornmill prepare facts.csv --out shards/facts
  hornmill prepare edges.tsv --columns head,tail,relation,_ --out shards/edges
  bzcat dump.nt.bz2 | grep -v sameAs | hornmill prepare - --out shards/dump

`train` reads the same files itself. Prepare once when many runs or ranks share a graph.";

/// Check a graph and store it as shards, which open at once
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file of triples, a folder or archive with train, valid and test files, an SQLite database, a folder of tables, or - for standard input
    data: PathBuf,
    /// The new folder for the shards
    #[arg(long, value_name = "SHARDS")]
    out: PathBuf,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    extras: Extras,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let prepared = DataLocation::new(Some(self.data), self.reading)
            .with(self.extras)
            .prepare(&self.out)?;
        let summary = prepared.summary;
        if self.json {
            return output::json(&summary);
        }
        let [train, valid, test] = Split::ALL.map(|split| summary.triples[&split]);
        output::print(|out| {
            writeln!(out, "{} entities, {} relations", summary.entities, summary.relations)?;
            writeln!(out, "{train} train, {valid} valid and {test} test triples")?;
            write!(out, "\n{}", prepared.overview)
        })
    }
}

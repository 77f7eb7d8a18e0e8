//! `hornmill report`.

use std::path::PathBuf;

use super::{Threads, output};
use crate::error::Result;
use crate::report;
use crate::run::RunDirectory;

/// Write a run's report.html again: one page that works offline
#[derive(clap::Args)]
#[command(after_help = "Example:\n  xdg-open \"$(hornmill report runs/facts)\"")]
pub struct Args {
    /// The run directory that `train` wrote
    run: PathBuf,
    /// What you know of the relations, as YAML in the form that `hornmill schema` prints
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let run = RunDirectory::trained(&self.run)?;
        report::rewrite(&run, self.schema.as_deref(), self.threads.threads)?;
        output::print(|out| writeln!(out, "{}", run.report().display()))
    }
}

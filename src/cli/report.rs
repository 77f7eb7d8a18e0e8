//! `hornmill report`.

use std::path::PathBuf;

use super::evaluate::ModelArgs;
use super::{Threads, output};
use crate::error::Result;
use crate::report::{self, Page};
use crate::run::RunDirectory;

const EXAMPLES: &str = "\
Examples:
  xdg-open \"$(hornmill report runs/facts)\"
  hornmill report runs/facts --add batch.csv --verdicts verdicts.csv --title 'Week 2' --out 2.html

It searches the whole graph for its lists, where training takes a sample of a large one.";

/// Write a run's report again: one page that works offline, to hand on
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Its heading [default: the run's name]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Write to this file [default: the run's report.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Make the lists of a large graph from a sample, as training does
    #[arg(long)]
    sample: bool,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let run = RunDirectory::trained(&self.model.run)?;
        let model = report::open(&run, self.threads.threads)?;
        let page = Page { title: self.title, path: self.out.unwrap_or_else(|| run.report()) };
        report::rewrite(&self.model.change(model)?, &page, self.sample)?;
        output::print(|out| writeln!(out, "{}", page.path.display()))
    }
}

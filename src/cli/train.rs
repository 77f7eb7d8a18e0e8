//! `hornmill train`.

use std::path::PathBuf;

use super::{Threads, output};
use crate::cli::settings::Settings;
use crate::cluster::OnSignal;
use crate::error::Result;
use crate::ingest::{Extras, ReadOptions};
use crate::run::{Results, RunDirectory};
use crate::train::{DataLocation, train};

const EXAMPLES: &str = "\
Examples:
  hornmill train --out runs/example
  hornmill train --data facts.csv --out runs/facts
  hornmill train --data facts.csv --attributes things.csv --out runs/things
  hornmill train --data shop.db --predict plan,category --out runs/shop
  hornmill train configs/wn18rr.yaml --data data/wn18rr --out runs/wn18rr --set seed=2
  mpirun -n 4 hornmill train --data shards/big --out runs/big --threads 1

The same command resumes a run that was stopped, on any number of ranks.";

/// Learn a model from a graph
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// A file or folder of triples, a database, or shards [default: a built-in graph of families]
    #[arg(long)]
    data: Option<PathBuf>,
    /// The run directory to create or resume
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    extras: Extras,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let run = RunDirectory::new(&self.out);
        let source =
            DataLocation::new(self.data.clone(), self.reading.clone()).with(self.extras.clone());
        self.threads.launch_with(OnSignal::Stop, |cluster| {
            let results = train(cluster, &cluster.agree(self.settings.config())?, &source, &run)?;
            if cluster.is_coordinator() { summarise(&run, &results) } else { Ok(()) }
        })
    }
}

fn summarise(run: &RunDirectory, results: &Results) -> Result<()> {
    let splits = [("valid", &results.valid), ("test", &results.test)];
    let scores: Vec<_> =
        splits.into_iter().filter_map(|(name, score)| Some((name, score.as_ref()?))).collect();
    output::print(|out| output::scores(out, &scores))?;
    if results.has_found_nothing() {
        let remark = "The rules found nothing: on held-out facts they do no better than popularity, \
                       or than chance.\nTheir answers say only which entities are common.";
        output::print(|out| writeln!(out, "\n{remark}"))?;
    } else {
        super::rules::print_best(run)?;
    }
    output::print(|out| {
        writeln!(out, "\nThe model, its rules and a report are in {}", run.root().display())
    })
}

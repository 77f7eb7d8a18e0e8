//! `hornmill bench scaling`.

use std::env;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::bench::scaling::{self, Interconnect, Problem};
use crate::cli::settings::Settings;
use crate::cli::{Threads, output};
use crate::cluster;
use crate::error::{Error, Result};
use crate::ingest::ReadOptions;
use crate::train::DataLocation;

const EXAMPLES: &str = "\
Examples:
  hornmill bench scaling --data shards/big --ranks 1,2,4 --out runs/scaling
  hornmill bench scaling --weak 20000 --ranks 1,2,4 --out runs/scaling
  srun hornmill bench scaling --data shards/big --threads 8 --out runs/scaling
  hornmill bench scaling --merge --latency-us 30 --gigabytes-per-second 1 --out runs/scaling

Under mpirun or srun it measures that job, and adds it to the others in the folder.";

/// Time whole training runs on several numbers of ranks, and project to more
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// The graph for strong scaling [default: the built-in graph of families]
    #[arg(long)]
    data: Option<PathBuf>,
    /// Measure weak scaling, on a generated graph with this many people for each rank
    #[arg(long, value_name = "PEOPLE", conflicts_with = "data")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    weak: Option<u32>,
    /// The folder for the measurements, scaling.json and scaling.svg
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// The numbers of ranks to start on this machine, one job after another
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    ranks: Vec<NonZeroUsize>,
    /// Threads in each rank
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,
    /// Measure nothing; summarise what the folder holds
    #[arg(long, conflicts_with_all = ["config", "data", "weak", "ranks", "set"])]
    merge: bool,
    /// Print scaling.json in place of the table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    network: Interconnect,
    #[command(flatten)]
    reading: ReadOptions,
}

impl Args {
    pub fn run(self) -> Result<()> {
        if self.merge {
            return self.summarise();
        }
        if self.ranks.is_empty() || cluster::is_launched() {
            return Threads { threads: Some(self.threads) }.launch(|cluster| {
                let config = cluster.agree(self.settings.config())?;
                scaling::measure(cluster, config, self.problem(), &self.out)?;
                cluster.on_coordinator(|_| self.summarise())
            });
        }
        self.settings.config()?;
        self.ranks.iter().try_for_each(|&ranks| relaunch(ranks))?;
        self.summarise()
    }

    fn problem(&self) -> Problem {
        match self.weak {
            Some(people) => Problem::Weak { people: people as usize },
            None => Problem::Strong(Box::new(DataLocation::new(
                self.data.clone(),
                self.reading.clone(),
            ))),
        }
    }

    fn summarise(&self) -> Result<()> {
        let summary = scaling::summarise(&self.out, self.network)?;
        if self.json { output::json(&summary) } else { output::print(|out| summary.table(out)) }
    }
}

/// Runs the current command line again under `mpirun`, with `ranks` ranks.
fn relaunch(ranks: NonZeroUsize) -> Result<()> {
    if !cfg!(feature = "mpi") {
        return Err(Error::input("--ranks needs the MPI build, which `launcher/setup` makes"));
    }
    let status = env::current_exe().and_then(|program| {
        Command::new("mpirun")
            .args(["-n", &ranks.to_string(), "-bind-to", "none"])
            .arg(program)
            .args(env::args_os().skip(1))
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .status()
    });
    let failure = format!("the job of {ranks} rank(s) failed; see the message above");
    match status.map(|status| status.code()) {
        Ok(Some(0)) => Ok(()),
        Ok(Some(2)) => Err(Error::input(failure)),
        Ok(_) => Err(Error::failed(failure)),
        Err(cause) => {
            Err(Error::failed(format!("cannot start mpirun: {cause}; put it on the PATH")))
        }
    }
}

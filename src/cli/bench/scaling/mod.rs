//! `hornmill bench scaling`.
//!
//! Each job times one whole training run and leaves a [`Point`] in the output folder. The table,
//! the JSON and the plot are made from all the points there, so separate jobs merge by themselves.

mod plot;
mod point;
mod projection;
mod summary;

use std::env;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::cli::settings::Settings;
use crate::cli::{Threads, output};
use crate::cluster::{self, Cluster};
use crate::error::{Error, IoContext, Result};
use crate::generate;
use crate::graph::Graph;
use crate::ingest::ReadOptions;
use crate::run::RunDirectory;
use crate::store;
use crate::train::Source;
use point::{Point, Scaling};
use projection::Network;
use summary::Summary;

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
    network: Network,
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
                let point = self.measure(cluster)?;
                cluster.on_coordinator(|_| point.save(&self.out).and_then(|()| self.summarise()))
            });
        }
        self.settings.config()?;
        self.ranks.iter().try_for_each(|&ranks| relaunch(ranks))?;
        self.summarise()
    }

    /// Trains in a new folder, so that nothing is resumed, and deletes it afterwards.
    fn measure(&self, cluster: &Cluster) -> Result<Point> {
        let config = cluster.agree(self.settings.config())?;
        let mut guard = None;
        let scratch: PathBuf = cluster.on_coordinator(|_| {
            std::fs::create_dir_all(&self.out).cannot("create", &self.out)?;
            let folder = tempfile::tempdir_in(&self.out).cannot("write in", &self.out)?;
            Ok(guard.insert(folder).path().to_owned())
        })?;
        let (scaling, data) = match self.weak {
            None => (Scaling::Strong, self.data.clone()),
            Some(people) => {
                let (people, shards) = (people as usize * cluster.ranks(), scratch.join("shards"));
                cluster
                    .on_coordinator(|_| Graph::new(&generate::family(people, 1)?).save(&shards))?;
                (Scaling::Weak, Some(shards))
            }
        };
        let source = Source::new(data, self.reading.clone());
        Point::measure(cluster, scaling, &config, &source, &RunDirectory::new(&scratch.join("run")))
    }

    fn summarise(&self) -> Result<()> {
        let summary = Summary::new(&Point::all_in(&self.out)?, self.network);
        store::write_json(&self.out.join("scaling.json"), &summary)?;
        store::write(&self.out.join("scaling.svg"), plot::svg(&summary)?.as_bytes())?;
        if self.json { output::json(&summary) } else { output::print(|out| summary.table(out)) }
    }
}

/// Runs this very command as a job of `ranks` ranks.
fn relaunch(ranks: NonZeroUsize) -> Result<()> {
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

//! `hornmill bench ground`.

use std::io::{self, Write};
use std::path::PathBuf;

use crate::bench::ground::{Measurement, Workload};
use crate::cli::{Threads, output};
use crate::config::Config;
use crate::error::Result;
use crate::ingest::ReadOptions;
use crate::learn::{Backend, DeviceChoice};

/// Time the grounding of a rule file on the test queries, in both directions
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hornmill bench ground --data data/wn18rr --rules rules.tsv")]
pub struct Args {
    /// A file or folder of triples, or shards
    #[arg(long)]
    data: PathBuf,
    /// The rules; a numeric file needs its relations.dict beside it
    #[arg(long, value_name = "FILE")]
    rules: PathBuf,
    /// What grounds the rules
    #[arg(long, default_value = "native")]
    backend: Backend,
    /// Where the tensor back end runs
    #[arg(long, default_value = "auto")]
    device: DeviceChoice,
    /// The most memory for a rank's tensors [default: that of cluster.tensor_megabytes]
    #[arg(long, value_name = "N")]
    megabytes: Option<u32>,
    #[command(flatten)]
    threads: Threads,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadOptions,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut config = Config::default();
        if let Some(megabytes) = self.megabytes {
            config = config.set("cluster.tensor_megabytes", &megabytes.to_string())?;
        }
        self.threads.launch(|cluster| {
            cluster.configure(&config.cluster);
            let workload = cluster.agree(Workload::read(&self.data, &self.reading, &self.rules))?;
            let device = cluster.agree(self.device.resolve(cluster.rank_on_node()))?;
            let measurement = workload.measure(cluster, self.backend, device)?;
            match (cluster.is_coordinator(), self.json) {
                (false, _) => Ok(()),
                (true, true) => output::json(&measurement),
                (true, false) => output::print(|out| print(out, &measurement)),
            }
        })
    }
}

fn print(out: &mut dyn Write, measurement: &Measurement) -> io::Result<()> {
    let Measurement { seconds, cpu_seconds, totals, visits, tensor } = measurement;
    writeln!(out, "seconds  {seconds:.3}\nreached  {}\npaths    {}", totals.reached, totals.paths)?;
    writeln!(out, "CPU      {cpu_seconds:.3} s")?;
    visits.iter().try_for_each(|visits| writeln!(out, "visits   {visits}"))?;
    tensor.iter().try_for_each(|usage| writeln!(out, "tensor   {usage}"))
}

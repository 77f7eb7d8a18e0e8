//! `hornmill doctor`.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::{Threads, output};
use crate::cluster::{self, Cluster, Placement};
use crate::config::Config;
use crate::error::Result;
use crate::ground::Simd;
use crate::learn::{Device, DeviceChoice, libtorch};
use crate::train::Comparison;

const EXAMPLES: &str = "\
Start it as you would start training:
  hornmill doctor
  srun --nodes=2 --cpus-per-task=8 hornmill doctor --threads 8";

/// Show the MPI, libtorch, GPUs, SIMD level and cores that each rank sees, and try each rank's GPU
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Compare the two back ends on the CPU too, as is done on a GPU
    #[arg(long)]
    compare: bool,
}

/// What one rank sees.
#[derive(Serialize, Deserialize)]
struct RankReport {
    placement: Placement,
    threads: usize,
    simd: String,
    gpus: usize,
    device: String,
    /// A line for each of hornmill, MPI and libtorch.
    software: String,
    /// Why the rank cannot use its GPU, if it cannot.
    fault: Option<String>,
    /// The name of each device that the rank tried, with the comparison of the back ends on it.
    trials: Vec<(String, Comparison)>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.threads.launch(|cluster| {
            cluster.configure(&Config::default().cluster);
            let views = cluster.all_gather(RankReport::of(cluster, self.compare)?)?;
            warnings(&views).iter().for_each(|warning| tracing::warn!("{warning}"));
            if cluster.is_coordinator() { output::print(|out| table(out, &views)) } else { Ok(()) }
        })
    }
}

impl RankReport {
    fn of(cluster: &Cluster, compare: bool) -> Result<Self> {
        let device = cluster.agree(DeviceChoice::Auto.resolve(cluster.rank_on_node()))?;
        if compare {
            cluster.agree(libtorch::require("--compare"))?;
        }
        let mut trials = Vec::new();
        for device in Some(device)
            .filter(|it| *it != Device::Cpu)
            .into_iter()
            .chain(compare.then_some(Device::Cpu))
        {
            trials.push((format!("{device:?}"), Comparison::on_example(device, cluster)?));
        }
        let (version, mpi) = (env!("CARGO_PKG_VERSION"), cluster::mpi_version());
        Ok(Self {
            placement: Placement::here(),
            threads: cluster.threads(),
            simd: Simd::default().name().to_owned(),
            gpus: libtorch::gpus().unwrap_or(0),
            trials,
            device: format!("{device:?}"),
            fault: DeviceChoice::Auto.fault(cluster.rank_on_node()),
            software: format!(
                "hornmill  {version}\nMPI       {mpi}\nlibtorch  {}",
                libtorch::description()
            ),
        })
    }
}

fn table(out: &mut dyn Write, views: &[RankReport]) -> io::Result<()> {
    let width = views.iter().map(|view| view.placement.host.len()).fold(4, usize::max);
    writeln!(out, "{}\n", views[0].software)?;
    writeln!(out, "rank  {:width$}  threads  SIMD      GPUs  device    cores", "host")?;
    for (rank, RankReport { placement, threads, simd, gpus, device, .. }) in
        views.iter().enumerate()
    {
        let (host, cores) = (&placement.host, ranges(&placement.cores));
        writeln!(
            out,
            "{rank:4}  {host:width$}  {threads:7}  {simd:8}  {gpus:4}  {device:8}  {cores}"
        )?;
    }
    for (rank, view) in views.iter().enumerate() {
        for (device, comparison) in &view.trials {
            writeln!(out, "\nrank {rank}, {device}: {comparison}")?;
        }
    }
    Ok(())
}

fn warnings(views: &[RankReport]) -> Vec<String> {
    let placements: Vec<_> = views.iter().map(|view| view.placement.clone()).collect();
    let first = &views[0];
    let of_rank = |(rank, view): (usize, &RankReport)| {
        let faults = [
            view.placement.crowding(view.threads, &placements),
            (view.software != first.software)
                .then(|| format!("runs other software than rank 0:\n{}", view.software)),
            (view.simd != first.simd).then(|| {
                "has another type of CPU than rank 0, so the model may depend on the ranks".into()
            }),
            ((view.device == "Cpu") != (first.device == "Cpu"))
                .then(|| "and rank 0 would not both use a GPU; set device to cpu or cuda".into()),
            view.fault.as_ref().map(|fault| format!("cannot use its GPU: {fault}")),
        ];
        let of_devices =
            view.trials.iter().filter(|(_, comparison)| !comparison.agrees()).map(|(device, _)| {
                format!("gets wrong gradients on {device}; set each backend to native")
            });
        let faults: Vec<_> = faults.into_iter().flatten().chain(of_devices).collect();
        faults.into_iter().map(move |fault| format!("rank {rank} {fault}"))
    };
    views.iter().enumerate().flat_map(of_rank).collect()
}

/// Ascending numbers in the form `0-3,8`.
fn ranges(numbers: &[usize]) -> String {
    let text = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(text).collect::<Vec<_>>().join(",")
}

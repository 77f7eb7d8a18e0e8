//! The measurement of one job.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::projection::{PhaseProfile, Saves};
use super::split::TimeSplit;
use crate::cluster::{Cluster, Placement};
use crate::config::Config;
use crate::error::{Error, IoContext, Result};
use crate::run::RunDirectory;
use crate::store::{Format, since_version_2, since_version_3};
use crate::train::{DataLocation, train};

const EXTENSION: &str = "point";
const FORMAT: Format =
    Format { tag: b"scaling ", version: 3, remedy: "delete it, and measure that job again" };

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scaling {
    /// The same problem on every number of ranks.
    Strong,
    /// A problem that grows with the ranks.
    Weak,
}

/// One whole run, from reading the data to writing the report.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Point {
    pub scaling: Scaling,
    pub nodes: usize,
    pub ranks: usize,
    pub threads: usize,
    pub instances: u64,
    pub split: TimeSplit,
    /// Seconds by the method's own phases.
    pub phases: BTreeMap<String, f64>,
    pub model_digest: String,
    /// Only in version 1 points of one rank: a single wall-clock profile of the whole run.
    pub whole_run: Option<PhaseProfile>,
    /// Only in points of one rank: each phase's profile and measured seconds.
    #[serde(deserialize_with = "since_version_2")]
    pub profiles: BTreeMap<String, (PhaseProfile, TimeSplit)>,
    /// How long the run would have taken with a core for each thread and an instant network.
    #[serde(deserialize_with = "since_version_2")]
    pub critical_seconds: Option<f64>,
    #[serde(deserialize_with = "since_version_3")]
    pub saves: Saves,
}

impl Point {
    pub fn measure(
        cluster: &Cluster,
        scaling: Scaling,
        config: &Config,
        source: &DataLocation,
        run: &RunDirectory,
    ) -> Result<Self> {
        let placements = cluster.all_gather(Placement::here())?;
        let hosts = BTreeSet::from_iter(placements.iter().map(|rank| &rank.host));
        cluster.take_ledger();
        let started = Instant::now();
        let (results, trace) = cluster.traced(&placements, || train(cluster, config, source, run));
        let (results, seconds) = (results?, started.elapsed().as_secs_f64());
        let profiles = (cluster.ranks() == 1).then(|| PhaseProfile::all(&trace, cluster.threads()));
        let period_seconds = config.checkpoint.period_of_phases().as_secs_f64();
        Ok(Self {
            scaling,
            nodes: hosts.len(),
            ranks: cluster.ranks(),
            threads: cluster.threads(),
            instances: results.instances,
            split: TimeSplit::of(seconds, &cluster.all_gather(cluster.take_ledger())?),
            phases: results.seconds,
            model_digest: results.model_digest,
            whole_run: None,
            profiles: profiles.unwrap_or_default(),
            critical_seconds: Some(trace.critical_seconds),
            saves: Saves { count: trace.saves, period_seconds },
        })
    }

    /// Writes the point to `folder`, replacing any with the same scaling, nodes, ranks and threads.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let Self { scaling, nodes, ranks, threads, .. } = self;
        let name = format!("{scaling:?}-{nodes}n-{ranks}r-{threads}t.{EXTENSION}").to_lowercase();
        FORMAT.save(&folder.join(name), self)
    }

    /// The points in `folder`, sorted by kind of scaling and then by size. Fails if there are none.
    pub fn all_in(folder: &Path) -> Result<Vec<Self>> {
        let files = fs::read_dir(folder).cannot("read", folder)?.flatten().map(|file| file.path());
        let mut points = files
            .filter(|path| path.extension().is_some_and(|extension| extension == EXTENSION))
            .map(|path| FORMAT.load(&path))
            .collect::<Result<Vec<Self>>>()?;
        points.sort_by_key(|point| (point.scaling, point.cores(), point.ranks, point.nodes));
        if points.is_empty() {
            return Err(Error::in_file(folder, "no measurements are here; run without --merge"));
        }
        Ok(points)
    }

    pub fn cores(&self) -> usize {
        self.ranks * self.threads
    }
}

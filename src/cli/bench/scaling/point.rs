//! The measurement of one job.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::projection::Profile;
use crate::cluster::{Cluster, Ledger, Placement};
use crate::config::Config;
use crate::error::{Error, IoContext, Result};
use crate::run::RunDirectory;
use crate::store::Format;
use crate::train::{Source, train};

const EXTENSION: &str = "point";
const FORMAT: Format =
    Format { tag: b"scaling ", version: 1, remedy: "delete it, and measure that job again" };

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
    /// Recorded by jobs of one rank.
    pub profile: Option<Profile>,
}

/// Seconds of a run by activity, as means over its ranks. They add up to the whole run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeSplit {
    /// Work that ranks share: grounding, gradients and ranking.
    pub grounding: f64,
    /// Allreduce, gather and broadcast.
    pub allreduce: f64,
    /// Idle because another rank's share took longer.
    pub waiting: f64,
    /// What the coordinator does while the rest wait, such as the M-step and writing files.
    pub coordinator: f64,
    /// What every rank does for itself, such as planning a step and applying its gradient.
    pub repeated: f64,
}

impl TimeSplit {
    /// The split of a run of `seconds`, from the ledger of each rank.
    fn of(seconds: f64, ledgers: &[Ledger]) -> Self {
        let mean = |account: fn(&Ledger) -> f64| {
            ledgers.iter().map(account).sum::<f64>() / ledgers.len() as f64
        };
        let coordinator = ledgers[0].coordinating;
        let idle = mean(|ledger| ledger.waiting + ledger.coordinating);
        let booked = Self {
            grounding: mean(|ledger| ledger.working),
            allreduce: mean(|ledger| ledger.exchanging),
            waiting: (idle - coordinator).max(0.0),
            coordinator,
            repeated: 0.0,
        };
        Self { repeated: (seconds - booked.total()).max(0.0), ..booked }
    }

    pub fn parts(&self) -> [f64; 5] {
        [self.grounding, self.allreduce, self.waiting, self.coordinator, self.repeated]
    }

    pub fn total(&self) -> f64 {
        self.parts().iter().sum()
    }
}

impl Point {
    pub fn measure(
        cluster: &Cluster,
        scaling: Scaling,
        config: &Config,
        source: &Source,
        run: &RunDirectory,
    ) -> Result<Self> {
        let hosts = BTreeSet::from_iter(cluster.all_gather(Placement::here().host)?);
        cluster.take_ledger();
        let started = Instant::now();
        let (results, trace) = cluster.traced(|| train(cluster, config, source, run));
        let (results, seconds) = (results?, started.elapsed().as_secs_f64());
        Ok(Self {
            scaling,
            nodes: hosts.len(),
            ranks: cluster.ranks(),
            threads: cluster.threads(),
            instances: results.instances,
            split: TimeSplit::of(seconds, &cluster.all_gather(cluster.take_ledger())?),
            phases: results.seconds,
            model_digest: results.model_digest,
            profile: trace.map(|trace| Profile::of(&trace, cluster.threads())),
        })
    }

    /// Replaces any earlier measurement of the same layout.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let Self { scaling, nodes, ranks, threads, .. } = self;
        let name = format!("{scaling:?}-{nodes}n-{ranks}r-{threads}t.{EXTENSION}").to_lowercase();
        FORMAT.save(&folder.join(name), self)
    }

    /// The points in `folder`, of which there must be some: each kind of scaling from small to large.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_for_the_coordinator_is_not_counted_twice() {
        let ledgers = [
            Ledger { working: 6.0, exchanging: 1.0, waiting: 0.0, coordinating: 2.0 },
            Ledger { working: 4.0, exchanging: 1.0, waiting: 4.0, coordinating: 0.0 },
        ];
        assert_eq!(TimeSplit::of(12.0, &ledgers).parts(), [5.0, 1.0, 1.0, 2.0, 3.0]);
    }
}

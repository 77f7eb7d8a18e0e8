//! Points compared with each other: the content of the table, the JSON and the plot.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::point::{Point, Scaling};
use super::projection::{Interconnect, RANKS};
use super::split::TimeSplit;
use crate::cluster::Trace;

const COLUMNS: &str = "nodes  ranks  threads   seconds  instances/s  speed-up  efficiency    \
                       grounding    allreduce      waiting  coordinator     repeated";

/// `scaling.json`.
#[derive(Serialize)]
pub struct ScalingSummary {
    pub strong: Vec<ComparedJob>,
    pub weak: Vec<ComparedJob>,
    /// Strong scaling as predicted, not measured, from the smallest job of one rank.
    pub projected: Vec<ComparedJob>,
    /// What `projected` assumes.
    pub network: Interconnect,
    /// What the tensor back end could take over, from the same one-rank job as `projected`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device: Option<DeviceShare>,
}

/// The part of a run on CPUs that is spent on work which a device could do.
#[derive(Serialize)]
pub struct DeviceShare {
    pub share: f64,
    /// The same fraction of the whole run, by phase. These add up to `share`.
    pub phases: BTreeMap<String, f64>,
}

impl DeviceShare {
    fn of(alone: &Point) -> Option<Self> {
        let whole: f64 = alone.profiles.values().map(|(_, split)| split.total()).sum();
        let mut phases = BTreeMap::new();
        for (name, (profile, _)) in &alone.profiles {
            phases.insert(name.clone(), profile.portable_seconds / whole);
        }
        phases.retain(|_, share| *share > 0.0);
        (!phases.is_empty()).then(|| Self { share: phases.values().sum(), phases })
    }
}

/// One job, compared with the smallest job of the same kind of scaling.
#[derive(Serialize)]
pub struct ComparedJob {
    #[serde(skip_serializing_if = "Option::is_none")]
    nodes: Option<usize>,
    ranks: usize,
    threads: usize,
    seconds: f64,
    instances_per_second: f64,
    /// Instances per second, as a multiple of the smallest job's.
    speedup: f64,
    /// The speed-up divided by the ratio of this job's cores to the smallest job's.
    pub efficiency: f64,
    split: TimeSplit,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    phases: BTreeMap<String, f64>,
    /// For a projected layout that was also measured, the projected time's relative error.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<f64>,
    /// Like `error`, but without the network and against the measured [`Point::critical_seconds`].
    /// It is meaningful even if the measured ranks shared cores.
    #[serde(skip_serializing_if = "Option::is_none")]
    cpu_error: Option<f64>,
    /// For a projected layout, the split of each phase.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    splits: BTreeMap<String, TimeSplit>,
}

impl ScalingSummary {
    /// Summarises `points`, which are sorted from small to large.
    pub fn new(points: &[Point], network: Interconnect) -> Self {
        let (strong, weak): (Vec<_>, Vec<_>) =
            points.iter().partition(|point| point.scaling == Scaling::Strong);
        if strong.iter().any(|point| point.model_digest != strong[0].model_digest) {
            tracing::warn!(
                "these jobs learned different models; unless they ran on GPUs, their data or \
                 configuration differed, and each needs its own --out"
            );
        }
        let rows = |points: &[&Point]| {
            points.iter().map(|point| ComparedJob::new(point, points[0])).collect()
        };
        let alone = strong.iter().copied().find(|point| point.ranks == 1);
        Self {
            device: alone.and_then(DeviceShare::of),
            strong: rows(&strong),
            weak: rows(&weak),
            projected: alone.map(|alone| project(alone, &strong, network)).unwrap_or_default(),
            network,
        }
    }

    pub fn table(&self, out: &mut dyn Write) -> io::Result<()> {
        let Interconnect { latency_us, gigabytes_per_second } = self.network;
        let projection = format!(
            "Strong scaling, PROJECTED from one rank for a network of {latency_us} us and \
             {gigabytes_per_second} GB/s"
        );
        let tables = [
            ("Strong scaling, measured", &self.strong),
            ("Weak scaling, measured", &self.weak),
            (&projection, &self.projected),
        ];
        for (title, rows) in tables.into_iter().filter(|(_, rows)| !rows.is_empty()) {
            writeln!(out, "{title}\n{COLUMNS}")?;
            rows.iter().try_for_each(|row| row.print(out))?;
            writeln!(out)?;
        }
        for ComparedJob { ranks, error, cpu_error, .. } in &self.projected {
            let Some(percent) = error.map(|error| 100.0 * error) else { continue };
            write!(
                out,
                "On {ranks} ranks, the projected time is {percent:+.1}% off the measured one"
            )?;
            match cpu_error.map(|error| 100.0 * error) {
                Some(percent) => writeln!(
                    out,
                    "; without the network, {percent:+.1}% off the time that its ranks worked."
                )?,
                None => writeln!(out, ".")?,
            }
        }
        self.device.iter().try_for_each(|DeviceShare { share, .. }| {
            writeln!(
                out,
                "The tensor back end could take over {:.0}% of one rank's run.",
                100.0 * share
            )
        })
    }
}

/// The rows projected from the one-rank job `alone`, with their errors against the `strong` points.
fn project(alone: &Point, strong: &[&Point], network: Interconnect) -> Vec<ComparedJob> {
    let mut profiles = alone.profiles.clone();
    profiles
        .extend(alone.whole_run.clone().map(|profile| ("total".into(), (profile, alone.split))));
    let splits = |ranks| {
        let mut splits = BTreeMap::from_iter(profiles.iter().map(|(name, (profile, measured))| {
            (name.clone(), profile.project(*measured, ranks, network))
        }));
        if let Some(saves) = splits.remove(Trace::SAVES) {
            let share = alone.saves.share_in(splits.values().map(TimeSplit::total).sum());
            splits.insert(Trace::SAVES.to_owned(), saves.scaled(share));
        }
        splits
    };
    let point = |ranks| {
        let split = splits(ranks).into_values().sum();
        Point { ranks, split, phases: BTreeMap::new(), ..alone.clone() }
    };
    let row = |ranks: usize| {
        let projected = point(ranks);
        let (seconds, messages) = (projected.split.total(), projected.split.allreduce);
        let measured =
            strong.iter().find(|point| (point.ranks, point.threads) == (ranks, alone.threads));
        let critical = measured.and_then(|point| point.critical_seconds);
        ComparedJob {
            nodes: None,
            error: measured.map(|point| seconds / point.split.total() - 1.0),
            cpu_error: critical.map(|critical| (seconds - messages) / critical - 1.0),
            splits: splits(ranks),
            ..ComparedJob::new(&projected, &point(1))
        }
    };
    RANKS[1..].iter().copied().filter(|_| !profiles.is_empty()).map(row).collect()
}

impl ComparedJob {
    fn new(point: &Point, smallest: &Point) -> Self {
        // A run with no training instances counts as one, so that its rate is not zero.
        let rate = |point: &Point| point.instances.max(1) as f64 / point.split.total();
        let speedup = rate(point) / rate(smallest);
        Self {
            nodes: Some(point.nodes),
            ranks: point.ranks,
            threads: point.threads,
            seconds: point.split.total(),
            instances_per_second: point.instances as f64 / point.split.total(),
            speedup,
            efficiency: speedup * smallest.cores() as f64 / point.cores() as f64,
            split: point.split,
            phases: point.phases.clone(),
            error: None,
            cpu_error: None,
            splits: BTreeMap::new(),
        }
    }

    pub fn cores(&self) -> usize {
        self.ranks * self.threads
    }

    fn print(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { ranks, threads, seconds, instances_per_second, speedup, .. } = self;
        let nodes = self.nodes.map_or("-".to_owned(), |nodes| nodes.to_string());
        write!(out, "{nodes:>5}{ranks:7}{threads:9}{seconds:10.2}{instances_per_second:13.0}")?;
        write!(out, "{speedup:10.2}{:11.0}%", 100.0 * self.efficiency)?;
        self.split.parts().iter().try_for_each(|seconds| write!(out, "{seconds:13.2}"))?;
        writeln!(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn point(scaling: Scaling, ranks: usize, instances: u64, grounding: f64) -> Point {
        Point {
            scaling,
            nodes: 1,
            ranks,
            threads: 2,
            instances,
            split: TimeSplit { grounding, ..TimeSplit::default() },
            phases: BTreeMap::new(),
            model_digest: String::new(),
            whole_run: None,
            profiles: BTreeMap::new(),
            critical_seconds: None,
            saves: Default::default(),
        }
    }

    #[test]
    fn each_kind_of_scaling_is_compared_with_its_own_smallest_job() {
        let points = [
            point(Scaling::Strong, 2, 100, 10.0),
            point(Scaling::Strong, 8, 100, 5.0),
            point(Scaling::Weak, 1, 100, 3.0),
            point(Scaling::Weak, 3, 300, 12.0),
        ];
        let summary = ScalingSummary::new(
            &points,
            Interconnect { latency_us: 1.0, gigabytes_per_second: 1.0 },
        );
        let (strong, weak) = (&summary.strong[1], &summary.weak[1]);
        assert_eq!((strong.speedup, strong.efficiency), (2.0, 0.5));
        assert!((weak.efficiency - 0.25).abs() < 1e-12);
        assert!(summary.projected.is_empty());
    }
}

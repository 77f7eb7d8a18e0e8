//! How training scales with ranks.
//!
//! Each job times one whole training run and leaves a [`Point`] in the output folder. The table,
//! the JSON and the plot are made from all the points there, so separate jobs merge by themselves.

mod plot;
mod point;
mod projection;
mod split;
mod summary;

pub use projection::Interconnect;
pub use summary::ScalingSummary;

use std::path::{Path, PathBuf};

use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::{IoContext, Result};
use crate::generate;
use crate::graph::Graph;
use crate::ingest::ReadOptions;
use crate::run::RunDirectory;
use crate::store;
use crate::train::DataLocation;
use point::{Point, Scaling};

/// What the jobs of a sweep train on.
pub enum Problem {
    /// The same data on every number of ranks.
    Strong(Box<DataLocation>),
    /// A generated graph with this many people for each rank.
    Weak { people: usize },
}

/// Times one run on `cluster`, and adds that measurement to those in `folder`. It trains in a
/// temporary folder, so that nothing is resumed.
pub fn measure(cluster: &Cluster, config: Config, problem: Problem, folder: &Path) -> Result<()> {
    let mut guard = None;
    let scratch: PathBuf = cluster.on_coordinator(|_| {
        std::fs::create_dir_all(folder).cannot("create", folder)?;
        let scratch = tempfile::tempdir_in(folder).cannot("write in", folder)?;
        Ok(guard.insert(scratch).path().to_owned())
    })?;
    let (scaling, source) = match problem {
        Problem::Strong(source) => (Scaling::Strong, *source),
        Problem::Weak { people } => {
            let (people, shards) = (people * cluster.ranks(), scratch.join("shards"));
            cluster.on_coordinator(|_| Graph::new(&generate::family(people, 1)?).save(&shards))?;
            (Scaling::Weak, DataLocation::new(Some(shards), ReadOptions::default()))
        }
    };
    let run = RunDirectory::new(&scratch.join("run"));
    let point = Point::measure(cluster, scaling, &config, &source, &run)?;
    cluster.on_coordinator(|_| point.save(folder))
}

/// Compares the measurements in `folder`, and rewrites its `scaling.json` and `scaling.svg`.
pub fn summarise(folder: &Path, network: Interconnect) -> Result<ScalingSummary> {
    let summary = ScalingSummary::new(&Point::all_in(folder)?, network);
    store::write_json(&folder.join("scaling.json"), &summary)?;
    store::write(&folder.join("scaling.svg"), plot::svg(&summary)?.as_bytes())?;
    Ok(summary)
}

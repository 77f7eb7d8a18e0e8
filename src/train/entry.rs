//! The calls with which a program starts: preparing a graph, and training on it.

use std::num::NonZeroUsize;
use std::path::Path;

use crate::cluster::{Cluster, Stop};
use crate::config::Config;
use crate::error::Result;
use crate::graph::Summary;
use crate::ingest::{DataSource, Extras, ReadOptions};
use crate::learn::ThreadSetting;
use crate::run::{Results, RunDirectory};
use crate::train::DataLocation;

/// What [`train_with`] takes besides the data and the configuration.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// How to read the data.
    pub reading: ReadOptions,
    /// Labels, false triples and held-out splits.
    pub extras: Extras,
    /// How many threads to work on; by default one for each core.
    pub threads: Option<NonZeroUsize>,
    /// Requesting this stop makes training write a checkpoint and fail with `Error::Interrupted`.
    pub stop: Stop,
}

/// Reads the triples at `data`, a file or a folder, and stores them as shards in the folder `out`.
///
/// `out` must be new, be empty, or hold the shards of the same graph already.
pub fn prepare(
    data: impl AsRef<Path>,
    out: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Summary> {
    let source = DataLocation::new(Some(data), options.clone());
    Ok(source.prepare(out.as_ref())?.summary)
}

/// Trains a model on `data`, which is triples or shards, in the run directory `out`, on all cores.
///
/// A run that was stopped resumes, and one that is finished returns its results at once.
pub fn train(data: impl AsRef<Path>, out: impl AsRef<Path>, config: &Config) -> Result<Results> {
    train_with(data, out, config, &TrainOptions::default())
}

/// Like [`train()`], but it also takes a table in memory, and `options`.
pub fn train_with(
    data: impl Into<DataSource>,
    out: impl AsRef<Path>,
    config: &Config,
    options: &TrainOptions,
) -> Result<Results> {
    let _restored_at_the_end = ThreadSetting::keep();
    let source =
        DataLocation::new(Some(data), options.reading.clone()).with(options.extras.clone());
    let cluster = Cluster::solo(options.threads).stopping_on(&options.stop);
    crate::train::train(&cluster, config, &source, &RunDirectory::new(out.as_ref()))
}

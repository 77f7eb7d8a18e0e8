//! The two calls with which a program starts: preparing a graph, and training on it.

use std::path::Path;

use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::Result;
use crate::graph::Summary;
use crate::ingest::ReadOptions;
use crate::run::{Results, RunDirectory};
use crate::train::Source;

/// Reads the triples at `data`, a file or a folder, and stores them as shards in the folder `out`.
///
/// `out` must be new, be empty, or hold the shards of the same graph already.
pub fn prepare(
    data: impl AsRef<Path>,
    out: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Summary> {
    let source = Source::new(Some(data.as_ref().to_owned()), options.clone());
    Ok(source.prepare(out.as_ref())?.summary)
}

/// Trains a model on `data`, which is triples or shards, in the run directory `out`, on all cores.
///
/// A run that was stopped resumes, and one that is finished returns its results at once.
pub fn train(data: impl AsRef<Path>, out: impl AsRef<Path>, config: &Config) -> Result<Results> {
    let source = Source::new(Some(data.as_ref().to_owned()), ReadOptions::default());
    crate::train::train(&Cluster::solo(None), config, &source, &RunDirectory::new(out.as_ref()))
}

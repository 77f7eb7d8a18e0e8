//! Not built yet.

use crate::cluster::Cluster;
use crate::error::Result;
use crate::run::RunDirectory;

/// Writes the report of a finished run.
pub fn write(_cluster: &Cluster, _run: &RunDirectory) -> Result<()> {
    Ok(())
}

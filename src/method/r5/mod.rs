//! Not built yet.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::graph::Split;
use crate::ingest::stories::Stories;
use crate::run::{Accuracy, Session};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {}

#[derive(Serialize, Deserialize)]
pub struct Model {}

impl Model {
    /// `None` if the split is empty.
    pub fn evaluate(
        &self,
        _cluster: &Cluster,
        _stories: &Stories,
        _split: Split,
    ) -> Result<Option<Accuracy>> {
        Ok(None)
    }

    /// Writes `rules.tsv`.
    pub fn write_rules(&self, _path: &Path) -> Result<()> {
        Ok(())
    }
}

pub fn train(_session: &Session, _stories: &Stories, _config: &Config) -> Result<Model> {
    Err(Error::failed("not built yet"))
}

//! The `r5` section of the configuration. `configs/default.yaml` explains the keys.

use serde::{Deserialize, Serialize};

use super::{fallback, memory, paths, search};
use crate::setting::{Count, NonNegative};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub(super) attempts: Count,
    pub(super) epochs: Count,
    pub(super) batch: Count,
    pub(super) rate: NonNegative,
    pub(super) weight_decay: NonNegative,
    pub(super) paths: paths::Config,
    pub(super) search: search::Config,
    pub(super) memory: memory::Config,
    pub(super) chart_parser: bool,
    pub(super) fallback: fallback::Config,
}

//! The settings of LatentLogic's proposer, which a build without libtorch reads too.

use serde::{Deserialize, Serialize};

use crate::setting::{Count, Fraction, NonNegative, Positive, Size};

/// The `latentlogic.proposer` section of the configuration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LatentConfig {
    pub(super) walks: Count,
    pub(super) closed_share: Fraction,
    pub(super) no_link: bool,
    pub(super) hidden: Size,
    pub(super) latent: Size,
    pub(super) kl_weight: NonNegative,
    pub steps: Count,
    pub(super) batch: Count,
    pub(super) rate: Positive,
    pub(super) samples: Size,
    pub(super) decodings: usize,
    pub(super) beta_min: NonNegative,
    pub(super) beta_max: NonNegative,
    pub(super) tolerance: Positive,
    pub(super) clip: Positive,
    pub(super) temperature: Positive,
}

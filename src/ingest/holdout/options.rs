//! What a user may say about the splits that hornmill makes.

use crate::error::{Error, Result};
use crate::graph::{Split, default_split_share, default_split_size};

/// The default of `--twins`. A truly symmetric relation that lacks a tenth of its facts is 90%
/// mirrored, and there the mirror is real evidence, so the threshold is a little above that.
const TWIN_SHARE: f64 = 0.92;

/// How to make the splits that the data lacks.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct HoldoutOptions {
    /// The share of the facts for each split that the data lacks, such as 0.1 [default: 0.05, and
    /// at most 10,000 facts]
    #[arg(id = "holdout", long, value_name = "SHARE", value_parser = share)]
    pub share: Option<f64>,
    /// Hold out facts of these relations only, such as `treats,prevents`
    #[arg(id = "holdout-relations", long, value_name = "LIST", value_delimiter = ',')]
    pub relations: Vec<String>,
    /// Hold out a fact by this number and the fact alone, so that it stays in its split when others are added
    #[arg(id = "split-seed", long, value_name = "N")]
    pub seed: Option<u64>,
    /// Make relations of these attributes or columns, so that they are predicted, such as `plan,category`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub predict: Vec<String>,
    /// Take a row and its reverse for one fact if this share of their relations' rows come in such
    /// pairs; from 0.5 to 1, or `off` [default: 0.92]
    #[arg(long, value_name = "SHARE", value_parser = share_or_off)]
    pub twins: Option<f64>,
}

impl HoldoutOptions {
    pub(super) fn check(&self, missing: &[Split]) -> Result<()> {
        let cause = if self.share.is_some_and(|share| !(0.0..0.5).contains(&share)) {
            "--holdout is the share of each held-out split, from 0 to below 0.5, such as 0.1"
        } else if self.twins.is_some_and(|share| !(0.5..=1.0).contains(&share) && share != OFF) {
            "--twins is a share from 0.5 to 1, or `off`"
        } else if missing.is_empty()
            && (self.share.is_some() || self.seed.is_some() || !self.relations.is_empty())
        {
            "the data has its own splits, so nothing is held out; drop --holdout, --split-seed and \
             --holdout-relations, or give all the facts as one file"
        } else {
            return Ok(());
        };
        Err(Error::input(cause))
    }

    pub(super) fn twin_share(&self) -> f64 {
        self.twins.unwrap_or(TWIN_SHARE)
    }

    /// With `--split-seed`, the seed and the share of the `candidates` that each new split takes.
    pub(super) fn lottery(&self, candidates: usize) -> Option<(u64, f64)> {
        Some((self.seed?, self.share.unwrap_or_else(|| default_split_share(candidates))))
    }

    /// How many triples a new split takes, given the number of `candidates`.
    pub(super) fn size(&self, candidates: usize) -> usize {
        match self.share {
            None => default_split_size(candidates),
            Some(0.0) => 0,
            Some(share) => ((share * candidates as f64).round() as usize).max(1),
        }
    }
}

/// `--twins off`: a share that no relation reaches.
const OFF: f64 = f64::INFINITY;

fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
    let number: f64 = number.trim().parse().map_err(|_| "expected a share, such as 0.1 or 10%")?;
    Ok(number / whole)
}

fn share_or_off(text: &str) -> Result<f64, &'static str> {
    if text == "off" { Ok(OFF) } else { share(text) }
}

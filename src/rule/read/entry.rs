//! One rule of a file, with the fields that stand beside it.

use serde::Deserialize;

use crate::rule::atoms::NoRule;
use crate::rule::{Direction, RuleCounts};

/// The fields of one rule in a file. Only `rule` is required.
#[derive(Deserialize, Default)]
pub(super) struct RuleFields {
    pub rule: String,
    pub predicts: Option<Direction>,
    pub weight: Option<f32>,
    #[serde(default)]
    pub support: u64,
    #[serde(default)]
    pub predictions: u64,
    #[serde(default)]
    estimated: bool,
}

impl RuleFields {
    /// Parses `cell` into the field for the lower-case column `title`, ours or AMIE's. Other titles
    /// are ignored.
    pub fn set(&mut self, title: &str, cell: &str) -> Result<(), NoRule> {
        let cell = cell.trim();
        match title {
            "rule" => cell.clone_into(&mut self.rule),
            // AMIE and spreadsheets write the decimal sign of their locale.
            "weight" | "pca confidence" => self.weight = Some(value(&cell.replace(',', "."))?),
            "support" => self.support = value(cell)?,
            "predictions" => self.predictions = value(cell)?,
            "positive examples" => self.support = count(cell),
            "pca body size" => self.predictions = count(cell),
            "estimated" => self.estimated = value(&cell.to_lowercase())?,
            "predicts" => {
                let broken = || NoRule::Broken(format!("expected tail or head, not {cell:?}"));
                self.predicts = Some(Direction::named(&cell.to_lowercase()).ok_or_else(broken)?);
            }
            _ => {}
        }
        Ok(())
    }

    pub fn evidence(&self) -> RuleCounts {
        RuleCounts {
            support: self.support,
            predictions: self.predictions,
            estimated: self.estimated,
        }
    }
}

pub(super) fn value<T: std::str::FromStr<Err: std::fmt::Display>>(cell: &str) -> Result<T, NoRule> {
    cell.parse().map_err(|cause| NoRule::Broken(format!("cannot read {cell:?}: {cause}")))
}

/// Another tool's count, which may be a decimal, or negative where it was not computed.
pub(super) fn count(cell: &str) -> u64 {
    cell.parse::<f64>().unwrap_or_default() as u64
}

//! `hornmill schema`.

use super::evaluate::ModelArgs;
use super::output;
use crate::error::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  hornmill schema runs/facts
  hornmill schema runs/facts > schema.yaml    # edit it, and keep only what you are sure of
  hornmill predict runs/facts --missing --schema schema.yaml";

/// Print what the facts of each relation are like: its kinds of entity, its limits and how complete it is
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Print JSON, and not YAML
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let schema = self.model.load()?.schema()?;
        if self.json {
            return output::json(&schema);
        }
        let text = serde_yaml::to_string(&schema).map_err(Error::failed)?;
        output::print(|out| out.write_all(text.as_bytes()))
    }
}

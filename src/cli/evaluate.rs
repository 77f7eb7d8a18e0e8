//! `hornmill evaluate`.

use std::path::PathBuf;

use super::{Threads, output};
use crate::error::{Error, Result};
use crate::{Model, ReadOptions, Split};

const EXAMPLES: &str = "\
Examples:
  hornmill evaluate runs/facts --split valid
  hornmill evaluate runs/fb237_v1 --data data/fb237_v1_ind --json
  mpirun -n 4 hornmill evaluate runs/big --threads 1";

/// Measure a trained model, on its own graph or another
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// The triples to rank
    #[arg(long, default_value = "test", value_parser = ["valid", "test"])]
    split: String,
    /// Print one JSON object, which also has the metrics of each relation
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

/// Which model to open, and on what data.
#[derive(clap::Args)]
pub(super) struct ModelArgs {
    /// The run directory that `train` wrote
    pub run: PathBuf,
    /// Apply the model to another graph with the same relations
    #[arg(long, value_name = "OTHER")]
    data: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadOptions,
}

impl ModelArgs {
    pub fn load(&self) -> Result<Model> {
        let model = Model::load(&self.run)?;
        match &self.data {
            Some(data) => model.on(data, &self.reading),
            None => Ok(model),
        }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let split = if self.split == "valid" { Split::Valid } else { Split::Test };
        self.threads.launch(|cluster| {
            let model = cluster.agree(self.model.load())?;
            if cluster.ranks() > 1 {
                cluster.ensure_same("models or data", model.identity())?;
            }
            let Some(score) = model.evaluate_with(cluster, split)? else {
                let cause = format!("the data has no {} split", self.split);
                let remedy = "choose another --split, or give --data a folder that has one";
                return Err(cluster.shared(Error::input(format!("{cause}; {remedy}"))));
            };
            match (cluster.is_coordinator(), self.json) {
                (false, _) => Ok(()),
                (true, true) => output::json(&score),
                (true, false) => output::print(|out| output::scores(out, &[(&self.split, &score)])),
            }
        })
    }
}

//! `hornmill export`.

use std::path::PathBuf;

use crate::error::Result;
use crate::model::Model;

const EXAMPLES: &str = "\
Examples:
  hornmill export runs/rotate --out vectors
  hornmill export runs/facts --splits --out splits";

/// Write a run's embeddings as .npy matrices with the names of their rows, or its splits
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run directory that `train` wrote
    run: PathBuf,
    /// Write train.txt, valid.txt and test.txt as they were used, and not the embeddings
    #[arg(long)]
    splits: bool,
    /// The new folder for the files
    #[arg(long)]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let model = Model::load(&self.run)?;
        if self.splits {
            model.export_splits(&self.out)
        } else {
            model.export_embeddings(&self.out)
        }
    }
}

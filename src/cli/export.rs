//! `hornmill export`.

use std::path::PathBuf;

use crate::embedding::release;
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::method::Learned;
use crate::run::RunDirectory;
use crate::store::Access;

/// Write a run's embeddings as .npy matrices, with the names of their rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hornmill export runs/rotate --out vectors")]
pub struct Args {
    /// A run that has embeddings
    run: PathBuf,
    /// The new folder for the files
    #[arg(long)]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let run = RunDirectory::trained(&self.run)?;
        let learned = Learned::load(&run.model())?;
        let embeddings = learned.embeddings().ok_or_else(|| {
            Error::in_file(
                &self.run,
                "the run has no embeddings; `hornmill rules` writes its rules",
            )
        })?;
        if self.out.read_dir().is_ok_and(|mut files| files.next().is_some()) {
            return Err(Error::in_file(&self.out, "the folder is not empty; give --out a new one"));
        }
        release::write(embeddings, &Graph::open(&run.graph(), Access::Map)?, &self.out)?;
        let (entities, dimension) = (embeddings.entities.rows(), embeddings.dimension());
        tracing::info!(
            "Wrote {entities} entities of dimension {dimension} to {}",
            self.out.display()
        );
        Ok(())
    }
}

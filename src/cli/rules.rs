//! Not built yet.

use crate::error::{Error, Result};

/// Not built yet
#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self) -> Result<()> {
        Err(Error::failed("not built yet"))
    }
}

/// Prints the best few rules of a finished run.
pub fn print_best(_run: &crate::run::RunDirectory) -> Result<()> {
    Ok(())
}

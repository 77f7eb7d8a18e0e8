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

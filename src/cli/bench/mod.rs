//! `hornmill bench`.

mod ground;
mod scaling;

use crate::error::Result;

/// Measure the speed of grounding, or how training scales with ranks
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    Ground(ground::Args),
    Scaling(scaling::Args),
}

impl Args {
    pub fn run(self) -> Result<()> {
        match self.benchmark {
            Benchmark::Ground(args) => args.run(),
            Benchmark::Scaling(args) => args.run(),
        }
    }
}

//! `hornmill generate`.

use std::path::PathBuf;

use crate::error::Result;
use crate::generate;
use crate::graph::Split;

/// Write a seeded graph of families, of any size, with missing and wrong facts
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hornmill generate --people 100000 --out data/families")]
pub struct Args {
    /// About how many people there are; each has about seven facts
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
    people: u32,
    /// The same seed gives the same graph
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Exactly this many validation triples, in place of 8% of the facts; the others are trained on
    #[arg(long, value_name = "TRIPLES", value_parser = clap::value_parser!(u32).range(1..))]
    valid: Option<u32>,
    /// Exactly this many test triples, likewise
    #[arg(long, value_name = "TRIPLES", value_parser = clap::value_parser!(u32).range(1..))]
    test: Option<u32>,
    /// The new folder for train.txt, valid.txt and test.txt
    #[arg(long)]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut dataset = generate::family(self.people as usize, self.seed)?;
        for (split, size) in [(Split::Valid, self.valid), (Split::Test, self.test)] {
            if let Some(size) = size {
                generate::limit(&mut dataset, split, size as usize, self.seed)?;
            }
        }
        generate::write(&dataset, &self.out)?;
        let (entities, triples) = (dataset.entities.len(), dataset.splits[0].len());
        tracing::info!("Generated {entities} entities and {triples} training triples");
        Ok(())
    }
}

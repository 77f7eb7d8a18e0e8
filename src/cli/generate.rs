//! `hornmill generate`.

use std::path::PathBuf;

use crate::error::Result;
use crate::graph::{self, Split};
use crate::store::{self, Staging};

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
    /// The new folder for train.txt, valid.txt and test.txt
    #[arg(long)]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let staging = Staging::new(&self.out)?;
        let dataset = graph::family(self.people as usize, self.seed)?;
        let (entities, relations) = (dataset.entities.names(), dataset.relations.names());
        for (split, triples) in Split::ALL.iter().zip(&dataset.splits) {
            store::write_with(&staging.path().join(format!("{}.txt", split.name())), |file| {
                triples.iter().try_for_each(|fact| {
                    let (head, tail) = (entities[fact.head.index()], entities[fact.tail.index()]);
                    writeln!(file, "{head}\t{}\t{tail}", relations[fact.relation.position()])
                })
            })?;
        }
        tracing::info!(
            "Generated {} entities and {} training triples",
            entities.len(),
            dataset.splits[0].len()
        );
        staging.commit()
    }
}

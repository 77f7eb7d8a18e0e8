//! `hornmill duplicates`.

use super::evaluate::ModelArgs;
use super::listing::{Destination, FactTable, OpenDestination, OutputFormat};
use super::{Threads, predict, text};
use crate::error::Result;
use crate::query::PredictOptions;

const EXAMPLES: &str = "\
Examples:
  hornmill duplicates runs/facts
  hornmill duplicates runs/facts --top 200 --csv --out pairs.csv    # fill in its verdicts
  hornmill predict runs/facts --missing --verdicts pairs.csv        # true pairs are now one entity";

/// List the pairs of entities that are likely one thing, by their names, attributes and neighbours
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// How many pairs to list: a number, or all
    #[arg(long, value_name = "K", default_value = "20", value_parser = predict::top)]
    top: usize,
    #[command(flatten)]
    layout: OutputFormat,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub fn run(self) -> Result<()> {
        self.threads.launch(|cluster| {
            let model = self.model.load_on(cluster)?;
            cluster.ensure_same("models, data or options", (model.identity(), self.top))?;
            let predictor = cluster.agree(model.predictor())?;
            let pairs = predictor.likeliest_pairs(cluster, self.top, usize::MAX)?.found;
            if pairs.is_empty() {
                tracing::info!("No two entities are alike enough to be listed");
            }
            let table = self
                .layout
                .of(FactTable { titles: text::DUPLICATE_TITLES.into(), row: text::duplicate });
            let list = |listing: &mut OpenDestination| {
                listing.print_facts(
                    (cluster, &predictor),
                    &pairs,
                    &PredictOptions::default(),
                    table,
                )
            };
            self.destination.fill(cluster, list).map(drop)
        })
    }
}

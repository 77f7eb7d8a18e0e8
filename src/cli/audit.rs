//! `hornmill audit`.

use std::path::PathBuf;

use super::evaluate::ModelArgs;
use super::listing::{Destination, FactTable, OpenDestination, OutputFormat};
use super::{Threads, predict, text};
use crate::cluster::{Cluster, OnSignal};
use crate::error::Result;
use crate::model::Triples;
use crate::query::PredictOptions;

/// How many facts the text output lists without `--top`.
const TOP: usize = 20;

const EXAMPLES: &str = "\
Examples:
  hornmill audit runs/facts
  hornmill audit runs/facts --relation lives_in --top 5 --explain
  hornmill audit runs/facts --json > audit.jsonl    # every fact
  hornmill audit runs/facts --only batch.csv --csv --out check.csv
  mpirun -n 4 hornmill audit runs/big --json --out audit.jsonl

Each fact is judged with itself hidden. Its doubt is the chance that it is an error, if one fact in
a hundred is one, so a fact about which the graph knows nothing stays near 0.01. One that breaks the
schema starts far higher, and says which part it breaks.
The same command resumes an audit that was stopped, on any number of ranks.";

/// List the stated facts that the rest of the graph speaks against, and what would fit instead
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Only the facts of this relation
    #[arg(long, allow_hyphen_values = true)]
    relation: Option<String>,
    /// How many facts to list: a number, or all [default: 20, or all with --json and --only]
    #[arg(long, value_name = "K", value_parser = predict::top)]
    top: Option<usize>,
    /// List at most so many facts of one relation
    #[arg(long, value_name = "K", value_parser = predict::top)]
    per_relation: Option<usize>,
    /// Show what does speak for each fact
    #[arg(long)]
    explain: bool,
    /// Judge only the facts of this file, stated or not: a batch before it is loaded
    #[arg(long, value_name = "FILE")]
    only: Option<PathBuf>,
    /// List only the rows that this earlier table of --csv lacks
    #[arg(long, value_name = "FILE")]
    since: Option<PathBuf>,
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
        self.threads.launch_with(OnSignal::Stop, |cluster| self.run_on(cluster))
    }

    fn run_on(&self, cluster: &Cluster) -> Result<()> {
        let (mut model, reading) = (self.model.load_on(cluster)?, &self.model.reading);
        if let Some(file) = &self.only {
            model =
                cluster.agree(Triples::read(file, reading).and_then(|it| model.with_batch(it)))?;
        }
        let mut predictor = cluster.agree(model.predictor())?;
        if let Some(file) = &self.since {
            predictor = cluster.agree(predictor.since(file, reading))?;
        }
        if model.learned.embeddings().is_some() {
            tracing::warn!(
                "the embeddings were fitted to the training facts and cannot hide one, so errors \
                 among those look better than they are; a model without embeddings audits best"
            );
        }
        let top = self.top.unwrap_or(if self.layout.json || self.only.is_some() {
            usize::MAX
        } else {
            TOP
        });
        let Self { explain, per_relation, .. } = *self;
        let options = PredictOptions { top, explain, per_relation, include_known: false };
        let table =
            self.layout.of(FactTable { titles: text::AUDIT_TITLES.into(), row: text::doubtful });
        let request =
            ("audit", &self.relation, top, per_relation, explain, self.layout, predictor.limits());
        let list = |listing: &mut OpenDestination| {
            let doubts =
                predictor.doubts(cluster, self.relation.as_deref(), &options, usize::MAX)?;
            listing.print_facts((cluster, &predictor), &doubts.found, &options, table)
        };
        model.resumably(cluster, &request, || self.destination.fill(cluster, list)).map(drop)
    }
}

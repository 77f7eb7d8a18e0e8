//! `hornmill audit`.

use super::evaluate::ModelArgs;
use super::{Threads, output, predict, text};
use crate::error::Result;
use crate::progress::Progress;

/// How many facts the text lists, unless it is told.
const TOP: usize = 20;
/// How many facts are spelled out before they are printed.
const BATCH: usize = 4096;

const EXAMPLES: &str = "\
Examples:
  hornmill audit runs/facts
  hornmill audit runs/facts --relation lives_in --top 5 --explain
  hornmill audit runs/facts --json > audit.jsonl    # every fact

Each fact is judged with itself hidden. Its doubt is the chance that it is an error, if one fact in
a hundred is a random one, so a fact about which the graph knows nothing stays near 0.01.";

/// List the stated facts that the rest of the graph speaks against, and what would fit instead
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Only the facts of this relation
    #[arg(long, allow_hyphen_values = true)]
    relation: Option<String>,
    /// How many facts to list: a number, or all [default: 20, or all with --json]
    #[arg(long, value_name = "K", value_parser = predict::top)]
    top: Option<usize>,
    /// Show what does speak for each fact
    #[arg(long)]
    explain: bool,
    /// Print a line of JSON for each fact
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let model = self.model.load()?.with_threads(self.threads.threads);
        let predictor = model.predictor()?;
        if model.learned.embeddings().is_some() {
            tracing::warn!(
                "the embeddings were fitted to the training facts and cannot hide one, so errors \
                 among those look better than they are; a model without embeddings audits best"
            );
        }
        let top = self.top.unwrap_or(if self.json { usize::MAX } else { TOP });
        let relation = self.relation.as_deref();
        let doubts = predictor.doubts(&predictor.cluster(), relation, top, usize::MAX)?.found;
        if !self.json {
            output::print(|out| writeln!(out, "{}", text::AUDIT_TITLES))?;
        }
        let progress = Progress::new("Listing", doubts.len() as u64);
        let batches = doubts.chunks(BATCH).map(|batch| {
            let facts = predictor.describe_doubts(&predictor.cluster(), batch, self.explain);
            progress.advance(batch.len() as u64);
            facts
        });
        output::print_each(batches, |out, facts| {
            facts.iter().try_for_each(|fact| match self.json {
                true => output::json_line(out, fact),
                false => text::doubtful(out, &predictor, fact),
            })
        })
    }
}

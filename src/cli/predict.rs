//! `hornmill predict`.

mod stories;
mod text;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::evaluate::ModelArgs;
use super::{Threads, output};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::ground::LANES;
use crate::ingest::Lines;
use crate::method::{Learned, r5};
use crate::progress::{self, Progress};
use crate::query::Question;
use crate::{Answer, Model, PredictOptions, Query};

/// About how many answers are held in memory before they are printed.
const BATCH_ANSWERS: usize = 1 << 18;
/// An explained answer takes about as much memory as this many plain ones.
const EXPLAINED_SIZE: usize = 64;

const EXAMPLES: &str = "\
Examples:
  hornmill predict runs/facts --head Ada --relation lives_in --explain
  hornmill predict runs/facts --relation lives_in --tail Paris --top 50
  hornmill predict runs/facts --head Ada --relation lives_in --tail Paris    # score one triple
  hornmill predict runs/facts --queries queries.tsv --json
  hornmill predict runs/facts --missing --top 100                            # the whole graph

A file of queries has lines of head, relation and tail, with ? for the end that is asked for.
For an r5 model it is a file of CLUTRR or GraphLog stories.";

/// Answer queries, score triples or list missing facts, and show why
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("what").required(true).multiple(true))]
pub struct Args {
    /// Ask for the tails of this entity
    #[arg(long, group = "what", requires = "relation", allow_hyphen_values = true)]
    head: Option<String>,
    /// The relation to ask about
    #[arg(long, allow_hyphen_values = true)]
    relation: Option<String>,
    /// Ask for the heads of this entity; with --head, score that triple
    #[arg(long, group = "what", requires = "relation", allow_hyphen_values = true)]
    tail: Option<String>,
    /// Answer each line of this file, or of standard input for -
    #[arg(long, value_name = "FILE", group = "what", conflicts_with_all = ["head", "relation", "tail"])]
    queries: Option<PathBuf>,
    /// List the likeliest facts that the graph lacks, of --relation or of all
    #[arg(long, group = "what", conflicts_with_all = ["head", "tail", "queries", "include_known"])]
    missing: bool,
    /// How many answers to give: a number, or all
    #[arg(long, value_name = "K", default_value = "10", value_parser = top)]
    top: usize,
    /// Also list the answers that training facts state
    #[arg(long)]
    include_known: bool,
    /// Show the rules and paths behind each answer
    #[arg(long)]
    explain: bool,
    /// Print a line of JSON for each query
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    threads: Threads,
}

fn top(text: &str) -> Result<usize, &'static str> {
    let number =
        text.parse().map(NonZeroUsize::get).map_err(|_| "expected a number above 0, or all");
    if text == "all" { Ok(usize::MAX) } else { number }
}

#[derive(Serialize)]
struct Reply<'a> {
    answers: &'a [Answer<'a>],
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (model, cluster) = (self.model.load()?, Cluster::solo(self.threads.threads));
        let options = PredictOptions {
            top: self.top,
            include_known: self.include_known,
            explain: self.explain,
        };
        match (&model.learned, &self.queries) {
            (Learned::R5(model), Some(file)) => {
                self.print_stories(&model.answer_file(&cluster, file)?)
            }
            _ if self.missing => self.list_missing(&model, &cluster, &options),
            _ => self.answer(&model, &cluster, &options),
        }
    }

    fn print_stories(&self, answers: &[r5::Answer]) -> Result<()> {
        output::print(|out| {
            answers.iter().try_for_each(|answer| match self.json {
                true => json_line(out, answer),
                false => stories::answer(out, answer, self.explain),
            })
        })
    }

    fn answer(&self, model: &Model, cluster: &Cluster, options: &PredictOptions) -> Result<()> {
        let graph = model.graph()?;
        let questions = match &self.queries {
            Some(path) => Question::read_all(open(path)?, graph)?,
            None => {
                let relation = self.relation.as_deref().unwrap_or_default();
                vec![
                    Query { head: self.head.as_deref(), relation, tail: self.tail.as_deref() }
                        .on(graph)?,
                ]
            }
        };
        let predictor = model.predictor()?;
        let size = self.top.min(graph.entities()) * if self.explain { EXPLAINED_SIZE } else { 1 };
        let progress = Progress::new("Answering", questions.len() as u64);
        let mut failure: Option<Error> = None;
        output::print(|out| {
            for batch in questions.chunks((BATCH_ANSWERS / size.max(1)).max(LANES)) {
                let replies = predictor.answer_all(cluster, batch, options);
                let Ok(replies) = replies.map_err(|error| failure = Some(error)) else { break };
                progress.advance(batch.len() as u64);
                progress::suspend(|| {
                    for (question, answers) in batch.iter().zip(&replies) {
                        match self.json {
                            true => json_line(out, &Reply { answers })?,
                            false => text::reply(out, graph, *question, answers)?,
                        }
                    }
                    out.flush()
                })?;
            }
            Ok(())
        })?;
        failure.map_or(Ok(()), Err)
    }

    fn list_missing(
        &self,
        model: &Model,
        cluster: &Cluster,
        options: &PredictOptions,
    ) -> Result<()> {
        let facts = model.predictor()?.missing(cluster, self.relation.as_deref(), options)?;
        output::print(|out| match self.json {
            true => facts.iter().try_for_each(|fact| json_line(out, fact)),
            false => text::missing(out, &facts),
        })
    }
}

fn open(path: &Path) -> Result<Lines> {
    if path == Path::new("-") {
        Lines::new(Path::new("standard input"), io::stdin())
    } else {
        Lines::open(path)
    }
}

fn json_line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    writeln!(out, "{}", serde_json::to_string(value)?)
}

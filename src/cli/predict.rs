//! `hornmill predict`.

mod queries;
mod stories;

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::evaluate::ModelArgs;
use super::{Threads, output, text};
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::ground::LANES;
use crate::ingest;
use crate::method::{Learned, r5};
use crate::query::{Answer, PredictOptions, Predictor, Question};
use crate::run::log;
use queries::{Batches, Row};

/// About how many answers are held in memory before they are printed.
const BATCH_ANSWERS: usize = 1 << 18;
/// An explained answer takes about as much memory as this many plain ones.
const EXPLAINED_SIZE: usize = 64;

const EXAMPLES: &str = "\
Examples:
  hornmill predict runs/facts --head Ada --relation lives_in --explain
  hornmill predict runs/facts --relation lives_in --tail Paris --top 50
  hornmill predict runs/facts --head Ada --relation lives_in --tail Paris    # score one triple
  hornmill predict runs/facts --head Ada --tail Paris                        # rank the relations
  hornmill predict runs/facts --add new.csv --head Bo --relation lives_in    # with further facts
  hornmill predict runs/facts --queries queries.tsv --json
  hornmill predict runs/facts --missing --top 100                            # the whole graph

A file of queries has lines of head, relation and tail, with ? for the one that is asked for.
For an r5 model it is a file of CLUTRR or GraphLog stories.";

/// Answer queries, score triples or list missing facts, and show why
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = clap::ArgGroup::new("what").required(true).multiple(true))]
pub struct Args {
    /// Ask for the tails of this entity
    #[arg(long, group = "what", allow_hyphen_values = true)]
    head: Option<String>,
    /// The relation to ask about; without it, --head and --tail rank the relations
    #[arg(long, allow_hyphen_values = true)]
    relation: Option<String>,
    /// Ask for the heads of this entity; with --head, score that triple
    #[arg(long, group = "what", allow_hyphen_values = true)]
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
    /// Also list the answers that the graph states, each scored with itself hidden
    #[arg(long)]
    include_known: bool,
    /// Rank only the entities in this file, one on a line
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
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

pub(super) fn top(text: &str) -> Result<usize, &'static str> {
    let number =
        text.parse().map(NonZeroUsize::get).map_err(|_| "expected a number above 0, or all");
    if text == "all" { Ok(usize::MAX) } else { number }
}

/// What became of one query, and its line of JSON.
#[derive(Serialize)]
#[serde(untagged)]
enum Reply<'a> {
    Answered {
        #[serde(skip)]
        question: Question,
        query: [Option<&'a str>; 3],
        answers: Vec<Answer<'a>>,
    },
    Failed {
        /// As it was typed, unless its line could not be read.
        query: Option<[Option<String>; 3]>,
        error: String,
    },
}

impl Args {
    pub fn run(self) -> Result<()> {
        let model = self.model.load()?.with_threads(self.threads.threads);
        if let (Learned::R5(model), Some(file)) = (&model.learned, &self.queries) {
            let cluster = Cluster::solo(self.threads.threads);
            return self.print_stories(&model.answer_file(&cluster, file)?);
        }
        let mut predictor = model.predictor()?;
        if let Some(file) = &self.candidates {
            predictor = self.among(predictor, file)?;
        }
        let options = PredictOptions {
            top: self.top,
            include_known: self.include_known,
            explain: self.explain,
        };
        match &self.queries {
            Some(file) => self.answer_file(&predictor, file, &options),
            None if self.missing => self.list_missing(&predictor, &options),
            None => self.answer_one(&predictor, &options),
        }
    }

    fn among<'a>(&self, predictor: Predictor<'a>, file: &Path) -> Result<Predictor<'a>> {
        let names = ingest::read_names(file, &self.model.reading)?;
        if names.is_empty() {
            return Err(Error::in_file(file, "there are no candidates; write one on each line"));
        }
        for (line, name) in &names {
            predictor.graph().entity(name).map_err(|cause| Error::at_line(file, *line, cause))?;
        }
        predictor.among(names.iter().map(|(_, name)| name.as_str()))
    }

    fn print_stories(&self, answers: &[r5::Answer]) -> Result<()> {
        output::print(|out| {
            answers.iter().try_for_each(|answer| match self.json {
                true => output::json_line(out, answer),
                false => stories::answer(out, answer, self.explain),
            })
        })
    }

    fn answer_one(&self, predictor: &Predictor, options: &PredictOptions) -> Result<()> {
        let names = [&self.head, &self.relation, &self.tail].map(Option::clone);
        let reply =
            reply_to_all(predictor, vec![Ok(Row { place: None, names })], options)?.remove(0);
        output::print(|out| self.write(out, predictor, &reply))?;
        match reply {
            Reply::Answered { .. } => Ok(()),
            Reply::Failed { error, .. } => Err(Error::Input(error)),
        }
    }

    fn answer_file(
        &self,
        predictor: &Predictor,
        file: &Path,
        options: &PredictOptions,
    ) -> Result<()> {
        let answers = self.top.min(predictor.graph().entities());
        let size = answers * if self.explain { EXPLAINED_SIZE } else { 1 };
        let batches =
            Batches::open(file, &self.model.reading, (BATCH_ANSWERS / size.max(1)).max(LANES))?;
        let (mut asked, mut failed) = (0, 0);
        let replies = batches.map(|rows| {
            let replies = reply_to_all(predictor, rows, options)?;
            asked += replies.len();
            for reply in &replies {
                if let Reply::Failed { error, .. } = reply {
                    failed += 1;
                    log::error(&Error::input(error));
                }
            }
            Ok(replies)
        });
        output::print_each(replies, |out, replies| {
            replies.iter().try_for_each(|reply| self.write(out, predictor, reply))
        })?;
        match (asked, failed) {
            (0, _) => {
                let remedy = "write lines of head, relation and tail, with ? for one of them";
                Err(Error::at_line(file, 1, format!("there are no queries; {remedy}")))
            }
            (_, 0) => Ok(()),
            _ => {
                Err(Error::input(format!("{failed} of the {asked} queries could not be answered")))
            }
        }
    }

    fn write(&self, out: &mut dyn Write, predictor: &Predictor, reply: &Reply) -> io::Result<()> {
        match reply {
            _ if self.json => output::json_line(out, reply),
            Reply::Answered { question, answers, .. } => {
                text::reply(out, predictor, *question, answers)
            }
            Reply::Failed { .. } => Ok(()),
        }
    }

    fn list_missing(&self, predictor: &Predictor, options: &PredictOptions) -> Result<()> {
        let facts = predictor.missing(self.relation.as_deref(), options)?;
        output::print(|out| {
            if self.json {
                return facts.iter().try_for_each(|fact| output::json_line(out, fact));
            }
            writeln!(out, "{}", text::MISSING_TITLES)?;
            facts.iter().try_for_each(|fact| text::missing(out, predictor, fact))
        })
    }
}

/// A reply to each of `rows`. One that cannot be answered fails alone.
fn reply_to_all<'a>(
    predictor: &Predictor<'a>,
    rows: Vec<Result<Row>>,
    options: &PredictOptions,
) -> Result<Vec<Reply<'a>>> {
    let questions: Vec<_> =
        rows.iter().map(|row| row.as_ref().map_err(Error::clone)?.question(predictor)).collect();
    let sound: Vec<_> = questions.iter().flatten().copied().collect();
    let mut answers = predictor.answer(&sound, options)?.into_iter();
    let replies = rows.into_iter().zip(questions).map(|(row, question)| match question {
        Ok(question) => Reply::Answered {
            question,
            query: question.names(predictor.graph()),
            answers: answers.next().unwrap_or_default(),
        },
        Err(error) => {
            Reply::Failed { query: row.ok().map(|row| row.names), error: error.to_string() }
        }
    });
    Ok(replies.collect())
}

//! `hornmill predict`.

mod queries;
mod replies;
mod stories;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use super::evaluate::ModelArgs;
use super::listing::{self, Destination, FactTable, OpenDestination, OutputFormat, Printout};
use super::{Threads, output, text};
use crate::cluster::{Cluster, OnSignal};
use crate::error::{Error, Result};
use crate::method::{Learned, r5};
use crate::model::Model;
use crate::query::{PredictOptions, Predictor, csv_titles};
use queries::{TypedQueries, TypedQuery};
use replies::Replier;

const EXAMPLES: &str = "\
Examples:
  hornmill predict runs/facts --head Ada --relation lives_in --explain
  hornmill predict runs/facts --relation lives_in --tail Paris --top 50
  hornmill predict runs/facts --head Ada --relation lives_in --tail Paris    # score one triple
  hornmill predict runs/facts --head Ada --tail Paris                        # rank the relations
  hornmill predict runs/facts --add new.csv --head Bo --relation lives_in    # with further facts
  hornmill predict runs/shop --attributes kettle.csv --head kettle --relation category
  hornmill predict runs/facts --queries queries.tsv --json
  hornmill predict runs/facts --missing --top 100                            # the whole graph
  hornmill predict runs/facts --missing --top 50 --csv --verdicts last-week.csv
  mpirun -n 4 hornmill predict runs/big --missing --top 1000 --out missing.txt

A file of queries has lines of head, relation and tail, with ? for the one that is asked for.
For an r5 model it is a file of CLUTRR or GraphLog stories. Ranks share --missing and --queries,
and the same command resumes one that was stopped.";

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
    /// With --missing, list at most so many facts of one relation
    #[arg(long, value_name = "K", value_parser = top, requires = "missing")]
    per_relation: Option<usize>,
    /// Also list the answers that the graph states, each scored with itself hidden
    #[arg(long)]
    include_known: bool,
    /// Rank only the entities in this file, one on a line
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
    /// Show the rules and paths behind each answer
    #[arg(long)]
    explain: bool,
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

pub(super) fn top(text: &str) -> Result<usize, &'static str> {
    let number =
        text.parse().map(NonZeroUsize::get).map_err(|_| "expected a number above 0, or all");
    if text == "all" { Ok(usize::MAX) } else { number }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let work = |cluster: &Cluster| self.run_on(cluster);
        match &self.queries {
            // Signals end the process at once here, since it may be blocked waiting for a query.
            Some(file) if !file.is_file() => self.threads.launch(work),
            None if !self.missing => work(&Cluster::solo(self.threads.threads)),
            _ => self.threads.launch_with(OnSignal::Stop, work),
        }
    }

    fn run_on(&self, cluster: &Cluster) -> Result<()> {
        let model = self.model.load_on(cluster)?;
        if let (Learned::R5(model), Some(file)) = (&model.learned, &self.queries) {
            return self.print_stories(cluster, &model.answer_file(cluster, file)?);
        }
        let mut predictor = cluster.agree(model.predictor())?;
        if let Some(file) = &self.candidates {
            predictor = cluster.agree(self.among(predictor, file))?;
        }
        if let Some(file) = &self.since {
            predictor = cluster.agree(predictor.since(file, &self.model.reading))?;
        }
        let Self { top, include_known, explain, layout, per_relation, .. } = *self;
        let options =
            PredictOptions { top, include_known, explain: explain || layout.csv, per_relation };
        let replier = Replier { cluster, predictor: &predictor, options, layout };
        match &self.queries {
            Some(file) => self.answer_file(&model, &replier, file),
            None if self.missing => self.list_missing(&model, &replier),
            None => self.answer_one(&replier),
        }
    }

    /// The options that determine the output, which identify a command that is resumed.
    fn request(&self, predictor: &Predictor) -> impl serde::Serialize {
        let flags = (self.missing, self.include_known, self.explain, self.layout);
        (self.relation.clone(), (self.top, self.per_relation), flags, predictor.limits())
    }

    /// Runs `fill` to print replies, after the title line with `--csv`. Returns how many failed.
    fn fill(
        &self,
        cluster: &Cluster,
        fill: impl FnOnce(&mut OpenDestination) -> Result<()>,
    ) -> Result<usize> {
        self.destination.fill(cluster, |listing| {
            if self.layout.csv {
                listing.print_line(cluster, &csv_titles("confidence"))?;
            }
            fill(listing)
        })
    }

    fn among<'a>(&self, predictor: Predictor<'a>, file: &Path) -> Result<Predictor<'a>> {
        let names = self.model.candidates(file, predictor.graph())?;
        predictor.among(names.iter().map(String::as_str))
    }

    fn print_stories(&self, cluster: &Cluster, answers: &[r5::StoryAnswer]) -> Result<()> {
        if self.layout.csv {
            return Err(cluster.shared(Error::input(
                "an r5 model's answers are no triples to review; use --json",
            )));
        }
        let mut page = Printout::default();
        for answer in answers {
            let written = match self.layout.json {
                true => output::json_line(&mut page.text, answer),
                false => stories::answer(&mut page.text, answer, self.explain),
            };
            written.map_err(Error::failed)?;
        }
        self.destination.fill(cluster, |listing| listing.print(cluster, page)).map(drop)
    }

    fn answer_one(&self, replier: &Replier) -> Result<()> {
        let names = [&self.head, &self.relation, &self.tail].map(Option::clone);
        let mut page = replier.page(vec![Ok(TypedQuery { place: None, names })], 1)?;
        let error = page.errors.pop();
        let graph = replier.predictor.graph();
        let relation = self.relation.iter().filter_map(|name| graph.match_relation(name));
        replier
            .predictor
            .tell_assumption(relation.filter(|_| error.is_none() && !self.layout.json));
        self.fill(replier.cluster, |listing| listing.print(replier.cluster, page))?;
        error.map_or(Ok(()), |error| Err(Error::Input(error)))
    }

    fn answer_file(&self, model: &Model, replier: &Replier, file: &Path) -> Result<()> {
        let Replier { cluster, predictor, .. } = *replier;
        let longest = listing::longest_page(
            self.top.min(predictor.graph().entities()),
            replier.options.explain,
        );
        let (queries, mut asked) = (TypedQueries::open(cluster, file, &self.model.reading)?, 0);
        let list = |listing: &mut OpenDestination| {
            let Some(count) = queries.count else {
                while !listing.is_closed
                    && let rows = queries.arrived(cluster, longest)?
                    && !rows.is_empty()
                {
                    asked += rows.len();
                    listing.print(cluster, replier.page(rows, asked)?)?;
                }
                return Ok(());
            };
            asked = count;
            let page = |some| replier.page(queries.rows(cluster, some)?, count);
            listing.print_pages(cluster, "Answering", (count, longest), page)
        };
        let request = (self.request(predictor), queries.digest);
        let fill = || self.fill(cluster, list);
        let failed = match queries.count {
            Some(_) => model.resumably(cluster, &request, fill)?,
            None => fill()?,
        };
        let error = match (asked, failed) {
            (0, _) => {
                let remedy = "write lines of head, relation and tail, with ? for one of them";
                Error::at_line(file, 1, format!("there are no queries; {remedy}"))
            }
            (_, 0) => return Ok(()),
            _ => Error::input(format!("{failed} of the {asked} queries could not be answered")),
        };
        Err(cluster.shared(error))
    }

    fn list_missing(&self, model: &Model, replier: &Replier) -> Result<()> {
        let Replier { cluster, predictor, options, .. } = *replier;
        let table =
            self.layout.of(FactTable { titles: text::MISSING_TITLES.into(), row: text::missing });
        let list = |listing: &mut OpenDestination| {
            let facts =
                predictor.likeliest(cluster, self.relation.as_deref(), &options, usize::MAX)?;
            predictor.tell_assumption(facts.found.iter().map(|it| it.0.triple.relation));
            listing.print_facts((cluster, predictor), &facts.found, &options, table)
        };
        model
            .resumably(cluster, &self.request(predictor), || self.destination.fill(cluster, list))
            .map(drop)
    }
}

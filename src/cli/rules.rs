//! `hornmill rules`.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use super::evaluate::ModelArgs;
use super::{output, text};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::method::{Learned, r5};
use crate::model::Model;
use crate::query::{Language, best_rules};
use crate::rule::{self, RuleExamples, RuleFormat, RuleOptions, Written};
use crate::run::RunDirectory;
use crate::store;

/// How many rules are shown after training.
const BEST: usize = 6;

const EXAMPLES: &str = "\
Examples:
  hornmill rules runs/facts --top 10
  hornmill rules runs/facts --relation lives_in
  hornmill rules runs/facts --min-confidence 0.8 --per-relation 3 --format sql --out missing.sql
  hornmill rules runs/facts --format tsv > rules.tsv
  hornmill rules runs/facts --format rnnlogic --out export/rules.txt";

/// List the rules of a trained model, in words too, or write them as a query
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    options: RuleOptions,
    /// How to write them
    #[arg(long, default_value = "text")]
    format: Form,
    /// Write this file and not standard output; for rnnlogic, also a relations.dict beside it
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArgs,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    List(RuleFormat),
    Query(Language),
}

impl ValueEnum for Form {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Form>> = LazyLock::new(|| {
            let lists = RuleFormat::value_variants().iter().copied().map(Form::List);
            lists.chain(Language::value_variants().iter().copied().map(Form::Query)).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::List(format) => format.to_possible_value(),
            Self::Query(language) => language.to_possible_value(),
        }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let model = Model::load(&self.model.run)?;
        if let Learned::R5(model) = &model.learned {
            return self.list_deductions(model);
        }
        let model = self.model.change(model)?;
        match self.format {
            Form::List(format) => self.list(&model, format),
            Form::Query(language) => {
                let query = model.rules_as(language, &self.options)?;
                self.write(|out| out.write_all(query.as_bytes()))
            }
        }
    }

    fn list(&self, model: &Model, format: RuleFormat) -> Result<()> {
        let (graph, rules) = (model.graph()?, model.chosen_rules(&self.options)?);
        if rules.is_empty() {
            tracing::warn!("the model has no such rules");
        }
        let has_examples = matches!(format, RuleFormat::Text | RuleFormat::Json);
        let examples = if has_examples { model.examples(&rules)? } else { RuleExamples::default() };
        if let (Some(path), RuleFormat::Rnnlogic) = (&self.out, format) {
            write_dictionary(&path.with_file_name("relations.dict"), graph)?;
        }
        if format == RuleFormat::Text && self.out.is_none() && io::stdout().is_terminal() {
            return output::print(|out| {
                rule::write_text(out, &rules, &examples, graph, Some(text::WIDTH))
            });
        }
        self.write(|out| format.write(out, &rules, &examples, graph))
    }

    fn list_deductions(&self, model: &r5::Model) -> Result<()> {
        let (mut rules, RuleOptions { relation, top, per_relation, min_confidence }) =
            (model.rules(), &self.options);
        if let Some(name) = relation {
            model.check_relation(name)?;
            rules.retain(|rule| rule.head == *name);
        }
        rules.truncate(top.unwrap_or(usize::MAX));
        match self.format {
            _ if per_relation.is_some() || min_confidence.is_some() => Err(Error::input(
                "an r5 model's rules have no counts on a graph; choose them with --top or --relation",
            )),
            Form::List(RuleFormat::Text | RuleFormat::Tsv) => {
                self.write(|out| r5::write_rules(out, &rules))
            }
            Form::List(RuleFormat::Json) => {
                self.write(|out| writeln!(out, "{}", serde_json::to_string(&rules)?))
            }
            Form::List(RuleFormat::Anyburl | RuleFormat::Rnnlogic) | Form::Query(_) => {
                Err(Error::input(
                    "an r5 model's rules have no counts on a graph; use --format text, tsv or json",
                ))
            }
        }
    }

    fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        match &self.out {
            Some(path) => store::write_with(path, fill),
            None => output::print(fill),
        }
    }
}

/// Writes `relations.dict`. The user did not name this file, so a different one is not overwritten.
fn write_dictionary(path: &Path, graph: &Graph) -> Result<()> {
    let dictionary = rule::relations_dict(graph);
    if fs::read(path).is_ok_and(|other| other != dictionary.as_bytes()) {
        return Err(Error::in_file(
            path,
            "another dictionary is here; give --out a file in another folder",
        ));
    }
    store::write(path, dictionary.as_bytes())
}

/// Prints the best few rules of a finished run.
pub fn print_best(run: &RunDirectory) -> Result<()> {
    let model = Model::load(run.root())?;
    if let Learned::R5(model) = &model.learned {
        let best: Vec<_> = model.rules().into_iter().take(BEST).collect();
        return output::print(|out| writeln!(out).and_then(|()| r5::write_rules(out, &best)));
    }
    let graph = model.graph()?;
    let best = best_rules(model.listed_rules(None)?.chains);
    output::print(|out| {
        if !best.is_empty() {
            writeln!(out, "\nconfidence  support  some of the best rules")?;
        }
        best.iter().take(BEST).try_for_each(|listed| {
            let [support, confidence] = listed.evidence.marked();
            text::rule(
                out,
                &format!("{confidence:>10} {support:>8}  "),
                &listed.rule.shown(graph),
            )?;
            let words = listed.rule.reads_attributes(graph).then(|| listed.rule.words(graph));
            words.iter().try_for_each(|words| writeln!(out, "{:21}{words}", ""))
        })
    })
}

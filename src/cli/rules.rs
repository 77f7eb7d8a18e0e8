//! `hornmill rules`.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::{output, text};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::method::{Learned, r5};
use crate::model::Model;
use crate::query::best_rules;
use crate::rule::{self, Format, Written};
use crate::run::RunDirectory;
use crate::store;

/// How many rules are shown after training.
const BEST: usize = 6;

const EXAMPLES: &str = "\
Examples:
  hornmill rules runs/facts --relation lives_in
  hornmill rules runs/facts --format tsv > rules.tsv
  hornmill rules runs/facts --format rnnlogic --out export/rules.txt";

/// List the rules of a trained model, with their weight, support and confidence
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The run directory that `train` wrote
    run: PathBuf,
    /// Only the rules that conclude this relation
    #[arg(long, allow_hyphen_values = true)]
    relation: Option<String>,
    /// A table of names and their labels, which the text format shows
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// How to write them
    #[arg(long, default_value = "text")]
    format: Format,
    /// Write this file and not standard output; for rnnlogic, also a relations.dict beside it
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let model = Model::load(&self.run)?;
        if let Learned::R5(model) = &model.learned {
            return self.list_deductions(model);
        }
        let model = self.labels.iter().try_fold(model, Model::with_labels_from)?;
        let (graph, rules) = (model.graph()?, model.listed_rules(self.relation.as_deref())?);
        if rules.is_empty() {
            tracing::warn!("the model has no such rules");
        }
        if let (Some(path), Format::Rnnlogic) = (&self.out, self.format) {
            write_dictionary(&path.with_file_name("relations.dict"), graph)?;
        }
        if self.format == Format::Text && self.out.is_none() && io::stdout().is_terminal() {
            return output::print(|out| rule::write_text(out, &rules, graph, Some(text::WIDTH)));
        }
        self.write(|out| self.format.write(out, &rules, graph))
    }

    fn list_deductions(&self, model: &r5::Model) -> Result<()> {
        let mut rules = model.rules();
        if let Some(name) = &self.relation {
            model.check_relation(name)?;
            rules.retain(|rule| rule.head == *name);
        }
        match self.format {
            Format::Text | Format::Tsv => self.write(|out| r5::write_rules(out, &rules)),
            Format::Json => self.write(|out| writeln!(out, "{}", serde_json::to_string(&rules)?)),
            Format::Anyburl | Format::Rnnlogic => Err(Error::input(
                "an r5 model's rules have no counts on a graph; use --format text, tsv or json",
            )),
        }
    }

    fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        match &self.out {
            Some(path) => store::write_with(path, fill),
            None => output::print(fill),
        }
    }
}

/// The user did not name this file, so one that holds anything else is left alone.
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
            let [support, confidence] = listed.record(graph).marked();
            text::rule(
                out,
                &format!("{confidence:>10} {support:>8}  "),
                &listed.rule.shown(graph),
            )?;
            listed.rule.words(graph).iter().try_for_each(|words| writeln!(out, "{:23}{words}", ""))
        })
    })
}

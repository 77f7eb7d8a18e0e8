//! `report.html`: one page about a finished run, which needs no other file and no network.
//!
//! Everything but the table of rules is rendered here, so it can be read without scripts. The
//! template escapes every value; the rules travel as JSON and reach the page only as text nodes.

mod curves;
mod drawing;
mod examples;
mod findings;
mod measures;
mod reliability;
mod rules;
mod templates;

pub use drawing::draw;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use minijinja::value::Serde;
use minijinja::{Value, context};

use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::Result;
use crate::eval::Bin;
use crate::graph::Split;
use crate::ingest::read_text;
use crate::method::Learned;
use crate::model::Model;
use crate::rule::Listing;
use crate::run::{Results, RunDirectory};
use crate::store;

/// The parts of a report that take long enough for ranks to share them.
#[derive(Default)]
pub struct Survey {
    rule_count: usize,
    rules: Value,
    examples: Vec<Value>,
    lists: Value,
    schema: Value,
    reliability: Vec<Bin>,
}

/// Where a report goes, and what it is called.
pub struct Page {
    pub path: PathBuf,
    pub title: Option<String>,
}

impl Survey {
    /// Surveys `model`, whose rules are `listed`. With `may_sample`, only a sample of a large graph
    /// is searched. Collective.
    pub fn of(cluster: &Cluster, model: &Model, listed: Listing, may_sample: bool) -> Result<Self> {
        if let Learned::R5(_) = model.learned {
            return Ok(Self::default());
        }
        let reliability = model.reliability(cluster)?;
        let examples = examples::of_graph(cluster, &cluster.agree(model.evaluation_predictor())?)?;
        let predictor = cluster.agree(model.predictor())?;
        Ok(Self {
            rule_count: listed.chains.len() + listed.constants.len(),
            rules: rules::of_graph(cluster, model.graph()?, listed)?,
            examples,
            lists: findings::lists(cluster, &predictor, may_sample)?,
            schema: Value::from(Serde(predictor.schema())),
            reliability,
        })
    }
}

/// Writes the report of `model`, with any facts and verdicts that it was given, to `file`. Its
/// `title` is the run's name by default.
pub fn write_report(model: &Model, file: impl AsRef<Path>, title: Option<&str>) -> Result<()> {
    rewrite(model, &Page { path: file.as_ref().to_owned(), title: title.map(str::to_owned) }, false)
}

/// Loads the model of a finished `run`, and writes any files that an earlier release left out.
pub fn open(run: &RunDirectory, threads: Option<NonZeroUsize>) -> Result<Model> {
    let model = Model::load(run.root())?.with_threads(threads);
    model.store_for_queries()?;
    model.restore_rules().map(|()| model)
}

/// Writes a finished run's report again, reflecting any facts or verdicts added to `model`.
pub fn rewrite(model: &Model, page: &Page, may_sample: bool) -> Result<()> {
    let listed = match model.learned {
        Learned::R5(_) => Listing::default(),
        _ => model.listed_rules(None)?,
    };
    write(model, &Survey::of(&model.cluster(), model, listed, may_sample)?, page)
}

/// Writes the report of the finished run whose model is `model`.
pub fn write(model: &Model, survey: &Survey, page: &Page) -> Result<()> {
    let run = &model.run;
    let results = Results::read(run)?;
    let root = run.root().canonicalize().unwrap_or_default();
    let values = context! {
        name => page.title.clone().unwrap_or_else(|| root.file_name().unwrap_or_default().to_string_lossy().into()),
        method => format!("{:?}", Config::read(&run.config())?.method).to_lowercase(),
        config => read_text(&run.config())?,
        curves => curves::read(&run.metrics())?,
        measures => measures::of(&results, model.graph().ok()),
        learned => learned(model, survey, &results)?,
        style => Value::from_safe_string([drawing::STYLE, include_str!("page.css")].concat()),
        script => Value::from_safe_string(include_str!("lists.js").to_owned()),
        rule_script => Value::from_safe_string(include_str!("rules.js").to_owned()),
    };
    store::write(&page.path, templates::render("page.html", values)?.as_bytes())
}

/// The size of the data, the rules, and what they predict and doubt.
fn learned(model: &Model, survey: &Survey, results: &Results) -> Result<Value> {
    if let Learned::R5(model) = &model.learned {
        let rules = model.rules();
        return Ok(
            context! { sizes => [(rules.len(), "rules")], rules => rules::of_stories(&rules) },
        );
    }
    let graph = model.graph()?;
    Ok(context! {
        sizes => [
            (graph.entities(), "entities"),
            (graph.relations() / 2 - graph.facets().len(), "relations"),
            (graph.triples(Split::Train).len(), "training facts"),
            (survey.rule_count, "rules"),
        ],
        examples => survey.examples.clone(),
        facts => Split::ALL.map(|split| graph.triples(split).len()).iter().sum::<usize>(),
        has_verdicts => !graph.decisions().is_empty(),
        lists => survey.lists.clone(),
        schema => survey.schema.clone(),
        reliability => reliability::plots(results, &survey.reliability),
        rules => survey.rules.clone(),
    })
}

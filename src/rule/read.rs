//! Reading rule files. The first line that is not a comment shows the format.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashSet;
use serde::Deserialize;
use tracing::{info, warn};

use super::parse::{self, NoRule, UNKNOWN, parse};
use super::write::WEIGHTS_COMMENT;
use super::{Direction, Evidence, Listed, Rule, WeightedRule};
use crate::error::{Error, Result};
use crate::graph::{Graph, RelationId};
use crate::ingest::{Delimiter, Dictionary, read_text};

/// The distinct chain rules in a file of any [`super::Format`], over the relations of `graph`.
/// Other rules are skipped, and counted in a warning.
pub fn read(path: &Path, graph: &Graph) -> Result<Vec<WeightedRule>> {
    let rules = read_listing(path, graph)?;
    info!("Read {} rules from {}", rules.len(), path.display());
    Ok(rules.iter().map(Listed::weighted).collect())
}

/// Like [`read`], with the evidence that the file gives.
pub fn read_listing(path: &Path, graph: &Graph) -> Result<Vec<Listed>> {
    let text = read_text(path)?;
    let lines = || (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let first = lines().map(|(_, line)| line.trim()).find(|line| !line.starts_with('#'));
    let mut rules =
        Collector { path, graph, rules: Vec::new(), seen: <_>::default(), skipped: <_>::default() };
    match first.unwrap_or_default() {
        first if first.starts_with(['[', '{']) => rules.read_json(&text)?,
        first if first.split('\t').any(|title| title.trim_matches('"') == "rule") => {
            rules.read_tsv(lines())?;
        }
        first if first.starts_with(|c: char| c.is_ascii_digit()) && !first.contains('(') => {
            rules.read_numbers(lines())?;
        }
        _ => rules.read_lines(lines())?,
    }
    rules.finish()
}

/// A rule in JSON or TSV. Only `rule` is required.
#[derive(Deserialize, Default)]
struct Entry {
    rule: String,
    predicts: Option<Direction>,
    weight: Option<f32>,
    #[serde(default)]
    support: u64,
    #[serde(default)]
    predictions: u64,
    #[serde(default)]
    estimated: bool,
}

struct Collector<'a> {
    path: &'a Path,
    graph: &'a Graph,
    rules: Vec<Listed>,
    seen: FxHashSet<Rule>,
    skipped: BTreeMap<&'static str, usize>,
}

impl Collector<'_> {
    fn read_json(&mut self, text: &str) -> Result<()> {
        let entries: Vec<Entry> = serde_json::from_str(text)
            .map_err(|cause| Error::at_line(self.path, cause.line() as u64, cause))?;
        (1..).zip(entries).try_for_each(|(number, entry)| {
            let outcome = self.add_entry(&entry);
            self.count(outcome)
                .map_err(|cause| Error::in_file(self.path, format!("rule {number}: {cause}")))
        })
    }

    fn read_tsv<'t>(&mut self, lines: impl Iterator<Item = (u64, &'t str)>) -> Result<()> {
        let mut rows = lines
            .filter(|(_, line)| !line.starts_with('#'))
            .map(|(number, line)| (number, Delimiter::Tab.split(line).unwrap_or_default()));
        let (_, titles) = rows.next().unwrap_or_default();
        rows.try_for_each(|(number, cells)| {
            let mut entry = Entry::default();
            let filled =
                titles.iter().zip(&cells).try_for_each(|(title, cell)| entry.set(title, cell));
            let outcome = filled.and_then(|()| self.add_entry(&entry));
            self.settle(number, outcome)
        })
    }

    /// Reads the text format, AnyBURL's, and rules that stand alone on their lines.
    fn read_lines<'t>(&mut self, lines: impl Iterator<Item = (u64, &'t str)>) -> Result<()> {
        let mut weights = None;
        for (number, line) in lines {
            let line = line.trim();
            if let Some(comment) = line.strip_prefix(WEIGHTS_COMMENT) {
                weights = Some(comment);
            } else if !line.starts_with('#') {
                let outcome = self.add_line(line, weights.take());
                self.settle(number, outcome)?;
            }
        }
        Ok(())
    }

    fn add_line(&mut self, line: &str, weights: Option<&str>) -> Result<(), NoRule> {
        let (mut numbers, mut rest) = (Vec::new(), line);
        while let Some((word, after)) = rest.split_once(char::is_whitespace)
            && word.trim_start_matches('~').parse::<f64>().is_ok()
        {
            numbers.push(word);
            rest = after.trim_start();
        }
        let mut entry = Entry::default();
        match (&numbers[..], rest.split_once(char::is_whitespace)) {
            (&[weight, _, _], Some((predicts @ ("tail" | "head"), rule))) => {
                entry.set("predicts", predicts)?;
                entry.set("weight", weight)?;
                rest = rule;
            }
            (&[_, _, weight] | &[weight], _) => entry.set("weight", weight)?,
            ([], _) => {}
            _ => return Err(parse::malformed()),
        }
        entry.set("rule", rest)?;
        let Some(weights) = weights else { return self.add_entry(&entry) };
        weights.split_whitespace().try_for_each(|pair| {
            let (predicts, weight) = pair.split_once('=').unwrap_or((pair, ""));
            entry.set("predicts", predicts)?;
            entry.set("weight", weight)?;
            self.add_entry(&entry)
        })
    }

    /// Reads RNNLogic's lines: the head's number, the body's numbers and perhaps a weight.
    fn read_numbers<'t>(&mut self, lines: impl Iterator<Item = (u64, &'t str)>) -> Result<()> {
        let relations =
            numbered_relations(&self.path.with_file_name("relations.dict"), self.graph)?;
        let relation = |word: &str| {
            let found = word.parse().ok().and_then(|id: usize| relations.get(id));
            let broken = || NoRule::Broken(format!("{word:?} is not the number of a relation"));
            found.ok_or_else(broken)?.ok_or(UNKNOWN)
        };
        for (number, line) in lines.filter(|(_, line)| !line.starts_with('#')) {
            let mut words: Vec<_> = line.split_whitespace().collect();
            let weight = words.pop_if(|word| word.contains('.')).map_or(Ok(1.0), value);
            let ids: Result<Vec<_>, _> = words.into_iter().map(relation).collect();
            let outcome = ids.and_then(|ids| {
                let (&head, body) = ids.split_first().ok_or_else(parse::malformed)?;
                self.add(parse::rule(head, body)?, weight?, Evidence::default())
            });
            self.settle(number, outcome)?;
        }
        Ok(())
    }

    /// A rule that does not say what it predicts serves both directions.
    fn add_entry(&mut self, entry: &Entry) -> Result<(), NoRule> {
        let rule = parse(&entry.rule, self.graph)?;
        let &Entry { support, predictions, estimated, .. } = entry;
        let (weight, evidence) =
            (entry.weight.unwrap_or(1.0), Evidence { support, predictions, estimated });
        match entry.predicts {
            Some(direction) => self.add(direction.turn(rule), weight, evidence),
            None => self.add(rule, weight, evidence).or(self.add(rule.inverse(), weight, evidence)),
        }
    }

    fn add(&mut self, rule: Rule, weight: f32, evidence: Evidence) -> Result<(), NoRule> {
        if !weight.is_finite() {
            return Err(NoRule::Broken("the weight is not a finite number".to_owned()));
        }
        if !self.seen.insert(rule) {
            return Err(NoRule::Skipped("that repeat an earlier one"));
        }
        self.rules.push(Listed { rule, weight, evidence });
        Ok(())
    }

    /// Counts a skipped rule, and returns the cause of a broken one.
    fn count(&mut self, outcome: Result<(), NoRule>) -> Result<(), String> {
        match outcome {
            Err(NoRule::Broken(cause)) => return Err(cause),
            Err(NoRule::Skipped(kind)) => *self.skipped.entry(kind).or_default() += 1,
            Ok(()) => {}
        }
        Ok(())
    }

    fn settle(&mut self, line: u64, outcome: Result<(), NoRule>) -> Result<()> {
        self.count(outcome).map_err(|cause| Error::at_line(self.path, line, cause))
    }

    fn finish(self) -> Result<Vec<Listed>> {
        for (kind, count) in &self.skipped {
            warn!("{}: skipped {count} rule(s) {kind}", self.path.display());
        }
        Ok(self.rules)
    }
}

impl Entry {
    /// Fills the field called `title`, if there is one.
    fn set(&mut self, title: &str, cell: &str) -> Result<(), NoRule> {
        match title {
            "rule" => cell.clone_into(&mut self.rule),
            "weight" => self.weight = Some(value(cell)?),
            "support" => self.support = value(cell)?,
            "predictions" => self.predictions = value(cell)?,
            "estimated" => self.estimated = value(&cell.to_lowercase())?,
            "predicts" => {
                let broken = || NoRule::Broken(format!("expected tail or head, not {cell:?}"));
                self.predicts = Some(Direction::named(cell).ok_or_else(broken)?);
            }
            _ => {}
        }
        Ok(())
    }
}

fn value<T: std::str::FromStr<Err: std::fmt::Display>>(cell: &str) -> Result<T, NoRule> {
    cell.parse().map_err(|cause| NoRule::Broken(format!("cannot read {cell:?}: {cause}")))
}

/// The relation of `graph`, if any, that each number in an RNNLogic file stands for. Without a
/// dictionary, the numbers are those that [`super::relations_dict`] would list.
fn numbered_relations(path: &Path, graph: &Graph) -> Result<Vec<Option<RelationId>>> {
    let with_inverses = |named: Vec<Option<RelationId>>| {
        let inverses = named.iter().map(|relation| relation.map(RelationId::inverse));
        named.iter().copied().chain(inverses).collect()
    };
    if !path.exists() {
        warn!("there is no {}, so relations are numbered as in this graph", path.display());
        return Ok(with_inverses(
            graph.relation_names().map(|name| graph.find_relation(name)).collect(),
        ));
    }
    let dictionary = Dictionary::read(path)?;
    let names: Option<Vec<_>> = (0..dictionary.len() as u64).map(|id| dictionary.get(id)).collect();
    let names = names.ok_or_else(|| Error::in_file(path, "the numbers must count up from 0"))?;
    // Going by place where that is possible tells the inverse of `p` from a relation called `!p`.
    let (named, inverses) = names.split_at(names.len() / 2);
    if named.iter().copied().map(Some).eq(inverses.iter().map(|name| name.strip_prefix('!'))) {
        return Ok(with_inverses(named.iter().map(|name| graph.find_relation(name)).collect()));
    }
    let inverse = |name: &str| Some(graph.find_relation(name.strip_prefix('!')?)?.inverse());
    Ok(names.iter().map(|name| graph.find_relation(name).or_else(|| inverse(name))).collect())
}

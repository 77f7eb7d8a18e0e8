//! Reading rule files. The format is detected from the content.

mod entry;
mod lines;
mod numbers;

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashSet;
use tracing::{info, warn};

use super::atoms::{AnyRule, NoRule};
use super::parse::parse;
use super::{Listed, Listing, Rule, RuleCounts, amie};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::ingest::Lines;
use entry::RuleFields;
use lines::RuleHeader;

/// The most lines of AMIE's log that may precede its rules.
const LONGEST_LOG: usize = 200;

/// The distinct rules in a user's file, of any [`super::RuleFormat`] or AMIE's, over the names of
/// `graph`. Unsupported rules are skipped and counted in a warning. A file with no usable rule is
/// an error.
pub fn read(path: &Path, graph: &Graph) -> Result<Listing> {
    let collector = Collector::read(path, graph)?;
    if collector.rules.is_empty() {
        return Err(collector.nothing_usable());
    }
    let rules = collector.finish();
    let (chains, constants) = (rules.chains.len(), rules.constants.len());
    let others =
        if constants > 0 { format!(", and {constants} with constants,") } else { String::new() };
    info!("Read {chains} rules{others} from {}", path.display());
    Ok(rules)
}

/// Like [`read`], for a use that takes only chains.
pub fn read_chains(path: &Path, graph: &Graph) -> Result<Vec<Rule>> {
    let Listing { chains, constants } = read(path, graph)?;
    if chains.is_empty() {
        let cause =
            "all usable rules have constants; this needs chains, such as `p(X,Y) <= q(Y,X)`";
        return Err(Error::in_file(path, cause));
    }
    if !constants.is_empty() {
        warn!("{}: only the chains are used, not the rules with constants", path.display());
    }
    Ok(chains.iter().map(|listed| listed.rule).collect())
}

/// Like [`read`], for the listing of a run, which may be empty.
pub fn read_listing(path: &Path, graph: &Graph) -> Result<Listing> {
    Collector::read(path, graph).map(Collector::finish)
}

struct Collector<'a> {
    path: &'a Path,
    graph: &'a Graph,
    rules: Listing,
    seen: FxHashSet<AnyRule>,
    skipped: BTreeMap<&'static str, usize>,
}

impl<'a> Collector<'a> {
    fn read(path: &'a Path, graph: &'a Graph) -> Result<Self> {
        let mut rules = Self {
            path,
            graph,
            rules: <_>::default(),
            seen: <_>::default(),
            skipped: <_>::default(),
        };
        let mut file = Lines::open_long(path)?;
        let has_titles =
            |line: &str| line.starts_with(char::is_alphabetic) && RuleHeader::of(line).is_some();
        // A table with a header is streamed, since a run's own listing may be of any length.
        if file.peek()?.is_some_and(has_titles) {
            let mut next = || Ok(file.read()?.map(|line| (line.number, line.text.to_owned())));
            rules.read_table(std::iter::from_fn(|| next().transpose()))?;
        } else {
            rules.read_text(&file.into_small_text()?)?;
        }
        Ok(rules)
    }

    fn read_text(&mut self, text: &str) -> Result<()> {
        let lines = || (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        let data = || lines().map(|(_, line)| line.trim()).filter(|line| !line.starts_with('#'));
        let first = data().next().unwrap_or_default();
        if first.starts_with(['[', '{']) {
            self.read_json(text)
        } else if !first.contains("<=") && data().take(LONGEST_LOG).any(lines::is_anyburls_row) {
            info!("{}: the lines that hold no rule are taken for a log", self.path.display());
            self.read_lines(lines().filter(|(_, line)| line.contains("<=")))
        } else if RuleHeader::of(first).is_some() || data().take(LONGEST_LOG).any(amie::is_rule) {
            self.read_table(lines().map(Ok))
        } else if first.starts_with(|c: char| c.is_ascii_digit())
            && !first.contains('(')
            && !lines::awaits_its_rule(first)
        {
            self.read_numbers(lines())
        } else {
            self.read_lines(lines())
        }
    }

    fn read_json(&mut self, text: &str) -> Result<()> {
        let entries: Vec<RuleFields> = serde_json::from_str(text)
            .map_err(|cause| Error::at_line(self.path, cause.line() as u64, cause))?;
        (1..).zip(entries).try_for_each(|(number, entry)| {
            let outcome = self.add_entry(&entry);
            self.count(outcome)
                .map_err(|cause| Error::in_file(self.path, format!("rule {number}: {cause}")))
        })
    }

    /// Adds the rule of `entry`. A chain without `predicts` is added for both directions.
    fn add_entry(&mut self, entry: &RuleFields) -> Result<(), NoRule> {
        let notation = if amie::is_rule(&entry.rule) { amie::parse } else { parse };
        let (weight, evidence) = (entry.weight.unwrap_or(1.0), entry.evidence());
        let rule = notation(&entry.rule, self.graph)?;
        let mut add = |rule| self.add(rule, weight, evidence);
        match (rule, entry.predicts) {
            (AnyRule::Constant(_), _) => add(rule),
            (AnyRule::Chain(chain), Some(direction)) => add(AnyRule::Chain(direction.turn(chain))),
            (AnyRule::Chain(chain), None) => add(rule).or(add(AnyRule::Chain(chain.inverse()))),
        }
    }

    fn add(&mut self, rule: AnyRule, weight: f32, evidence: RuleCounts) -> Result<(), NoRule> {
        if !weight.is_finite() {
            return Err(NoRule::Broken("the weight is not a finite number".to_owned()));
        }
        if !self.seen.insert(rule) {
            return Err(NoRule::Skipped("that repeat an earlier one"));
        }
        match rule {
            AnyRule::Chain(rule) => self.rules.chains.push(Listed { rule, weight, evidence }),
            AnyRule::Constant(rule) => self.rules.constants.push(Listed { rule, weight, evidence }),
        }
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

    fn finish(self) -> Listing {
        for (kind, count) in &self.skipped {
            warn!("{}: skipped {count} rule(s) {kind}", self.path.display());
        }
        self.rules
    }

    fn nothing_usable(&self) -> Error {
        let kinds: Vec<_> =
            self.skipped.iter().map(|(kind, count)| format!("{count} rule(s) {kind}")).collect();
        let held = if kinds.is_empty() {
            "no rule".to_owned()
        } else {
            format!("only {}", kinds.join(", "))
        };
        let example = self.graph.relation_names().next().unwrap_or_default();
        let remedy = format!(
            "give rules such as `p(X,Y) <= q(X,A), r(A,Y)` over the graph's relations, such as {example:?}"
        );
        Error::in_file(
            self.path,
            format!("there is no usable rule: the file holds {held}; {remedy}"),
        )
    }
}

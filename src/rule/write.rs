//! Writing rule files. [`mod@super::read`] reads each of them back.

use std::io::{self, Write};

use rustc_hash::FxHashSet;
use tracing::warn;

use super::text::{Spelling, Written};
use super::{Direction, Listed, Listing, Record, RuleCounts, RuleExamples, quoted};
use crate::graph::{Graph, RelationId};
use crate::ingest::tab_field;

const TSV_TITLES: &str =
    "relation\tpredicts\tweight\tsupport\tpredictions\tconfidence\testimated\trule";
/// The width of the columns before a rule in the text format, in characters.
const TEXT_COLUMNS: usize = 47;
/// A rule is wrapped beside its numbers only if that leaves it this many characters.
const NARROWEST: usize = 60;
/// The indent of a rule that stands below its numbers.
const BELOW: usize = 6;
/// AnyBURL and PyClause read their counts as 32-bit integers.
const MOST_COUNTED: u64 = i32::MAX as u64;

const PYCLAUSE_VARIABLES: &str = "XABCDEFGHIJKLMNOPQRSTUVWY";

/// A way to write rules down.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum RuleFormat {
    /// Aligned columns, for reading
    Text,
    /// For spreadsheets and data frames
    Tsv,
    /// An array of objects
    Json,
    /// AnyBURL's predictions, support, confidence and rule
    Anyburl,
    /// RNNLogic's lines of relation numbers, without weights or rules with constants
    Rnnlogic,
}

impl RuleFormat {
    pub fn write(
        self,
        out: &mut dyn Write,
        rules: &Listing,
        examples: &RuleExamples,
        graph: &Graph,
    ) -> io::Result<()> {
        let records = || rules.in_order().into_iter().map(|rule| rule.record(graph, examples));
        match self {
            Self::Text => write_text(out, rules, examples, graph, None),
            Self::Tsv => write!(out, "{}", tsv_header(graph))
                .and_then(|()| tsv_lines(out, &rules.in_order(), graph)),
            Self::Json => json(out, records()),
            Self::Anyburl => anyburl(out, rules, graph),
            Self::Rnnlogic => rnnlogic(out, rules, graph),
        }
    }
}

/// The `relations.dict` that gives the names of the numbers in [`RuleFormat::Rnnlogic`].
pub fn relations_dict(graph: &Graph) -> String {
    let inverses = graph.relation_names().map(|name| format!("!{name}"));
    let names = graph.relation_names().map(str::to_owned).chain(inverses);
    names.enumerate().map(|(id, name)| format!("{id}\t{}\n", tab_field(&name))).collect()
}

/// Writes [`RuleFormat::Text`], which shows labels. With a `width`, longer rules are wrapped.
pub fn write_text(
    out: &mut dyn Write,
    rules: &Listing,
    examples: &RuleExamples,
    graph: &Graph,
    width: Option<usize>,
) -> io::Result<()> {
    writeln!(out, "#      weight   support  confidence  predicts  rule    (~ marks an estimate)")?;
    let width = width.unwrap_or(usize::MAX);
    let beside = width.saturating_sub(TEXT_COLUMNS);
    let mut section = None;
    for listed in rules.in_order() {
        let head = listed.rule.head();
        if section.replace(head.position()) != Some(head.position()) {
            writeln!(out, "\n# {}", Spelling::Shown.relation(head, graph))?;
        }
        let ([support, confidence], weight) = (listed.evidence.marked(), listed.weight);
        write!(out, "{weight:13} {support:>9} {confidence:>11}  ")?;
        let (rule, predicts) = (listed.rule.shown(graph), Direction::of(head).name());
        let lines = rule.lines(beside);
        let fits = |line: &String| line.chars().count() <= beside;
        if lines.iter().all(fits) && (lines.len() == 1 || beside >= NARROWEST) {
            writeln!(out, "{predicts:8}  {}", lines.join(&format!("\n{:TEXT_COLUMNS$}", "")))?;
        } else {
            writeln!(out, "{predicts}")?;
            let lines = rule.lines(width.saturating_sub(BELOW));
            lines.iter().try_for_each(|line| writeln!(out, "{:BELOW$}{line}", ""))?;
        }
        let example =
            examples.get(&listed.rule.implication()).map(|it| format!("For example, {it}"));
        for sentence in [listed.words(graph)].into_iter().chain(example) {
            let lines = textwrap::wrap(&sentence, width.saturating_sub(BELOW + 1));
            writeln!(out, "#{:BELOW$}{}.", "", lines.join(&format!("\n#{:BELOW$}", "")))?;
        }
    }
    Ok(())
}

/// The header of [`RuleFormat::Tsv`]. If the graph has facets, a last column gives each rule in
/// words.
pub fn tsv_header(graph: &Graph) -> String {
    format!("{TSV_TITLES}{}\n", if graph.facets().len() > 0 { "\twords" } else { "" })
}

/// Writes the lines of [`RuleFormat::Tsv`] for these `rules`.
pub fn tsv_lines(
    out: &mut dyn Write,
    rules: &[Listed<&dyn Written>],
    graph: &Graph,
) -> io::Result<()> {
    for listed in rules {
        let Listed { rule, weight, evidence } = listed;
        let (RuleCounts { support, predictions, estimated }, confidence) =
            (evidence, evidence.confidence());
        let (relation, predicts) =
            (quoted(graph.relation_name(rule.head())), Direction::of(rule.head()).name());
        let words = (graph.facets().len() > 0).then(|| format!("\t{}", rule.words(graph)));
        let (rule, words) = (rule.datalog(graph, Spelling::Names), words.unwrap_or_default());
        writeln!(
            out,
            "{relation}\t{predicts}\t{weight}\t{support}\t{predictions}\t{confidence:.6}\t\
             {estimated}\t{rule}{words}"
        )?;
    }
    Ok(())
}

fn json(out: &mut dyn Write, records: impl Iterator<Item = Record>) -> io::Result<()> {
    write!(out, "[")?;
    for (index, record) in records.enumerate() {
        write!(out, "{}\n{}", if index == 0 { "" } else { "," }, serde_json::to_string(&record)?)?;
    }
    writeln!(out, "\n]")
}

/// One line for each implication, whichever directions it serves. The readers of this format take
/// four fields on every line, a chain's body from `X` to `Y`, and no comments or quotes.
fn anyburl(out: &mut dyn Write, rules: &Listing, graph: &Graph) -> io::Result<()> {
    let constants =
        rules.constants.iter().flat_map(|listed| [listed.rule.answer, listed.rule.constant]);
    // PyClause takes any substring of its string of variables for a variable.
    if let Some(name) =
        constants.map(|it| graph.entity_name(it)).find(|name| PYCLAUSE_VARIABLES.contains(name))
    {
        warn!(
            "PyClause takes a constant such as {name:?} for a variable, and misreads its rules; rename that entity, or leave them out"
        );
    }
    let mut written = FxHashSet::default();
    for listed in &rules.chains {
        let rule = Direction::of(listed.rule.head).turn(listed.rule);
        if written.insert(rule) {
            anyburl_line(out, &rule, listed.evidence, graph)?;
        }
    }
    rules
        .constants
        .iter()
        .try_for_each(|listed| anyburl_line(out, &listed.rule, listed.evidence, graph))
}

fn anyburl_line(
    out: &mut dyn Write,
    rule: &dyn Written,
    evidence: RuleCounts,
    graph: &Graph,
) -> io::Result<()> {
    let scale = evidence.predictions.div_ceil(MOST_COUNTED).max(1);
    let (predictions, support) = (evidence.predictions / scale, evidence.support / scale);
    let text = rule.datalog(graph, Spelling::Bare);
    writeln!(out, "{predictions}\t{support}\t{}\t{text}", evidence.confidence())
}

fn rnnlogic(out: &mut dyn Write, rules: &Listing, graph: &Graph) -> io::Result<()> {
    if !rules.constants.is_empty() {
        warn!(
            "RNNLogic's format cannot hold {} rule(s) with constants, which are left out",
            rules.constants.len()
        );
    }
    let id = |relation: RelationId| {
        relation.position() + usize::from(relation.is_inverse()) * graph.relations() / 2
    };
    for Listed { rule, .. } in &rules.chains {
        write!(out, "{}", id(rule.head))?;
        rule.body.relations().try_for_each(|relation| write!(out, " {}", id(relation)))?;
        writeln!(out)?;
    }
    Ok(())
}

//! Rule files with a rule on each line: tables with titles, and lines without.

use tracing::info;

use super::Collector;
use super::entry::{RuleFields, count};
use crate::error::Result;
use crate::ingest::Delimiter;
use crate::rule::amie;
use crate::rule::atoms::{NoRule, malformed};

/// Exports of version 1 in AnyBURL's format had each rule's directions and weights above it.
const WEIGHTS_COMMENT: &str = "# weights:";
/// AMIE's column titles, assumed for files that have no header.
const AMIE_TITLES: &str = "Rule\tHead Coverage\tStd Confidence\tPCA Confidence\tPositive Examples\t\
                           Body size\tPCA Body size";

/// The first line of a table of rules.
pub(super) struct RuleHeader {
    delimiter: Delimiter,
    /// In lower case.
    titles: Vec<String>,
}

impl RuleHeader {
    /// Parses `line` as a header, if one of its titles is `rule`.
    pub fn of(line: &str) -> Option<Self> {
        if ["<=", "=>", ":-"].iter().any(|arrow| line.contains(arrow)) {
            return None;
        }
        [Delimiter::Tab, Delimiter::Comma, Delimiter::Semicolon].into_iter().find_map(|delimiter| {
            let cells = delimiter.split(line).unwrap_or_default();
            let titles: Vec<_> = cells.iter().map(|title| title.trim().to_lowercase()).collect();
            titles.iter().any(|title| title == "rule").then_some(Self { delimiter, titles })
        })
    }

    fn is_amies(&self) -> bool {
        self.titles.iter().any(|title| title == "pca confidence")
    }

    fn entry(&self, line: &str) -> Result<Option<RuleFields>, NoRule> {
        let cells = self.delimiter.split(line).unwrap_or_default();
        if !cells.is_empty() && cells.iter().all(|cell| cell.trim().is_empty()) {
            return Ok(None);
        }
        let mut entry = RuleFields::default();
        self.titles.iter().zip(&cells).try_for_each(|(title, cell)| entry.set(title, cell))?;
        Ok(Some(entry))
    }
}

impl Collector<'_> {
    /// Reads our TSV, and AMIE's output with the lines of its log around the table.
    pub(super) fn read_table(
        &mut self,
        lines: impl Iterator<Item = Result<(u64, impl AsRef<str>)>>,
    ) -> Result<()> {
        let mut header = RuleHeader::of(AMIE_TITLES).expect("the titles have `Rule`");
        let mut log_lines = 0;
        for line in lines {
            let (number, line) = line?;
            let line = line.as_ref();
            if line.starts_with('#') || line.trim().is_empty() {
                continue;
            }
            if let Some(found) = RuleHeader::of(line) {
                header = found;
            } else if header.is_amies() && !is_amies_row(line) {
                log_lines += 1;
            } else {
                let entry = header.entry(line).transpose();
                let outcome = entry.map_or(Ok(()), |entry| self.add_entry(&entry?));
                self.settle(number, outcome)?;
            }
        }
        if log_lines > 0 {
            info!("{}: {log_lines} line(s) are taken for AMIE's log", self.path.display());
        }
        Ok(())
    }

    /// Reads the text format, AnyBURL's, and rules that stand alone on their lines.
    pub(super) fn read_lines<'t>(
        &mut self,
        lines: impl Iterator<Item = (u64, &'t str)>,
    ) -> Result<()> {
        let mut lines = lines.map(|(number, line)| (number, line.trim())).peekable();
        let mut weights = None;
        while let Some((number, line)) = lines.next() {
            if let Some(comment) = line.strip_prefix(WEIGHTS_COMMENT) {
                weights = Some(comment);
            } else if !line.starts_with('#') {
                let mut whole = line.to_owned();
                while let Some((_, more)) = lines.next_if(|(_, next)| is_wrapped(&whole, next)) {
                    whole.extend([" ", more]);
                }
                let outcome = self.add_line(&whole, weights.take());
                self.settle(number, outcome)?;
            }
        }
        Ok(())
    }

    fn add_line(&mut self, line: &str, weights: Option<&str>) -> Result<(), NoRule> {
        let mut entry = RuleFields::default();
        let (numbers, mut rule) = leading_numbers(line);
        // In AnyBURL's format, a rule may start with a relation called `head of`.
        let is_anyburls = line.matches('\t').count() == 3;
        match (&numbers[..], rule.split_once(char::is_whitespace)) {
            (&[weight, _, _], Some((predicts @ ("tail" | "head"), rest))) if !is_anyburls => {
                entry.set("predicts", predicts)?;
                entry.set("weight", weight)?;
                rule = rest;
            }
            (&[predictions, support, confidence], _) => {
                (entry.predictions, entry.support) = (count(predictions), count(support));
                entry.set("weight", confidence)?;
            }
            (&[weight], _) => entry.set("weight", weight)?,
            ([], _) => {}
            _ => return Err(malformed()),
        }
        entry.set("rule", rule)?;
        let Some(weights) = weights else { return self.add_entry(&entry) };
        weights.split_whitespace().try_for_each(|pair| {
            let (predicts, weight) = pair.split_once('=').unwrap_or((pair, ""));
            entry.set("predicts", predicts)?;
            entry.set("weight", weight)?;
            self.add_entry(&entry)
        })
    }
}

/// Whether `line` is a row of AMIE's table. A truncated row still starts with a variable, and must
/// not pass for a line of the log.
fn is_amies_row(line: &str) -> bool {
    amie::is_rule(line) || line.trim_start_matches(['"', ' ']).starts_with('?')
}

/// Whether `line` has AnyBURL's three numbers and a rule. AMIE can write those amid its log.
pub(super) fn is_anyburls_row(line: &str) -> bool {
    line.matches('\t').count() == 3
        && matches!(leading_numbers(line), (numbers, rule) if numbers.len() == 3 && rule.contains("<="))
}

/// Up to three numbers at the start of `line`, and the rest of it.
fn leading_numbers(line: &str) -> (Vec<&str>, &str) {
    let (mut numbers, mut rest) = (Vec::new(), line);
    while let Some((word, after)) = rest.split_once(char::is_whitespace)
        && numbers.len() < 3
        && word.trim_start_matches('~').replace(',', ".").parse::<f64>().is_ok()
    {
        numbers.push(word);
        rest = after.trim_start();
    }
    (numbers, rest)
}

/// Whether the `next` line continues the rule in `line`.
fn is_wrapped(line: &str, next: &str) -> bool {
    line.ends_with(',') || next.starts_with("<=") || awaits_its_rule(line)
}

/// Whether `line` has only the numbers and direction of the text format, with the rule on the next.
pub(super) fn awaits_its_rule(line: &str) -> bool {
    matches!(leading_numbers(line), (numbers, "tail" | "head") if numbers.len() == 3)
}

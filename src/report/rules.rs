//! The table of rules, as the JSON that the page's script reads.
//!
//! Long names make a rule's text hundreds of bytes, so each distinct word is sent once, and a rule
//! is a list of the words' numbers.

use minijinja::{Value, context};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::Graph;
use crate::method::r5::RuleRow;
use crate::query::{RULES_PER_JOB, merit};
use crate::rule::{Direction, Evidence, Listed, Listing, Written};

/// A rule's words, what it predicts, whether its counts are estimates, and a number per column.
#[derive(Serialize, Deserialize)]
struct Row(Vec<usize>, String, u8, Vec<f32>);

#[derive(Default, Serialize, Deserialize)]
struct Table {
    words: Vec<String>,
    rows: Vec<Row>,
    #[serde(skip)]
    numbers: FxHashMap<String, usize>,
}

/// The chains by their merit, and then the rules with constants by their support and confidence.
/// Collective.
pub fn of_graph(cluster: &Cluster, graph: &Graph, listing: Listing) -> Result<Value> {
    let Listing { mut chains, mut constants } = listing;
    chains.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let right = |counts: Evidence| counts.support as f64 * counts.confidence();
    constants.sort_by(|a, b| right(b.evidence).total_cmp(&right(a.evidence)));
    let constants = constants.iter().map(Listed::of_any_form);
    let all: Vec<_> = chains.iter().map(Listed::of_any_form).chain(constants).collect();
    let pages: Vec<_> = all.chunks(RULES_PER_JOB).collect();
    let pages = cluster.map(&Jobs::alike(pages.len()), |job| Ok(Table::of(graph, pages[job])))?;
    let mut table = Table::default();
    pages.into_iter().for_each(|page| table.append(page));
    Ok(table.finish(&[("Weight", 3), ("Support", 0), ("Confidence", 3)]))
}

pub fn of_stories(rules: &[RuleRow]) -> Value {
    let mut table = Table::default();
    rules.iter().for_each(|row| table.push(&row.rule, "relation", false, &[row.score]));
    table.finish(&[("Score", 2)])
}

impl Table {
    fn of(graph: &Graph, rules: &[Listed<&dyn Written>]) -> Self {
        let mut table = Self::default();
        for &Listed { rule, weight, evidence } in rules {
            let cells = [weight, evidence.support as f32, evidence.confidence() as f32];
            let predicts = Direction::of(rule.head()).name();
            table.push(&rule.shown(graph).to_string(), predicts, evidence.estimated, &cells);
        }
        table
    }

    fn append(&mut self, other: Self) {
        let numbers: Vec<_> = other.words.iter().map(|word| self.number(word)).collect();
        for mut row in other.rows {
            row.0.iter_mut().for_each(|word| *word = numbers[*word]);
            self.rows.push(row);
        }
    }

    fn push(&mut self, rule: &str, predicts: &str, estimated: bool, cells: &[f32]) {
        let words = rule.split(' ').map(|word| self.number(word)).collect();
        let rounded = cells.iter().map(|&cell| ((f64::from(cell) * 1e3).round() / 1e3) as f32);
        self.rows.push(Row(words, predicts.to_owned(), estimated.into(), rounded.collect()));
    }

    fn number(&mut self, word: &str) -> usize {
        self.numbers.get(word).copied().unwrap_or_else(|| {
            self.numbers.insert(word.to_owned(), self.words.len());
            self.words.push(word.to_owned());
            self.words.len() - 1
        })
    }

    /// `columns` has each number's title and decimal places.
    fn finish(self, columns: &[(&str, usize)]) -> Value {
        let json = serde_json::to_string(&self).expect("a table is plain data");
        context! {
            count => self.rows.len(),
            columns => Value::from_iter(columns.iter().copied()),
            // With no `<` in it, a name can neither end the script element nor open a comment.
            json => Value::from_safe_string(json.replace('<', "\\u003c")),
        }
    }
}

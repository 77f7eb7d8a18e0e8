//! The table of rules, as the JSON that the page's script reads.
//!
//! Long names make a rule's text hundreds of bytes, so each distinct word is sent once, and a rule
//! is a list of the words' numbers.

use minijinja::{Value, context};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::graph::Graph;
use crate::method::r5::RuleRow;
use crate::query::merit;
use crate::rule::{Evidence, Listed, Listing};

/// A rule's words, what it predicts, whether its counts are estimates, and a number per column.
#[derive(Serialize)]
struct Row(Vec<usize>, &'static str, u8, Vec<f32>);

#[derive(Default, Serialize)]
struct Table {
    words: Vec<String>,
    rows: Vec<Row>,
    #[serde(skip)]
    numbers: FxHashMap<String, usize>,
}

/// The chains by their merit, and then the rules with constants by their support and confidence.
pub fn of_graph(graph: &Graph, Listing { mut chains, mut constants }: Listing) -> Value {
    chains.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let right = |counts: Evidence| counts.support as f64 * counts.confidence();
    constants.sort_by(|a, b| right(b.evidence).total_cmp(&right(a.evidence)));
    let mut table = Table::default();
    let constants = constants.iter().map(Listed::of_any_form);
    for listed in chains.iter().map(Listed::of_any_form).chain(constants) {
        let record = listed.record(graph);
        let cells = [record.weight, record.support as f32, record.confidence as f32];
        table.push(
            &listed.rule.shown(graph).to_string(),
            record.predicts.name(),
            record.estimated,
            &cells,
        );
    }
    table.finish(&[("Weight", 3), ("Support", 0), ("Confidence", 3)])
}

pub fn of_stories(rules: &[RuleRow]) -> Value {
    let mut table = Table::default();
    rules.iter().for_each(|row| table.push(&row.rule, "relation", false, &[row.score]));
    table.finish(&[("Score", 2)])
}

impl Table {
    fn push(&mut self, rule: &str, predicts: &'static str, estimated: bool, cells: &[f32]) {
        let words = rule.split(' ').map(|word| self.number(word)).collect();
        let rounded = cells.iter().map(|&cell| ((f64::from(cell) * 1e3).round() / 1e3) as f32);
        self.rows.push(Row(words, predicts, estimated.into(), rounded.collect()));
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

//! The table of rules, as the JSON that the page's script reads.
//!
//! Long names make a rule's text hundreds of bytes, so each distinct word is sent once, and a rule
//! is a list of the words' numbers.

use minijinja::{Value, context};

use crate::cluster::{Cluster, Jobs};
use crate::error::Result;
use crate::graph::{Graph, Interner};
use crate::method::r5::RuleRow;
use crate::rule::{Direction, Listed, Listing, RuleCounts, Written};

/// The number of jobs that format the rules. Fewer jobs send fewer duplicate words.
const PAGES: usize = 64;
/// The most rules for which all get a plain-language reading, which triples the table's size. With
/// more, only the rules that read attributes get one.
const MOST_IN_WORDS: usize = 5000;

/// Returns the table: chain rules by merit, then rules with constants by support times confidence.
/// Collective: ranks first collect the distinct words, and then write the rows.
pub fn of_graph(cluster: &Cluster, graph: &Graph, listing: Listing) -> Result<Value> {
    let Listing { mut chains, mut constants } = listing;
    radsort::sort_by_cached_key(&mut chains, |rule| -rule.merit());
    let right = |counts: RuleCounts| counts.support as f64 * counts.confidence();
    radsort::sort_by_cached_key(&mut constants, |rule| -right(rule.evidence));
    let constants = constants.iter().map(Listed::of_any_form);
    let all: Vec<_> = chains.iter().map(Listed::of_any_form).chain(constants).collect();
    let pages: Vec<_> = all.chunks(all.len().div_ceil(PAGES).max(1)).collect();
    let (jobs, text) = (Jobs::alike(pages.len()), |rule: &dyn Written| {
        match rule.reads_attributes(graph) || all.len() <= MOST_IN_WORDS {
            true => format!("{} — {}", rule.shown(graph), rule.words(graph)),
            false => rule.shown(graph).to_string(),
        }
    });

    let found = cluster.map(&jobs, |job| {
        let texts: Vec<_> = pages[job].iter().map(|listed| text(listed.rule)).collect();
        Ok(words_of(&texts).names().join(" "))
    })?;
    let words = words_of(&found);
    let rows = cluster.map(&jobs, |job| {
        let rows = pages[job].iter().map(|&Listed { rule, weight, evidence }| {
            let cells = [weight, evidence.support as f32, evidence.confidence() as f32];
            let predicts = Direction::of(rule.head()).name();
            row(&words, &text(rule), predicts, evidence.estimated, &cells)
        });
        Ok(Vec::from_iter(rows).join(","))
    })?;
    Ok(table(&words, &rows, all.len(), &[("Weight", 3), ("Support", 0), ("Confidence", 3)]))
}

pub fn of_stories(rules: &[RuleRow]) -> Value {
    let words = words_of(rules.iter().map(|it| &it.rule));
    let rows = rules.iter().map(|it| row(&words, &it.rule, "relation", false, &[it.score]));
    table(&words, &Vec::from_iter(rows), rules.len(), &[("Score", 2)])
}

fn words_of<'a>(texts: impl IntoIterator<Item = &'a String>) -> Interner {
    texts.into_iter().flat_map(|text| text.split(' ')).collect()
}

/// One row as JSON: the rule's word numbers, what it predicts, whether its counts are estimates,
/// and its `cells`.
fn row(words: &Interner, rule: &str, predicts: &str, estimated: bool, cells: &[f32]) -> String {
    let numbers: Vec<_> = rule.split(' ').filter_map(|word| words.get(word)).collect();
    let rounded = cells.iter().map(|&cell| ((f64::from(cell) * 1e3).round() / 1e3) as f32);
    let row = (numbers, predicts, u8::from(estimated), Vec::from_iter(rounded));
    serde_json::to_string(&row).expect("a row is plain data")
}

/// The template's value for a table of `count` rules. Each of `rows` holds the JSON of one or more,
/// and `columns` has each column's title and decimal places.
fn table(words: &Interner, rows: &[String], count: usize, columns: &[(&str, usize)]) -> Value {
    let words = serde_json::to_string(&words.names()).expect("words are plain data");
    // With no `<` in it, a name can neither end the script element nor open a comment.
    let words = words.replace('<', "\\u003c");
    context! {
        count,
        columns => Value::from_iter(columns.iter().copied()),
        json => Value::from_safe_string(format!(r#"{{"words":{words},"rows":[{}]}}"#, rows.join(","))),
    }
}

//! GraphLog's JSON Lines (Sinha et al., 2020). A story's `resolution_path` is never read.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::{Story, TrueRule, assemble};
use crate::error::{Error, Result};

const EXAMPLE: &str = r#"{"edges": [[0, 1, "a"], [1, 2, "b"]], "query": [0, 2, "c"]}"#;

#[derive(Deserialize)]
struct Row {
    edges: Vec<(Value, Value, Value)>,
    query: Vec<Value>,
}

pub(super) fn stories(path: &Path, text: &str) -> Result<Vec<(u64, Story)>> {
    let rows = (1..).zip(text.lines()).filter(|(_, row)| !row.trim().is_empty());
    rows.map(|(line, row)| match story(row) {
        Ok(story) => Ok((line, story)),
        Err(cause) => Err(Error::at_line(path, line, format!("{cause}; a line is like {EXAMPLE}"))),
    })
    .collect()
}

fn story(row: &str) -> Result<Story, String> {
    let row: Row = serde_json::from_str(row)
        .map_err(|cause| cause.to_string().replace("at line 1 column", "at column"))?;
    let (source, target, label) = match &row.query[..] {
        [source, target] | [source, target, Value::Null] => (source, target, None),
        [source, target, label] => (source, target, Some(name(label)?)),
        _ => return Err("a query is two nodes and a relation".to_owned()),
    };
    let names = |(from, to, relation): &_| Ok([name(from)?, name(relation)?, name(to)?]);
    let edges = row.edges.iter().map(names).collect::<Result<Vec<_>, String>>()?;
    let edges: Vec<_> = edges.iter().map(|edge| edge.each_ref().map(String::as_str)).collect();
    assemble(&edges, [&name(source)?, &name(target)?], label.as_deref())
}

fn name(value: &Value) -> Result<String, String> {
    match value {
        Value::String(name) => Ok(name.clone()),
        Value::Number(number) if !number.is_f64() => Ok(number.to_string()),
        other => Err(format!("{other} is neither a name nor a whole number")),
    }
}

/// The rules with two relations in their bodies, from a world's `config.json`.
pub(super) fn true_rules(path: &Path, text: &str) -> Result<Vec<TrueRule>> {
    let config: Value = serde_json::from_str(text).map_err(|cause| {
        Error::in_file(path, format!("{cause}; repair or remove it, as it only measures recall"))
    })?;
    let listed = config["rules"].as_array().into_iter().flatten();
    let mut rules: Vec<_> = listed.filter_map(|rule| TrueRule::deserialize(rule).ok()).collect();
    rules.sort();
    rules.dedup();
    Ok(rules)
}

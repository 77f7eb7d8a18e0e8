//! Where the JSON of various tools keeps its rows.

use serde_json::{Map, Value, json};

use crate::ingest::row::Purpose;
use crate::ingest::titles::is_title_of_names;

/// The keys under which documents keep their rows.
const LISTS: [&str; 10] = [
    "edges",
    "links",
    "triples",
    "facts",
    "relationships",
    "rels",
    "results",
    "bindings",
    "elements",
    "data",
];

/// The rows of a whole `document`, which may also be a list of names or a map from names.
pub(super) fn list_in(document: Value, purpose: Purpose) -> Vec<Value> {
    match (document, purpose) {
        (Value::Array(names), Purpose::Names) if !names.iter().any(is_row) => {
            names.into_iter().map(|name| json!([name])).collect()
        }
        (Value::Object(map), Purpose::Pairs) if is_map(&map) => {
            let pair = |(name, value): (String, Value)| {
                json!([name, value.get("label").or(value.get("name")).unwrap_or(&value)])
            };
            map.into_iter().map(pair).collect()
        }
        (document, _) => rows_of(document),
    }
}

/// The attributes of the nodes that `document` lists beside its edges, each as name, attribute and
/// value. A node without an id is named by its index, as D3's edges refer to it.
pub(super) fn nodes_in(document: &Value) -> Vec<[String; 3]> {
    let text = |value: &Value| match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) | Value::Array(_) => Some(value.to_string()),
        Value::Null | Value::Object(_) => None,
    };
    let nodes = document.get("elements").unwrap_or(document).get("nodes").and_then(Value::as_array);
    let mut said = Vec::new();
    for (place, node) in nodes.into_iter().flatten().enumerate() {
        let parts = [Some(node), node.get("data"), node.get("properties"), node.get("attributes")];
        let fields = || parts.into_iter().flatten().filter_map(Value::as_object).flatten();
        let is_id = |key: &str| ["id", "key"].contains(&key);
        let id = fields()
            .find(|(key, _)| is_id(key))
            .and_then(|(_, id)| text(id))
            .unwrap_or_else(|| place.to_string());
        // Neo4j calls every node a `node`, and its types `labels`.
        for (key, value) in fields().filter(|(key, value)| !is_id(key) && *value != "node") {
            let attribute = if key == "labels" { "type" } else { key };
            said.extend(text(value).map(|value| [id.clone(), attribute.to_owned(), value]));
        }
    }
    said
}

/// The rows that `value` lists, or else `value` as the one row.
pub(super) fn rows_of(value: Value) -> Vec<Value> {
    match value {
        Value::Array(rows) if rows.iter().all(is_row) => rows
            .into_iter()
            .map(|row| row.as_object().and_then(from_neo4j).unwrap_or(row))
            .collect(),
        Value::Object(mut fields) => match list_key(&fields) {
            Some(key) => {
                // pandas can write the titles apart from the rows.
                let header = fields.remove("columns").filter(|it| it.is_array() && key == "data");
                header.into_iter().chain(rows_of(fields[key].take())).collect()
            }
            None => vec![from_neo4j(&fields).unwrap_or(Value::Object(fields))],
        },
        other => vec![other],
    }
}

/// Converts a node or an edge of Neo4j's APOC JSON to a row of APOC's CSV. All nodes come first, so
/// a node's row must already have the keys of an edge.
fn from_neo4j(fields: &Map<String, Value>) -> Option<Value> {
    let property = |key: &str| fields.get("properties")?.get(key);
    let (node, name, ends) = match fields.get("type")?.as_str()? {
        "node" if fields.contains_key("labels") => {
            (Some(fields.get("id")?), property("name").or_else(|| property("title")), [None; 3])
        }
        "relationship" => {
            let end = |key: &str| fields.get(key)?.get("id");
            (None, None, [end("start")?, fields.get("label")?, end("end")?].map(Some))
        }
        _ => return None,
    };
    let [start, kind, end] = ends;
    let mut row = json!({"_id": node, "name": name, "_start": start, "_type": kind, "_end": end});
    if let Some(negated) = property("negated") {
        row["negated"] = negated.clone();
    }
    if node.is_some() {
        let types = fields["labels"].as_array().into_iter().flatten().filter_map(Value::as_str);
        row["_labels"] = Vec::from_iter(types).join(":").into();
        let properties = fields.get("properties").and_then(Value::as_object).into_iter().flatten();
        for (key, value) in
            properties.filter(|(key, value)| *key != "negated" && Some(*value) != name)
        {
            row[format!("properties.{key}")] = value.clone();
        }
    }
    Some(row)
}

/// Whether the keys are names, and not the titles of one row.
fn is_map(fields: &Map<String, Value>) -> bool {
    list_key(fields).is_none() && !fields.keys().take(2).all(|key| is_title_of_names(key))
}

fn list_key(fields: &Map<String, Value>) -> Option<&'static str> {
    let holds_rows = |value: &Value| match value {
        Value::Array(rows) => rows.iter().all(is_row),
        Value::Object(inner) => list_key(inner).is_some(),
        _ => false,
    };
    LISTS.into_iter().find(|&key| fields.get(key).is_some_and(holds_rows))
}

fn is_row(value: &Value) -> bool {
    value.is_array() || value.is_object()
}

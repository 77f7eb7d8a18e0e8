//! The user's schema, and the facts that follow from its symmetric relations.

use std::collections::BTreeMap;

use tracing::info;

use super::{DataSource, read_text, shown, some_of};
use crate::error::{Error, Result, nearest};
use crate::graph::declared::Symmetry;
use crate::graph::{Dataset, RelationId, SchemaDocument, Triple, local_name};

/// What Gephi writes as the type of an edge that has no direction.
const UNDIRECTED: &str = "undirected";

/// Reads the schema in `source`, and replaces its relation names with their matches in `relations`.
pub fn read_schema(source: &DataSource, relations: &[&str]) -> Result<SchemaDocument> {
    let path = source.path().ok_or_else(|| Error::input("a schema must be a file"))?;
    let document: Option<SchemaDocument> =
        serde_yaml::from_str(&read_text(path)?).map_err(|cause| {
            Error::in_file(path, format!("{cause}; `hornmill schema RUN` shows the form"))
        })?;
    let mut named = BTreeMap::new();
    for (typed, declaration) in document.unwrap_or_default().relations {
        let exact = relations.iter().find(|name| **name == typed);
        let local = relations.iter().filter(|name| local_name(name) == local_name(&typed));
        let name = match (exact, &Vec::from_iter(local)[..]) {
            (Some(name), _) | (_, &[name]) => name,
            _ => {
                let near = nearest(&typed, relations.iter().copied(), 3);
                let cause = format!("there is no relation {:?}", shown(&typed));
                return Err(Error::in_file(path, format!("{cause}; the nearest are {near:?}")));
            }
        };
        named.insert(name.to_string(), declaration);
    }
    Ok(SchemaDocument { relations: named, ..SchemaDocument::default() })
}

/// The relations declared symmetric. An undeclared one counts if `all`, or if named `undirected`.
pub(super) fn undirected(dataset: &Dataset, all: bool) -> Vec<RelationId> {
    let declared = &dataset.attributes.schema.relations;
    let is_undirected = |name: &str| match declared.get(name).and_then(|it| it.symmetric) {
        Some(symmetry) => symmetry == Symmetry::Is(true),
        None => all || name.eq_ignore_ascii_case(UNDIRECTED),
    };
    let names = dataset.relations.names().into_iter().enumerate();
    names.filter(|(_, name)| is_undirected(name)).map(|(it, _)| RelationId::forward(it)).collect()
}

/// Adds the reverse of each triple of the sorted `relations`, and records the two as twins.
pub(super) fn mirror(dataset: &mut Dataset, relations: &[RelationId]) {
    if relations.is_empty() {
        return;
    }
    for triples in dataset.splits.iter_mut().chain(&mut dataset.false_triples) {
        let own = triples.iter().filter(|it| relations.binary_search(&it.relation).is_ok());
        triples.extend(Vec::from_iter(own.map(|it| Triple::new(it.tail, it.relation, it.head))));
        Triple::sort_distinct(triples);
    }
    dataset.twins.extend(relations.iter().map(|&relation| [relation, relation.inverse()]));
    let names = dataset.relations.names();
    let names = some_of(relations.iter().map(|relation| shown(names[relation.position()])));
    info!("These relations have no direction, so each row also stands for its mirror: {names}");
}

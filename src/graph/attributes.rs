//! What is known of entities and relations besides their facts, as the user gave it.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Decisions, Graph, SchemaDocument, declared};
use crate::store;

/// The user's attributes, vectors, schema and verdicts. Entities are identified by name, since some
/// may be in no fact.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Attributes {
    /// The cells of each attribute.
    pub columns: BTreeMap<String, Vec<Cell>>,
    /// For each entity that has a vector, the entities with the nearest vectors, nearest first.
    pub nearest: BTreeMap<String, Vec<String>>,
    #[serde(with = "declared::as_json")]
    pub schema: SchemaDocument,
    pub decisions: Decisions,
}

/// One value of one attribute.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Cell {
    pub entity: String,
    pub value: String,
}

impl Attributes {
    /// Whether no entity has an attribute or a vector. The schema and the decisions do not count.
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.nearest.is_empty()
    }

    pub fn add(&mut self, entity: &str, attribute: &str, value: &str) {
        let cell = Cell { entity: entity.to_owned(), value: value.to_owned() };
        self.columns.entry(attribute.to_owned()).or_default().push(cell);
    }

    /// Merges in `newer`. Where both give an entity the same attribute, the newer values win.
    pub fn update(&mut self, newer: Self) {
        for (attribute, cells) in newer.columns {
            let renewed: FxHashSet<_> = cells.iter().map(|cell| &cell.entity).collect();
            let column = self.columns.entry(attribute).or_default();
            column.retain(|cell| !renewed.contains(&cell.entity));
            column.extend(cells);
        }
        self.nearest.extend(newer.nearest);
        self.schema.update(newer.schema);
        self.decisions.update(newer.decisions);
    }

    /// Sorts and deduplicates the cells, so that their order does not depend on the input files.
    pub fn sorted(mut self) -> Self {
        for cells in self.columns.values_mut() {
            cells.sort_unstable();
            cells.dedup();
        }
        self
    }

    /// The names of the entities that have an attribute or a vector, with repeats.
    pub fn entities(&self) -> impl Iterator<Item = &str> {
        let of_columns = self.columns.values().flatten().map(|cell| &cell.entity);
        of_columns.chain(self.nearest.keys()).map(String::as_str)
    }

    /// A hash of all fields, or `None` if all are empty.
    pub fn digest(&self) -> Option<String> {
        (*self != Self::default()).then(|| format!("{:016x}", xxh3_64(&store::encode(self))))
    }
}

impl Graph {
    pub fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    /// This graph with the `newer` attributes merged in; see [`Attributes::update`].
    #[must_use]
    pub fn with_attributes(self, newer: &Attributes) -> Self {
        if *newer == Attributes::default() {
            return self;
        }
        let mut attributes = self.attributes().clone();
        attributes.update(newer.clone());
        Self { attributes: Arc::new(attributes.sorted()), ..self }
    }
}

/// The last part of a name such as `http://schema.org/name` or `person.name`, without `@language`.
pub fn local_name(name: &str) -> &str {
    let name = name.split('@').next().unwrap_or(name).trim_end_matches('>');
    name.rsplit(['#', '/', ':', '.', '<']).find(|word| !word.is_empty()).unwrap_or(name)
}

//! From cells to the edges of their facets.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cells::{Cells, Coverage, EntityCell, spaced};
use super::intervals::Intervals;
use super::text::{Language, Mentionable, Reader, TextItem};
use crate::graph::{Additions, Aspect, EntityId, Graph, RelationId, Triple, Value};

/// The attribute name of the user's vectors.
pub const VECTORS: &str = "vector";
/// How many of a vector's neighbours get the aspect `Nearest`. The rest get `Near`.
const NEAREST: usize = 4;

/// One attribute, and how it is read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct UsedAttribute {
    pub attribute: String,
    pub reading: CellReading,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum CellReading {
    Category,
    Text(Language),
    Quantity(Intervals),
}

impl CellReading {
    pub fn aspects(&self) -> Vec<Aspect> {
        match self {
            Self::Category => vec![Aspect::Whole],
            Self::Text(language) => language.aspects(),
            Self::Quantity(intervals) => intervals.aspects(),
        }
    }
}

/// The entities, values and edges that the `cells` of these `columns`, and any vectors, add to
/// `graph`, which must have their facets.
pub fn derive(
    graph: &Graph,
    coverage: &Coverage,
    cells: &Cells,
    columns: &[UsedAttribute],
) -> Additions {
    let (mut edges, mut languages) = (PendingEdges::default(), BTreeMap::new());
    for UsedAttribute { attribute, reading } in columns {
        let own = cells.columns.get(attribute.as_str()).map_or(&[][..], Vec::as_slice);
        edges.turn_to(graph, attribute);
        match reading {
            CellReading::Category => own.iter().for_each(|EntityCell { entity, value }| {
                edges.add(
                    *entity,
                    Aspect::Whole,
                    TextItem::Text { key: &value.to_lowercase(), shown: value },
                );
            }),
            CellReading::Quantity(intervals) => {
                own.iter().for_each(|EntityCell { entity, value }| {
                    for (aspect, interval) in intervals.around(value) {
                        edges.add_value(
                            *entity,
                            aspect,
                            &intervals.name(attribute, interval),
                            || intervals.value(interval),
                        );
                    }
                })
            }
            CellReading::Text(language) => {
                let (reader, names) = languages
                    .entry(&language.stemmer)
                    .or_insert_with(|| prepare(&language.stemmer, coverage, cells));
                for EntityCell { entity, value } in own {
                    language.read(value, reader, names, |aspect, found| {
                        edges.add(*entity, aspect, found)
                    });
                }
            }
        }
    }
    edges.turn_to(graph, VECTORS);
    for (name, nearest) in &graph.attributes().nearest {
        let Some(entity) = coverage.find(name) else { continue };
        for (place, other) in nearest.iter().filter_map(|name| coverage.find(name)).enumerate() {
            edges.add(
                entity,
                if place < NEAREST { Aspect::Nearest } else { Aspect::Near },
                TextItem::Entity(other),
            );
        }
    }
    edges.finish(graph, coverage)
}

/// The reader of one language, and the names that it can find in a text.
fn prepare(stemmer: &str, coverage: &Coverage, cells: &Cells) -> (Reader, Mentionable) {
    let (mut reader, mut names, named) =
        (Reader::new(stemmer), Mentionable::default(), cells.named());
    cells.names().for_each(|cell| names.add(cell.entity, &cell.value, &mut reader));
    let unnamed = coverage
        .entities()
        .filter(|(entity, name)| !named.contains(entity) && name.contains(char::is_alphabetic));
    unnamed.for_each(|(entity, name)| names.add(entity, &spaced(name), &mut reader));
    (reader, names)
}

/// Edges whose values have no ids yet.
#[derive(Default)]
struct PendingEdges {
    /// The facets of the attribute that is being read.
    facets: FxHashMap<Aspect, RelationId>,
    to_entities: Vec<Triple>,
    by_value: FxHashMap<String, Holders>,
}

struct Holders {
    value: Value,
    edges: Vec<(EntityId, RelationId)>,
}

impl PendingEdges {
    fn turn_to(&mut self, graph: &Graph, attribute: &str) {
        let own = graph.facets().filter(|(_, facet)| facet.attribute == attribute);
        self.facets = own.map(|(relation, facet)| (facet.aspect, relation)).collect();
    }

    fn add(&mut self, entity: EntityId, aspect: Aspect, found: TextItem) {
        match (found, self.facets.get(&aspect)) {
            (TextItem::Entity(other), Some(&facet)) if other != entity => {
                self.to_entities.push(Triple::new(entity, facet, other));
            }
            (TextItem::Text { key, shown }, Some(_)) => {
                self.add_value(entity, aspect, &format!("\"{key}\""), || {
                    Value::Text(shown.to_owned())
                });
            }
            _ => {}
        }
    }

    fn add_value(
        &mut self,
        entity: EntityId,
        aspect: Aspect,
        name: &str,
        value: impl FnOnce() -> Value,
    ) {
        let Some(&facet) = self.facets.get(&aspect) else { return };
        match self.by_value.get_mut(name) {
            Some(holders) => holders.edges.push((entity, facet)),
            None => {
                drop(self.by_value.insert(
                    name.to_owned(),
                    Holders { value: value(), edges: vec![(entity, facet)] },
                ))
            }
        }
    }

    /// Gives the values their ids. A value that only one entity has joins nothing, and is left out.
    fn finish(self, graph: &Graph, coverage: &Coverage) -> Additions {
        let entities = Vec::from_iter(coverage.new_names().into_iter().map(str::to_owned));
        let is_shared =
            |(_, it): &(String, Holders)| it.edges.iter().any(|edge| edge.0 != it.edges[0].0);
        let shared = BTreeMap::from_iter(self.by_value.into_iter().filter(is_shared));
        let (mut values, mut edges) = (Vec::new(), self.to_entities);
        let new = FxHashSet::from_iter(&entities);
        for (mut name, Holders { value, edges: own }) in shared {
            let node = EntityId::new(graph.entities() + entities.len() + values.len());
            edges.extend(own.into_iter().map(|(entity, facet)| Triple::new(entity, facet, node)));
            while graph.find_entity(&name).is_some() || new.contains(&name) {
                name += "*";
            }
            values.push((name, value));
        }
        Additions { entities, values, edges }
    }
}

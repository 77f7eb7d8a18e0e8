//! The attributes of one graph, by the ids of its entities.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use crate::graph::{EntityId, Graph, Interner, Split};
use crate::ingest::is_naming;

/// The attribute that the entities' own names and labels are read as.
const NAME: &str = "name";

/// The entities whose attributes become edges.
pub struct Coverage<'a> {
    graph: &'a Graph,
    /// The entities of this split and the earlier ones are in coverage.
    pub last: Split,
    /// Further entities, which are in no fact, and take the next ids.
    new: Interner,
}

impl<'a> Coverage<'a> {
    pub fn of(graph: &'a Graph, last: Split) -> Self {
        Self { graph, last, new: Interner::default() }
    }

    /// Adds those of `names` that the graph lacks as new entities, in their order.
    pub fn with<'n>(self, names: impl Iterator<Item = &'n str>) -> Self {
        Self { new: names.filter(|name| self.graph.entity_named(name).is_none()).collect(), ..self }
    }

    pub fn has_new(&self) -> bool {
        self.new.len() > 0
    }

    pub fn is_new(&self, name: &str) -> bool {
        self.new.get(name).is_some()
    }

    pub fn new_names(&self) -> Vec<&str> {
        self.new.names()
    }

    pub fn find(&self, name: &str) -> Option<EntityId> {
        let new = || Some(EntityId::new(self.graph.entities() + self.new.get(name)?));
        let known = self.graph.entity_named(name);
        known.filter(|it| it.index() < self.graph.entities_seen_by(self.last)).or_else(new)
    }

    /// Each entity, with its name.
    pub fn entities(&self) -> impl Iterator<Item = (EntityId, &str)> {
        let known = (0..self.graph.entities_seen_by(self.last)).map(EntityId::new);
        let new = (self.graph.entities()..).map(EntityId::new).zip(self.new.names());
        known.map(|entity| (entity, self.graph.entity_name(entity))).chain(new)
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct EntityCell<'a> {
    pub entity: EntityId,
    pub value: Cow<'a, str>,
}

pub struct Cells<'a> {
    /// The cells of each attribute that has any, sorted.
    pub columns: BTreeMap<&'a str, Vec<EntityCell<'a>>>,
}

impl<'a> Cells<'a> {
    /// The cells of the entities in `coverage`. With `reads_names`, an entity without a naming
    /// attribute gets its label, or else its own name, as the attribute `name`.
    pub fn of(graph: &'a Graph, coverage: &Coverage, reads_names: bool) -> Self {
        let mut columns = BTreeMap::<_, Vec<_>>::new();
        for (attribute, cells) in &graph.attributes().columns {
            let found = cells.iter().filter_map(|it| {
                Some(EntityCell {
                    entity: coverage.find(&it.entity)?,
                    value: it.value.as_str().into(),
                })
            });
            columns.insert(attribute.as_str(), found.collect());
        }
        let mut cells = Self { columns };
        if reads_names {
            let named = cells.named();
            let own = coverage.entities().filter(|(entity, _)| !named.contains(entity)).map(
                |(entity, name)| {
                    let value =
                        graph.entity_label(entity).map_or_else(|| spaced(name).into(), Cow::from);
                    EntityCell { entity, value }
                },
            );
            cells.columns.entry(NAME).or_default().extend(own);
        }
        cells.columns.retain(|_, cells| !cells.is_empty());
        cells.columns.values_mut().for_each(|cells| cells.sort_unstable());
        cells
    }

    /// The cells that name an entity.
    pub fn names(&self) -> impl Iterator<Item = &EntityCell<'a>> {
        self.columns
            .iter()
            .filter(|(attribute, _)| is_naming(attribute))
            .flat_map(|(_, cells)| cells)
    }

    pub fn named(&self) -> FxHashSet<EntityId> {
        self.names().map(|cell| cell.entity).collect()
    }

    /// Keeps the `count` columns with most cells, and returns whether there were more.
    pub fn keep_largest(&mut self, count: usize) -> bool {
        let sizes =
            self.columns.iter().map(|(&attribute, cells)| (Reverse(cells.len()), attribute));
        let dropped = Vec::from_iter(BTreeSet::from_iter(sizes).into_iter().skip(count));
        self.columns.retain(|attribute, _| dropped.iter().all(|(_, other)| other != attribute));
        !dropped.is_empty()
    }
}

/// The words in a name such as `Andrei_Tarkovsky` or `http://example.org/NewYork`.
pub fn spaced(name: &str) -> String {
    let is_iri = name.contains("://");
    let name = if is_iri {
        name.trim_end_matches(['>', '/']).rsplit(['/', '#']).next().unwrap_or(name)
    } else {
        name
    };
    let (mut words, mut last) = (String::new(), ' ');
    for letter in name.chars() {
        if last.is_lowercase() && letter.is_uppercase() {
            words.push(' ');
        }
        words.push(if "_:".contains(letter) { ' ' } else { letter });
        last = letter;
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_cut_into_its_words() {
        let names = ["Andrei_Tarkovsky", "<http://example.org/a#NewYork>", "AC/DC", "city:lyon"];
        assert_eq!(names.map(spaced), ["Andrei Tarkovsky", "New York", "AC/DC", "city lyon"]);
    }
}

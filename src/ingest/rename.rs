//! Renaming the entities and relations of a data set. Names that become equal are merged.

use std::borrow::Cow;

use crate::graph::{Dataset, EntityId, Interner, RelationId, Triple};

/// Renames every entity and relation, in labels and attributes too. This unsorts the splits.
pub(super) fn rename(
    dataset: &mut Dataset,
    entity: impl Fn(&str) -> Cow<str>,
    relation: impl Fn(&str) -> Cow<str>,
) {
    for (name, _) in &mut dataset.labels {
        let is_entity = dataset.entities.get(name).is_some();
        *name = if is_entity { entity(name) } else { relation(name) }.into_owned();
    }
    for cell in dataset.attributes.columns.values_mut().flatten() {
        cell.entity = entity(&cell.entity).into_owned();
    }
    let entities = renumber(&mut dataset.entities, entity);
    let relations = renumber(&mut dataset.relations, relation);
    for triple in dataset.splits.iter_mut().chain(&mut dataset.false_triples).flatten() {
        let [head, tail] =
            [triple.head, triple.tail].map(|old| EntityId::new(entities[old.index()]));
        *triple =
            Triple::new(head, RelationId::forward(relations[triple.relation.position()]), tail);
    }
}

/// Replaces `names`, and returns the new number of each old one.
fn renumber(names: &mut Interner, rename: impl Fn(&str) -> Cow<str>) -> Vec<usize> {
    let old = std::mem::take(names);
    old.names().into_iter().map(|name| names.intern(&rename(name))).collect()
}

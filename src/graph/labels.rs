//! Labels and prefixes: what names are shown as. Nothing that is learned depends on them.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracing::info;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::vocabulary::{ArchivedNames, window};
use super::words::plain;
use super::{EntityId, Graph, RelationId};
use crate::store::Archived;

#[derive(Default, rkyv::Archive, rkyv::Serialize)]
pub(super) struct Labelling {
    pub entities: Labels,
    pub relations: Labels,
    pub prefixes: Vec<Prefix>,
}

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Prefix {
    pub short: String,
    pub iri: String,
}

/// The labels of the entities, or of the relations.
#[derive(Default, rkyv::Archive, rkyv::Serialize)]
pub(super) struct Labels {
    /// The ids that have a label, ascending.
    ids: Vec<u32>,
    /// The label of each of `ids`.
    texts: Vec<String>,
    /// Indices into `texts`, sorted by text.
    sorted: Vec<u32>,
    /// A hash of the names of `ids`, to detect labels that belong to another graph.
    names_hash: u64,
}

impl Labels {
    /// Of several labels for one id, the last counts.
    fn new(mut labels: Vec<(usize, &str)>, names: &ArchivedNames) -> Self {
        labels.reverse();
        labels.sort_by_key(|&(id, _)| id);
        labels.dedup_by_key(|&mut (id, _)| id);
        let ids: Vec<u32> = labels.iter().map(|&(id, _)| id as u32).collect();
        let texts: Vec<String> = labels.iter().map(|&(_, text)| text.to_owned()).collect();
        let mut sorted: Vec<u32> = (0..texts.len() as u32).collect();
        sorted.sort_by_key(|&place| &texts[place as usize]);
        Self { names_hash: hash_names(&ids, names), ids, texts, sorted }
    }
}

fn hash_names(ids: &[u32], names: &ArchivedNames) -> u64 {
    ids.iter().fold(0, |hash, &id| xxh3_64_with_seed(names.name(id as usize).as_bytes(), hash))
}

impl ArchivedLabels {
    pub fn of(&self, id: usize) -> Option<&str> {
        let place = plain::<u32>(&self.ids).binary_search(&(id as u32)).ok()?;
        Some(&self.texts[place])
    }

    /// Every labelled id, with its label.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &str)> {
        let ids = plain::<u32>(&self.ids).iter().map(|&id| id as usize);
        ids.zip(self.texts.iter().map(|text| text.as_str()))
    }

    /// The ids whose label is `label`.
    pub fn find(&self, label: &str) -> Vec<usize> {
        let rest = &plain::<u32>(&self.sorted)[self.first_from(label)..];
        let places = rest.iter().take_while(|&&place| self.text(place) == label);
        places.map(|&place| self.ids[place as usize].to_native() as usize).collect()
    }

    /// Up to `count` labels that are next to `label` in sorted order.
    pub fn around(&self, label: &str, count: usize) -> impl Iterator<Item = &str> {
        let places: &[u32] = window(plain(&self.sorted), self.first_from(label), count);
        places.iter().map(|&place| self.text(place))
    }

    fn first_from(&self, label: &str) -> usize {
        plain::<u32>(&self.sorted).partition_point(|&place| self.text(place) < label)
    }

    fn text(&self, place: u32) -> &str {
        &self.texts[place as usize]
    }

    pub fn is_consistent(&self, names: &ArchivedNames) -> bool {
        let ids: &[u32] = plain(&self.ids);
        ids.len() == self.texts.len()
            && ids.is_sorted()
            && ids.iter().all(|&id| (id as usize) < names.len())
            && plain::<u32>(&self.sorted).iter().all(|&place| (place as usize) < ids.len())
            && self.names_hash == hash_names(ids, names)
    }
}

impl Graph {
    pub fn entity_label(&self, entity: EntityId) -> Option<&str> {
        self.labels.entities.of(entity.index())
    }

    /// The label of `relation`, which is the same in both directions.
    pub fn relation_label(&self, relation: RelationId) -> Option<&str> {
        self.labels.relations.of(relation.position())
    }

    /// This graph with more `labels`, as `(name, label)` pairs that replace any earlier label.
    /// Labels of unknown names are dropped, and their number is logged.
    #[must_use]
    pub fn with_labels(&self, labels: &[(String, String)]) -> Self {
        self.clone().relabelled(labels, &BTreeMap::new())
    }

    /// This graph with the labels and prefixes of an `other`, which has the same ids.
    #[must_use]
    pub fn with_labels_of(self, other: &Self) -> Self {
        Self { labels: other.labels.clone(), ..self }
    }

    /// A hash of the labels and prefixes.
    pub fn labels_digest(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(self.labels.payload())
    }

    /// Whether applying this graph's labels to `other`, which has the same names, would change it.
    pub fn would_relabel(&self, other: &Self) -> bool {
        other.with_labels(&self.named_labels()).labels_digest() != other.labels_digest()
    }

    /// Every labelled name, with its label.
    pub(super) fn named_labels(&self) -> Vec<(String, String)> {
        let named = |labels: &ArchivedLabels, names: &ArchivedNames| -> Vec<_> {
            labels.iter().map(|(id, label)| (names.name(id).into(), label.into())).collect()
        };
        let mut labels = named(&self.labels.entities, &self.vocabulary.entities);
        labels.extend(named(&self.labels.relations, &self.vocabulary.relations));
        labels
    }

    pub(super) fn prefixes(&self) -> BTreeMap<String, String> {
        let prefixes = self.labels.prefixes.iter();
        prefixes.map(|prefix| (prefix.short.to_string(), prefix.iri.to_string())).collect()
    }

    pub(super) fn relabelled(
        mut self,
        labels: &[(String, String)],
        prefixes: &BTreeMap<String, String>,
    ) -> Self {
        // The prefixes go first, because the names of the labels may use them.
        if !prefixes.is_empty() {
            let mut all = prefixes.clone();
            all.extend(self.prefixes());
            self.labels = self.labelling(&[], all);
        }
        if !labels.is_empty() {
            self.labels = self.labelling(labels, self.prefixes());
        }
        self
    }

    fn labelling(
        &self,
        labels: &[(String, String)],
        prefixes: BTreeMap<String, String>,
    ) -> Arc<Archived<Labelling>> {
        let mut of_entities: Vec<_> = self.labels.entities.iter().collect();
        let mut of_relations: Vec<_> = self.labels.relations.iter().collect();
        let mut unknown = Vec::new();
        // Skip the labels of merged-away names, so that the surviving entity keeps its own.
        let labels_of_survivors =
            labels.iter().filter(|(name, _)| !self.decisions().aliases.contains_key(name));
        for (name, label) in labels_of_survivors.filter(|(_, label)| !label.trim().is_empty()) {
            let entity = self.entity_naming().find_name(name);
            let relation = self.relation_naming().find_name(name);
            of_entities.extend(entity.map(|id| (id, label.as_str())));
            of_relations.extend(relation.map(|id| (id, label.as_str())));
            if entity.is_none() && relation.is_none() {
                unknown.push(name);
            }
        }
        if let Some(first) = unknown.first() {
            let (dropped, all) = (unknown.len(), labels.len());
            info!("{dropped} of {all} label(s) are of names that no fact has, such as {first:?}");
        }
        Arc::new(Archived::new(&Labelling {
            entities: Labels::new(of_entities, &self.vocabulary.entities),
            relations: Labels::new(of_relations, &self.vocabulary.relations),
            prefixes: prefixes.into_iter().map(|(short, iri)| Prefix { short, iri }).collect(),
        }))
    }
}

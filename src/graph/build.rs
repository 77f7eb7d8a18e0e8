//! From a data set to an indexed graph.

use std::sync::Arc;

use tracing::warn;

use super::adjacency::Adjacency;
use super::dataset::Interner;
use super::labels::Labelling;
use super::neighbourhood::Neighbourhoods;
use super::notes::{Notes, Twins};
use super::rows::Indexed;
use super::vocabulary::{Names, Vocabulary};
use super::{Dataset, EntityId, Graph, Index, RelationId, Split, SplitTriples, Triple};
use crate::store::Archived;

impl Graph {
    /// Numbers and indexes `dataset` in memory. A repeated triple is kept once.
    pub fn new(dataset: &Dataset) -> Self {
        Self::with_relations(dataset, &[])
    }

    /// Like [`Graph::new`], but `relations` get the first ids, in their order, whether the data
    /// uses them or not. A model trained on those relations then applies to this graph as it is.
    pub fn with_relations(dataset: &Dataset, relations: &[&str]) -> Self {
        let (vocabulary, ids) = number(dataset, relations);
        let twins = dataset
            .twins
            .iter()
            .filter_map(|&[one, other]| Some([ids.relation(one)?, ids.relation(other)?]));
        let notes = Notes {
            false_triples: false_triples(dataset, &ids, &vocabulary),
            twins: Twins::new(twins),
            made_splits: dataset.made_splits.clone(),
        };
        let instances =
            SplitTriples::archived(dataset.splits.each_ref().map(|triples| ids.triples(triples)));
        let index = Arc::new(index(instances.of(Split::Train), &vocabulary));
        let labels = Arc::new(Archived::new(&Labelling::default()));
        let (attributes, facets) = (Arc::new(dataset.attributes.clone().sorted()), <_>::default());
        Self { vocabulary, index, instances, labels, notes, withheld: None, attributes, facets }
            .relabelled(&dataset.labels, &dataset.prefixes)
    }
}

/// Maps a data set's provisional ids to a graph's ids, or to `None` if the graph lacks the name.
pub(super) struct Renumbering {
    pub entities: Vec<Option<u32>>,
    /// Indexed by [`RelationId::position`].
    pub relations: Vec<Option<u32>>,
}

impl Renumbering {
    fn relation(&self, old: RelationId) -> Option<RelationId> {
        let forward = RelationId::forward(self.relations[old.position()]? as usize);
        Some(if old.is_inverse() { forward.inverse() } else { forward })
    }

    fn triple(&self, old: &Triple) -> Option<Triple> {
        let entity = |old: EntityId| Some(EntityId::new(self.entities[old.index()]? as usize));
        Some(Triple::new(entity(old.head)?, self.relation(old.relation)?, entity(old.tail)?))
    }

    /// Renumbers `triples`, dropping those with an unknown name. The result is sorted and distinct.
    pub fn triples(&self, triples: &[Triple]) -> Vec<Triple> {
        let mut renumbered = Vec::with_capacity(triples.len());
        renumbered.extend(triples.iter().filter_map(|triple| self.triple(triple)));
        Triple::sort_distinct(&mut renumbered);
        renumbered
    }
}

fn number(dataset: &Dataset, pinned: &[&str]) -> (Arc<Archived<Vocabulary>>, Renumbering) {
    let mut pinned_first: Interner = pinned.iter().copied().collect();
    let places: Vec<_> =
        dataset.relations.names().iter().map(|name| pinned_first.intern(name)).collect();

    let mut entity_splits = vec![None; dataset.entities.len()];
    let mut relation_splits = vec![None; pinned_first.len()];
    for split in Split::ALL.into_iter().rev() {
        for triple in &dataset.splits[split as usize] {
            entity_splits[triple.head.index()] = Some(split);
            entity_splits[triple.tail.index()] = Some(split);
            relation_splits[places[triple.relation.position()]] = Some(split);
        }
    }
    let (entities, entity_ids) = Names::number(&dataset.entities.names(), &entity_splits, 0);
    let (relations, relation_ids) =
        Names::number(&pinned_first.names(), &relation_splits, pinned.len());
    let ids = Renumbering {
        entities: entity_ids,
        relations: places.iter().map(|&place| relation_ids[place]).collect(),
    };
    (Arc::new(Archived::new(&Vocabulary { entities, relations })), ids)
}

/// The false triples of each split whose names all occur in facts. Those of train and valid inform
/// choices, so they may not use names that only the test split has.
fn false_triples(
    dataset: &Dataset,
    ids: &Renumbering,
    vocabulary: &Archived<Vocabulary>,
) -> [Vec<Triple>; 3] {
    Split::ALL.map(|split| {
        let entities = vocabulary.entities.seen_by(split.max(Split::Valid));
        let relations = vocabulary.relations.seen_by(split.max(Split::Valid));
        let is_known = |triple: &Triple| {
            triple.head.max(triple.tail).index() < entities
                && triple.relation.position() < relations
        };
        let mut stated = dataset.false_triples[split as usize].clone();
        Triple::sort_distinct(&mut stated);
        let mut kept = ids.triples(&stated);
        kept.retain(is_known);
        if kept.len() < stated.len() {
            warn!(
                "{} of the {} false {} triple(s) have a name that no fact has, and are not used",
                stated.len() - kept.len(),
                stated.len(),
                split.name()
            );
        }
        kept
    })
}

/// Indexes the sorted triples `train`.
pub(super) fn index(train: &[Triple], vocabulary: &Archived<Vocabulary>) -> Indexed {
    Indexed::new(Archived::new(&Index {
        by_relation: Adjacency::of_each_relation(train, vocabulary.relations.len()),
        by_entity: Neighbourhoods::new(train, vocabulary.entities.len()),
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::{arbitrary_graph, dataset, seeded};

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn both_indexes_hold_exactly_the_training_edges(graph in arbitrary_graph()) {
            let train = graph.triples(Split::Train);
            prop_assert!(graph.is_consistent());
            let entities = || (0..graph.entities()).map(EntityId::new);
            for relation in graph.trained_relation_ids() {
                for (head, tail) in entities().flat_map(|head| entities().map(move |tail| (head, tail))) {
                    let triple = Triple::new(head, relation, tail);
                    let expected = train.contains(&triple.as_stated());
                    prop_assert_eq!(graph.contains(triple), expected);
                    let linked = graph.links_between(head, tail).iter().any(|link| link.relation == relation);
                    prop_assert_eq!(linked, expected);
                }
            }
        }
    }

    #[test]
    fn ids_ignore_line_order_and_the_test_split() {
        let one = Graph::new(&dataset(["m r n, n q o", "", "a p m"]));
        let other = Graph::new(&dataset(["n q o, m r n", "", "z r b"]));
        assert_eq!(one.triples(Split::Train), other.triples(Split::Train));
        assert_eq!((one.entities_seen_by(Split::Valid), one.trained_relations()), (3, 4));
    }

    #[test]
    fn pinned_relations_keep_their_ids() {
        let graph =
            Graph::with_relations(&dataset(["a new b, a old b", "", ""]), &["unused", "old"]);
        assert_eq!(graph.relation_names().collect::<Vec<_>>(), ["unused", "old", "new"]);
        assert_eq!(graph.edges(graph.relation("old").unwrap()).len(), 1);
    }
}

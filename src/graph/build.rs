//! From a data set to an indexed graph.

use super::adjacency::Adjacency;
use super::neighbourhood::Neighbourhoods;
use super::vocabulary::{Names, Vocabulary};
use super::{Dataset, EntityId, Graph, Index, Instances, RelationId, Split, Triple};
use crate::store::Archived;

impl Graph {
    /// Numbers and indexes `dataset` in memory. A repeated triple is kept once.
    pub fn new(dataset: &Dataset) -> Self {
        Self::with_relations(dataset, &[])
    }

    /// Like [`Graph::new`], but `relations` get the first ids, in their order, whether the data
    /// uses them or not. A model trained on those relations then applies to this graph as it is.
    pub fn with_relations(dataset: &Dataset, relations: &[&str]) -> Self {
        let mut pinned_first = super::dataset::Interner::default();
        for name in relations {
            pinned_first.intern(name);
        }
        let places: Vec<_> =
            dataset.relations.names().iter().map(|name| pinned_first.intern(name)).collect();

        let mut entity_splits = vec![Split::Test; dataset.entities.len()];
        let mut relation_splits = vec![Split::Test; pinned_first.len()];
        for split in [Split::Valid, Split::Train] {
            for triple in &dataset.splits[split as usize] {
                entity_splits[triple.head.index()] = split;
                entity_splits[triple.tail.index()] = split;
                relation_splits[places[triple.relation.position()]] = split;
            }
        }
        let (entities, entity_ids) = Names::number(&dataset.entities.names(), &entity_splits, 0);
        let (relations, relation_ids) =
            Names::number(&pinned_first.names(), &relation_splits, relations.len());

        let entity = |old: EntityId| EntityId::new(entity_ids[old.index()]);
        let relation = |old: RelationId| RelationId::forward(relation_ids[places[old.position()]]);
        let splits = dataset.splits.each_ref().map(|triples| {
            let renumber = |old: &Triple| {
                Triple::new(entity(old.head), relation(old.relation), entity(old.tail))
            };
            let mut triples: Vec<_> = triples.iter().map(renumber).collect();
            triples.sort_unstable();
            triples.dedup();
            triples
        });
        let index = index(&splits[Split::Train as usize], entity_ids.len(), 2 * relation_ids.len());
        Self {
            vocabulary: Archived::new(&Vocabulary { entities, relations }),
            index: Archived::new(&index),
            instances: Archived::new(&Instances(
                splits.map(|triples| bytemuck::cast_slice(&triples).to_vec()),
            )),
        }
    }
}

fn index(train: &[Triple], entities: usize, relations: usize) -> Index {
    let mut edges: Vec<_> = train.iter().flat_map(|&triple| [triple, triple.inverse()]).collect();
    edges.sort_unstable();
    Index {
        by_relation: Adjacency::of_each_relation(&edges, relations),
        by_entity: Neighbourhoods::new(edges, entities),
    }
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

//! Paths in the training graph that show why a rule fired.

use crate::graph::{Edges, EntityId, Graph, Triple};
use crate::rule::Body;

/// How many paths are looked at for each that is wanted, to find those that never turn back.
const CHOICE: usize = 4;

/// Up to `count` paths along `body` from `head` to `tail`, with each triple as it is stated.
pub(super) fn paths(
    graph: &Graph,
    body: Body,
    [head, tail]: [EntityId; 2],
    count: usize,
) -> Vec<Vec<Triple>> {
    let layers = layers(graph, body, head, tail);
    let mut walks: Vec<Vec<EntityId>> = layers[0].iter().map(|&start| vec![start]).collect();
    for (relation, layer) in body.relations().zip(&layers[1..]) {
        let longer = walks.iter().flat_map(|walk| {
            let next = common(graph.edges(relation).from(walk[walk.len() - 1]), layer);
            next.map(|entity| [&walk[..], &[entity]].concat())
        });
        walks = longer.take(CHOICE * count).collect();
    }
    walks.sort_by_key(|walk| {
        (1..walk.len()).filter(|&step| walk[..step].contains(&walk[step])).count()
    });
    let triples = |walk: &Vec<EntityId>| {
        let steps = body.relations().zip(walk.windows(2));
        steps.map(|(relation, ends)| Triple::new(ends[0], relation, ends[1]).as_stated()).collect()
    };
    walks.iter().take(count).map(triples).collect()
}

/// How many paths along a short `body` join these `ends`.
pub fn count_paths(graph: &Graph, body: Body, ends: [EntityId; 2]) -> usize {
    paths(graph, body, ends, usize::MAX / CHOICE).len()
}

/// For each place in the body, sorted entities from which the rest of it leads to `tail`. They
/// include all that a whole path visits. The search grows from whichever end has fewer edges to
/// follow, so that it seldom fans out from a hub.
fn layers(graph: &Graph, body: Body, head: EntityId, tail: EntityId) -> Vec<Vec<EntityId>> {
    let relations: Vec<_> = body.relations().collect();
    let (mut front, mut back) = (0, relations.len());
    let mut layers = vec![Vec::new(); back + 1];
    (layers[front], layers[back]) = (vec![head], vec![tail]);
    while back - front > 1 {
        let (onward, backward) =
            (graph.edges(relations[front]), graph.edges(relations[back - 1].inverse()));
        if fan_out(onward, &layers[front]) <= fan_out(backward, &layers[back]) {
            layers[front + 1] = step(onward, &layers[front]);
            front += 1;
        } else {
            layers[back - 1] = step(backward, &layers[back]);
            back -= 1;
        }
    }
    for place in (0..back).rev() {
        let (before, after) = layers.split_at_mut(place + 1);
        let edges = graph.edges(relations[place]);
        before[place].retain(|&entity| common(edges.from(entity), &after[0]).next().is_some());
    }
    layers
}

fn fan_out(edges: Edges, from: &[EntityId]) -> usize {
    from.iter().map(|&entity| edges.from(entity).len()).sum()
}

fn step(edges: Edges, from: &[EntityId]) -> Vec<EntityId> {
    let mut reached: Vec<_> = from.iter().flat_map(|&entity| edges.from(entity)).copied().collect();
    reached.sort_unstable();
    reached.dedup();
    reached
}

/// The entities in both sorted lists.
fn common<'a>(one: &'a [EntityId], other: &'a [EntityId]) -> impl Iterator<Item = EntityId> {
    let (short, long) = if one.len() < other.len() { (one, other) } else { (other, one) };
    short.iter().copied().filter(|entity| long.binary_search(entity).is_ok())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::RelationId;
    use crate::graph::testing::{arbitrary_graph, seeded};

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn the_paths_are_those_of_a_naive_search(
            graph in arbitrary_graph(),
            ids in prop::collection::vec(0..6usize, 1..5),
        ) {
            let ids: Vec<_> = ids.iter().map(|id| RelationId::new(id % graph.relations())).collect();
            let (body, head) = (Body::new(&ids).unwrap(), graph.edges(ids[0]).sources()[0]);
            let mut all = vec![(head, Vec::new())];
            for &step in &ids {
                all = all.iter().flat_map(|(end, path)| graph.edges(step).from(*end).iter().map(move |&next| {
                    (next, [&path[..], &[Triple::new(*end, step, next).as_stated()]].concat())
                })).collect();
            }
            for tail in (0..graph.entities()).map(EntityId::new) {
                let expected: BTreeSet<_> = all.iter().filter(|(end, _)| *end == tail).map(|(_, path)| path.clone()).collect();
                prop_assert_eq!(paths(&graph, body, [head, tail], 2).len(), expected.len().min(2));
                prop_assert_eq!(BTreeSet::from_iter(paths(&graph, body, [head, tail], 1 << 20)), expected);
            }
        }
    }
}

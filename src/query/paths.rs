//! Paths in the graph that show why a rule fired.

use crate::graph::{EntityId, Graph, RelationId, Triple, common};
use crate::rule::{Body, ConstantRule};

/// The most steps that a search for paths that visit no entity twice may take.
const PATIENCE: usize = 10_000;

/// Up to `count` paths along `body` between the `ends`, with each triple as it is stated. None
/// crosses a `hidden` edge, and those that visit no entity twice come first.
pub(super) fn paths(
    graph: &Graph,
    body: Body,
    ends: [EntityId; 2],
    hidden: &[Triple],
    count: usize,
) -> Vec<Vec<Triple>> {
    let search = PathSearch::new(graph, body, ends, hidden);
    let mut walks = search.walks(count, true);
    let mut any = search.walks(count, false);
    any.retain(|walk| !walks.contains(walk));
    walks.append(&mut any);
    let triples = |walk: &Vec<EntityId>| {
        let steps = body.relations().zip(walk.windows(2));
        steps.map(|(relation, ends)| Triple::new(ends[0], relation, ends[1]).as_stated()).collect()
    };
    walks.iter().take(count).map(triples).collect()
}

/// Up to `count` paths from the head of `triple` to its tail that show why `rule` speaks for it.
/// Each goes through the rule's constant and one other entity for which the rule is right.
pub(super) fn through_constant(
    graph: &Graph,
    rule: ConstantRule,
    triple: Triple,
    hidden: &[Triple],
    count: usize,
) -> Vec<Vec<Triple>> {
    let is_from_head = rule.head == triple.relation;
    let asker = if is_from_head { triple.head } else { triple.tail };
    let holders = graph.edges(rule.body.inverse()).from(rule.constant);
    let askers = graph.edges(rule.head.inverse()).from(rule.answer);
    let path = |other| {
        let mut path = vec![
            Triple::new(asker, rule.body, rule.constant).as_stated(),
            Triple::new(other, rule.body, rule.constant).as_stated(),
            Triple::new(other, rule.head, rule.answer).as_stated(),
        ];
        if !is_from_head {
            path.reverse();
        }
        path
    };
    let paths = common(holders, askers).filter(|&other| other != asker).map(path);
    paths.filter(|path| !path.iter().any(|fact| hidden.contains(fact))).take(count).collect()
}

/// How many paths along a short `body` join these `ends`.
pub fn count_paths(graph: &Graph, body: Body, ends: [EntityId; 2]) -> usize {
    PathSearch::new(graph, body, ends, &[]).walks(usize::MAX, false).len()
}

/// The paths along one body between two entities.
struct PathSearch<'a> {
    graph: &'a Graph,
    relations: Vec<RelationId>,
    /// Both directions of each edge that must not be crossed.
    hidden: &'a [Triple],
    /// For each position in the body, sorted entities from which the rest of it leads to the tail.
    /// They include every entity on a complete path.
    layers: Vec<Vec<EntityId>>,
}

impl<'a> PathSearch<'a> {
    /// The layers grow from whichever end has fewer edges to follow, so that they seldom fan out
    /// from a hub.
    fn new(
        graph: &'a Graph,
        body: Body,
        [head, tail]: [EntityId; 2],
        hidden: &'a [Triple],
    ) -> Self {
        let (mut front, mut back) = (0, body.len());
        let mut layers = vec![Vec::new(); back + 1];
        (layers[front], layers[back]) = (vec![head], vec![tail]);
        let mut search = Self { graph, relations: body.relations().collect(), hidden, layers };
        while back - front > 1 {
            let (onward, backward) =
                (search.relations[front], search.relations[back - 1].inverse());
            if search.fan_out(front, onward) <= search.fan_out(back, backward) {
                search.layers[front + 1] = search.reached(front, onward);
                front += 1;
            } else {
                search.layers[back - 1] = search.reached(back, backward);
                back -= 1;
            }
        }
        for place in (0..back).rev() {
            let mut layer = std::mem::take(&mut search.layers[place]);
            layer.retain(|&entity| search.onward(place, entity).next().is_some());
            search.layers[place] = layer;
        }
        search
    }

    fn fan_out(&self, place: usize, relation: RelationId) -> usize {
        let edges = self.graph.edges(relation);
        self.layers[place].iter().map(|&entity| edges.from(entity).len()).sum()
    }

    /// Where `relation` leads from the layer at `place`.
    fn reached(&self, place: usize, relation: RelationId) -> Vec<EntityId> {
        let mut reached = Vec::new();
        for &from in &self.layers[place] {
            let targets = self.graph.edges(relation).from(from).iter().copied();
            reached.extend(targets.filter(|&to| self.is_visible(from, relation, to)));
        }
        reached.sort_unstable();
        reached.dedup();
        reached
    }

    /// The entities of the next layer that one step reaches from the entity `from` at `place`.
    fn onward(&self, place: usize, from: EntityId) -> impl Iterator<Item = EntityId> {
        let relation = self.relations[place];
        let next = common(self.graph.edges(relation).from(from), &self.layers[place + 1]);
        next.filter(move |&to| self.is_visible(from, relation, to))
    }

    fn is_visible(&self, from: EntityId, relation: RelationId, to: EntityId) -> bool {
        !self.hidden.contains(&Triple::new(from, relation, to))
    }

    /// The entities along the first `count` paths, depth first. A search for `simple` paths, which
    /// visit no entity twice, may meet dead ends, and gives up after [`PATIENCE`] steps.
    fn walks(&self, count: usize, simple: bool) -> Vec<Vec<EntityId>> {
        let Some(&head) = self.layers[0].first() else { return Vec::new() };
        let tail = self.layers[self.relations.len()][0];
        let (mut found, mut walk) = (Vec::new(), vec![head]);
        let mut choices = vec![self.onward(0, head)];
        let mut steps = 0;
        while found.len() < count && !(simple && steps > PATIENCE) {
            let Some(choice) = choices.last_mut() else { break };
            steps += 1;
            match choice.next() {
                None => {
                    choices.pop();
                    walk.pop();
                }
                Some(next) if walk.len() == self.relations.len() => {
                    found.push([&walk[..], &[next]].concat());
                }
                Some(next) if simple && (next == tail || walk.contains(&next)) => {}
                Some(next) => {
                    choices.push(self.onward(walk.len(), next));
                    walk.push(next);
                }
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::Split;
    use crate::graph::testing::{arbitrary_graph, dataset, seeded};

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn the_paths_are_those_of_a_naive_search_without_the_hidden_fact(
            graph in arbitrary_graph(),
            ids in prop::collection::vec(0..6usize, 1..5),
            choice in 0..60usize,
        ) {
            let ids: Vec<_> = ids.iter().map(|id| RelationId::new(id % graph.relations())).collect();
            let (body, head) = (Body::new(&ids).unwrap(), graph.edges(ids[0]).sources()[0]);
            let mut all = vec![(head, Vec::new())];
            for &step in &ids {
                all = all.iter().flat_map(|(end, path)| graph.edges(step).from(*end).iter().map(move |&next| {
                    (next, [&path[..], &[Triple::new(*end, step, next).as_stated()]].concat())
                })).collect();
            }
            let facts = graph.triples(Split::Train);
            let fact = facts[choice % facts.len()];
            let hidden = [fact, fact.inverse()];
            all.retain(|(_, path)| !path.contains(&fact));
            for tail in (0..graph.entities()).map(EntityId::new) {
                let expected: BTreeSet<_> = all.iter().filter(|(end, _)| *end == tail).map(|(_, path)| path.clone()).collect();
                prop_assert_eq!(paths(&graph, body, [head, tail], &hidden, 2).len(), expected.len().min(2));
                prop_assert_eq!(BTreeSet::from_iter(paths(&graph, body, [head, tail], &hidden, 1 << 20)), expected);
            }
        }
    }

    #[test]
    fn a_path_that_visits_no_entity_twice_comes_first() {
        let graph = Graph::new(&dataset(["a r m, a r n, z r n, z r y, a r y", "", ""]));
        let [a, y, z] = ["a", "y", "z"].map(|name| graph.entity(name).unwrap());
        let r = graph.relation("r").unwrap();
        let body = Body::new(&[r, r.inverse(), r]).unwrap();
        assert_eq!(paths(&graph, body, [a, y], &[], 3)[0][2], Triple::new(z, r, y));
    }
}

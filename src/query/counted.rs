//! The paths that a rule with a budget has counted, those of highest weight first.

use crate::graph::{EntityId, Graph, RelationId, Triple};
use crate::ground::{Tile, Waypoint};
use crate::rule::Body;

/// The most steps that one pass of the search may take.
const PATIENCE: usize = 1000;

/// Up to `count` paths along `body` by which the one query of `tile` reached `tail` through these
/// `stops`, with each triple as it is stated. Paths that visit no entity twice come first, and
/// where possible they differ in the entity before the last hop.
pub(super) fn paths(
    graph: &Graph,
    tile: &Tile,
    body: Body,
    stops: Vec<Vec<Waypoint>>,
    tail: EntityId,
    count: usize,
) -> Vec<Vec<Triple>> {
    let route = Route { graph, tile, relations: body.relations().collect(), stops };
    let mut walks = Vec::new();
    for (is_simple, each) in [(true, 1), (true, count), (false, count)] {
        let mut patience = PATIENCE;
        for middle in route.before(body.len(), tail) {
            if walks.len() == count || patience == 0 {
                break;
            }
            let mut search = BackwardSearch { route: &route, is_simple, patience: &mut patience };
            let wanted = count.min(walks.len() + each);
            search.extend(&mut vec![tail], middle, &mut walks, wanted);
        }
    }
    let triples = |walk: &Vec<EntityId>| {
        let steps = body.relations().zip(walk.windows(2).rev());
        steps.map(|(relation, ends)| Triple::new(ends[1], relation, ends[0]).as_stated()).collect()
    };
    walks.iter().map(triples).collect()
}

/// The edges that one query followed.
struct Route<'a> {
    graph: &'a Graph,
    tile: &'a Tile,
    relations: Vec<RelationId>,
    stops: Vec<Vec<Waypoint>>,
}

impl Route<'_> {
    /// The entities from which the query followed an edge to `entity`, `hops` from the head.
    fn before(&self, hops: usize, entity: EntityId) -> impl Iterator<Item = EntityId> {
        let leads_here = move |stop: &&Waypoint| {
            let edge = Triple::new(stop.entity, self.relations[hops - 1], entity);
            let is_hidden = || self.tile.hidden_from(stop.entity).iter().any(|it| it.edge == edge);
            entity <= stop.last && self.graph.contains(edge) && !is_hidden()
        };
        self.stops[hops - 1].iter().filter(leads_here).map(|stop| stop.entity)
    }
}

/// A depth-first search from the tail back to the head. Every stop was reached from the head, so
/// only a search for simple walks meets dead ends.
struct BackwardSearch<'a> {
    route: &'a Route<'a>,
    is_simple: bool,
    patience: &'a mut usize,
}

impl BackwardSearch<'_> {
    /// Adds to `found` the new walks that continue `walk` through `next`, until it has `wanted`.
    fn extend(
        &mut self,
        walk: &mut Vec<EntityId>,
        next: EntityId,
        found: &mut Vec<Vec<EntityId>>,
        wanted: usize,
    ) {
        *self.patience -= 1;
        if self.is_simple && walk.contains(&next) {
            return;
        }
        let hops = self.route.relations.len() - walk.len();
        walk.push(next);
        if hops == 0 && !found.contains(walk) {
            found.push(walk.clone());
        }
        let route = self.route;
        for earlier in (hops > 0).then(|| route.before(hops, next)).into_iter().flatten() {
            if found.len() == wanted || *self.patience == 0 {
                break;
            }
            self.extend(walk, earlier, found, wanted);
        }
        walk.pop();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::testing::{graph_with_hubs, seeded};
    use crate::ground::naive::scenario;
    use crate::ground::{CHANNELS, COUNT, Grounder, Hiding};
    use crate::rule::{Budget, Trie};

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_paths_shown_are_those_that_were_counted((graph, rules, queries) in scenario(graph_with_hubs())) {
            let tile = Tile::answering(&graph, RelationId::new(0), &queries[..1], Hiding::Edge);
            let (body, budget) = (rules[0].0, Budget::of(5));
            let (mut grounder, mut counts) = (Grounder::<CHANNELS>::default(), vec![0; graph.entities()]);
            grounder.ground(&graph, &tile, &Trie::within([(body, budget)]), |_, frontier| {
                frontier.for_each(|_| 1, |end, _, channels| counts[end.index()] = channels[COUNT] as usize);
            });
            let stops = grounder.route(&graph, &tile, body, budget);
            for (end, count) in counts.into_iter().enumerate() {
                let shown = paths(&graph, &tile, body, stops.clone(), EntityId::new(end), 50);
                prop_assert_eq!(shown.len(), count.min(50));
                let is_hidden = |fact: &Triple| tile.hidden().iter().any(|it| it.edge == *fact);
                prop_assert!(shown.concat().iter().all(|fact| graph.contains(*fact) && !is_hidden(fact)));
            }
        }
    }
}

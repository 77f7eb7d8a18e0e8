//! The edges that one query followed along one body, from which an explanation takes its paths.

use super::hop::Hop;
use super::{CHANNELS, Grounder, Tile};
use crate::graph::{EntityId, Graph};
use crate::rule::{Body, Budget, Trie};

/// An entity from which the query went on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Waypoint {
    pub entity: EntityId,
    /// The target of the last edge followed. All its visible edges up to that one were followed.
    pub last: EntityId,
    /// What each followed edge carried in the similarity channel.
    pub weight: f32,
}

impl Grounder<CHANNELS> {
    /// For each hop of `body`, the entities from which the one query of `tile` goes on within
    /// `budget`, by falling weight.
    pub fn route(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        body: Body,
        budget: Budget,
    ) -> Vec<Vec<Waypoint>> {
        assert_eq!(tile.queries().len(), 1, "the stops of only the last lane are kept");
        self.start(graph, tile);
        let mut route = vec![Vec::new(); body.len()];
        for node in Trie::within([(body, budget)]).nodes() {
            if self.step(graph, tile, node, false) == 0 {
                break;
            }
            let hop = Hop::new(graph, tile, node, &self.hidden, false);
            for departure in self.stepper.departures() {
                let row = departure.source.row as usize;
                let entity = hop.edges.sources()[row];
                let is_visible =
                    |&&target: &&EntityId| hop.hidden.tails(entity, 0).all(|it| it != target);
                let mut visible = hop.edges.targets(row).iter().filter(is_visible);
                let last =
                    *visible.nth(departure.followed as usize - 1).expect("it has so many edges");
                route[node.depth].push(Waypoint { entity, last, weight: departure.weight });
            }
            route[node.depth]
                .sort_by(|a, b| b.weight.total_cmp(&a.weight).then(a.entity.cmp(&b.entity)));
        }
        route
    }
}

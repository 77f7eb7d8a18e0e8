//! The entities whose priors differ from lane to lane: a tile's heads and their neighbours.
//!
//! The device knows any other entity by its [`Profile`]. These few are described by the host.

use crate::graph::{EntityId, Graph};
use crate::ground::{HiddenEdge, LANES, Lanes, Tile};
use crate::predictor::prior::{PRIORS, Profile};

/// One such entity, and in bit masks the lanes in which it is special.
#[derive(Debug, Clone, Copy, Default)]
pub struct Nearby {
    pub entity: EntityId,
    /// Where it is a stated answer, and so no rival; and where it is one that is held out.
    pub known: u16,
    pub held_out: u16,
    linked: u16,
    head: u16,
}

impl Nearby {
    /// Those of a training `tile`, by entity.
    pub fn all(graph: &Graph, tile: &Tile) -> Vec<Self> {
        let (mut all, mut first_lane) = (Vec::new(), 0);
        for same_head in tile.queries().chunk_by(|a, b| a.head == b.head) {
            let lanes = (((1u32 << same_head.len()) - 1) << first_lane) as u16;
            first_lane += same_head.len();
            all.push(Self { entity: same_head[0].head, head: lanes, ..Self::default() });
            all.extend(graph.links(same_head[0].head).iter().map(|link| {
                let known = if link.relation == tile.relation() { lanes } else { 0 };
                Self { entity: link.neighbour, linked: lanes, known, ..Self::default() }
            }));
        }
        all.sort_by_key(|nearby| nearby.entity);
        all.dedup_by(|other, kept| {
            let is_same = other.entity == kept.entity;
            if is_same {
                kept.known |= other.known;
                kept.linked |= other.linked;
                kept.head |= other.head;
            }
            is_same
        });
        for (lane, query) in tile.queries().iter().enumerate() {
            for &answer in &query.held_out {
                let place = all.partition_point(|nearby| nearby.entity < answer);
                all[place].held_out |= 1 << lane;
                let hidden = tile.hidden_from(answer).iter();
                let hidden =
                    hidden.filter(|hidden| hidden.edge.tail == query.head && hidden.lane == lane);
                if hidden.count() == graph.links_between(answer, query.head).len() {
                    all[place].linked &= !(1 << lane);
                }
            }
        }
        all
    }

    /// What each lane adds to the prior features of the entity's profile.
    pub fn extras(&self, graph: &Graph, tile: &Tile) -> [Lanes; PRIORS] {
        let mut extras = [Lanes::ZERO; PRIORS];
        [extras[3], extras[4]] = [self.linked, self.head].map(flags);
        let hidden = tile.hidden_from(self.entity);
        if hidden.is_empty() {
            return extras;
        }
        let whole = Profile::of(graph, tile.relation(), self.entity);
        let mut seen = [whole; LANES];
        for &HiddenEdge { edge, lane } in hidden {
            seen[lane].degree -= 1;
            seen[lane].answers -= u32::from(edge.relation == tile.relation().inverse());
        }
        let (whole, seen) = (whole.features(), seen.map(Profile::features));
        for (feature, usual) in whole.into_iter().enumerate() {
            extras[feature] = Lanes::from_fn(|lane| seen[lane][feature] - usual);
        }
        extras
    }
}

/// 1 in the lanes of `mask`.
pub fn flags(mask: u16) -> Lanes {
    Lanes::splat(1.0).without(!mask)
}

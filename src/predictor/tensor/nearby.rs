//! The entities that are candidates whether or not a rule reaches them: a tile's heads and their
//! neighbours, whose priors differ from lane to lane, and the relation's common answers.
//!
//! The device knows any other entity by its [`Profile`]. These few are described by the host.

use crate::graph::{EntityId, Graph, Link};
use crate::ground::{Lanes, Tile};
use crate::predictor::common::CommonAnswers;
use crate::predictor::prior::{PRIORS, Profile};

/// One such entity, with bit masks of the lanes in which it has each role.
#[derive(Debug, Clone, Copy, Default)]
pub struct Nearby {
    pub entity: EntityId,
    /// The lanes in which it is a stated answer, and so does not compete, and the lanes in which it
    /// is a held-out answer.
    pub known: u16,
    pub held_out: u16,
    linked: u16,
    head: u16,
}

impl Nearby {
    /// Those of `tile`, sorted by entity. `common` is as in [`CommonAnswers::new`].
    pub fn all(graph: &Graph, tile: &Tile, common: usize) -> Vec<Self> {
        let (mut all, mut first_lane) = (Vec::new(), 0);
        for same_head in tile.queries().chunk_by(|a, b| a.head == b.head) {
            let lanes = (((1u32 << same_head.len()) - 1) << first_lane) as u16;
            first_lane += same_head.len();
            all.push(Self { entity: same_head[0].head, head: lanes, ..Self::default() });
            let linked =
                |link: &Link| Self { entity: link.neighbour, linked: lanes, ..Self::default() };
            all.extend(graph.links(same_head[0].head).iter().map(linked));
            let known = |&entity: &EntityId| Self { entity, known: lanes, ..Self::default() };
            all.extend(graph.edges(tile.relation()).from(same_head[0].head).iter().map(known));
        }
        let common = CommonAnswers::new(graph, tile, common);
        all.extend(common.entities().map(|entity| Self { entity, ..Self::default() }));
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
                let Ok(place) = all.binary_search_by_key(&answer, |nearby| nearby.entity) else {
                    continue;
                };
                if !tile.is_answering() {
                    all[place].held_out |= 1 << lane;
                } else if tile.hides_answer(lane, answer) {
                    all[place].known &= !(1 << lane);
                }
                if tile.hides_every_link(graph, lane, answer) {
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
        let seen = whole.without(graph, tile.relation(), hidden);
        let (whole, seen) = (whole.features(), seen.map(Profile::features));
        for (feature, usual) in whole.into_iter().enumerate() {
            extras[feature] = Lanes::from_fn(|lane| seen[lane][feature] - usual);
        }
        extras
    }
}

/// 1 in the lanes of `mask`.
fn flags(mask: u16) -> Lanes {
    Lanes::splat(1.0).without(!mask)
}

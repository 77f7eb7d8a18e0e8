//! The peers of a query's head: the entities that have an edge in common with it, and which of the
//! shortlisted candidates each of them has as an answer.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::plan::CountingPlan;
use crate::cluster::grow;
use crate::graph::{EntityId, Link, RelationId};
use crate::rerank::view::{Asked, View};

/// How many candidates one bit mask covers.
pub const MASK: usize = u64::BITS as usize;
const NO_PEER: u32 = u32::MAX;

/// One edge of the head.
pub struct Shared {
    pub link: Link,
    /// The peers that have it too, as a stretch of [`Peers::holders`].
    stretch: Range<usize>,
}

/// The peers of one head. It is reused from query to query.
#[derive(Default)]
pub struct Peers {
    pub entities: Vec<EntityId>,
    pub edges: Vec<Shared>,
    holders: Vec<u32>,
    /// For each entity of the graph, its place in `entities` or `NO_PEER`.
    places: Vec<u32>,
    /// For each block of [`MASK`] candidates and each peer, a mask of those that are its answers.
    pub answers: Vec<Vec<u64>>,
}

impl Peers {
    /// Finds the peers of the head, and their answers among the candidates.
    #[inline(always)]
    pub fn find(&mut self, plan: &CountingPlan) {
        let Asked { view, head, relation, candidates } = plan.asked;
        self.entities.drain(..).for_each(|peer| self.places[peer.index()] = NO_PEER);
        grow(&mut self.places, view.nodes(), NO_PEER);
        self.edges.clear();
        self.holders.clear();
        for &(link, ref holders) in &plan.edges {
            let start = self.holders.len();
            self.add(holders, head);
            self.edges.push(Shared { link, stretch: start..self.holders.len() });
        }
        self.find_answers(view, relation, candidates);
    }

    /// The places of the peers that have `edge`.
    #[inline(always)]
    pub fn holders(&self, edge: &Shared) -> &[u32] {
        &self.holders[edge.stretch.clone()]
    }

    #[inline(always)]
    fn add(&mut self, holders: &[EntityId], head: EntityId) {
        let mut count = self.entities.len();
        self.entities.resize(count + holders.len(), head);
        for &holder in holders.iter().filter(|&&holder| holder != head) {
            let place = self.places[holder.index()].min(count as u32);
            self.places[holder.index()] = place;
            self.entities[place as usize] = holder;
            self.holders.push(place);
            count += usize::from(place as usize == count);
        }
        self.entities.truncate(count);
    }

    /// Fills in `answers`, from the edges of the candidates or of the peers, whichever is cheaper.
    #[inline(always)]
    fn find_answers(&mut self, view: &View, relation: RelationId, candidates: &[EntityId]) {
        let peers = self.entities.len();
        self.answers.resize(candidates.len().div_ceil(MASK), Vec::new());
        for masks in &mut self.answers {
            masks.clear();
            // The spare mask takes the entities that are no peer.
            masks.resize(peers + 1, 0);
        }
        let edges = |entities: &[EntityId], relation| {
            entities.iter().map(|&entity| view.degree_in(entity, relation)).sum::<usize>()
        };
        let of_candidates = edges(candidates, relation.inverse());
        if of_candidates < 16 * peers || of_candidates < 8 * edges(&self.entities, relation) {
            for (row, &candidate) in candidates.iter().enumerate() {
                let masks = &mut self.answers[row / MASK];
                for asker in view.targets(candidate, relation.inverse(), usize::MAX).iter() {
                    masks[peers.min(self.places[asker.index()] as usize)] |= 1 << (row % MASK);
                }
            }
        } else {
            let rows: FxHashMap<EntityId, usize> = candidates.iter().copied().zip(0..).collect();
            for (place, &peer) in self.entities.iter().enumerate() {
                let answers = view.targets(peer, relation, usize::MAX);
                for row in answers.iter().filter_map(|answer| rows.get(answer)) {
                    self.answers[row / MASK][place] |= 1 << (row % MASK);
                }
            }
        }
    }
}

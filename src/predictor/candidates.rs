//! The entities that a tile must score one by one, each in a numbered slot.

use super::features::dot;
use super::prior::{PRIORS, Profile};
use crate::cluster::grow;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{CHANNELS, Frontier, LANES, Lanes, Tile};

const NO_SLOT: u32 = u32::MAX;

/// An entity, with bit masks of the lanes in which it is a known answer, a neighbour of the head,
/// or the head.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub entity: EntityId,
    /// Its profile in the whole graph, hidden edges included.
    pub profile: Profile,
    /// The features of that profile.
    features: [f32; 3],
    /// The lanes in which the graph states it as an answer, so that it does not compete. In
    /// training this includes held-out answers.
    pub known: u16,
    linked: u16,
    head: u16,
}

/// The heads of a tile, their neighbours, and whatever else is given a slot later.
#[derive(Default)]
pub struct Candidates {
    relation: RelationId,
    slots: Vec<u32>,
    list: Vec<Candidate>,
    /// The first slots go to the entities that hidden edges touch. These are their profiles'
    /// features, as each lane sees them.
    touched: Vec<[Lanes; 3]>,
    /// The (slot, lane) of each held-out answer.
    held_out: Vec<(usize, usize)>,
    /// The slots from this one on are neither a head nor next to one, and alike in every lane.
    first_plain: usize,
    /// The entities that [`Candidates::place`] has just met for the first time.
    newcomers: Vec<EntityId>,
}

impl Candidate {
    #[inline(always)]
    fn plain(entity: EntityId, profile: Profile) -> Self {
        Self { entity, profile, features: profile.features(), known: 0, linked: 0, head: 0 }
    }
}

impl Candidates {
    pub fn reset(&mut self, graph: &Graph, tile: &Tile) {
        self.list.drain(..).for_each(|old| self.slots[old.entity.index()] = NO_SLOT);
        grow(&mut self.slots, graph.nodes(), NO_SLOT);
        self.relation = tile.relation();
        self.touched.clear();
        self.held_out.clear();
        let by_node = tile.hidden().chunk_by(|a, b| a.edge.head == b.edge.head);
        for hidden in by_node.take_while(|hidden| hidden[0].edge.head.index() < graph.entities()) {
            let slot = self.slot(graph, hidden[0].edge.head);
            let profiles = self.list[slot].profile.without(graph, self.relation, hidden);
            let features = profiles.map(Profile::features);
            self.touched
                .push([0, 1, 2].map(|feature| Lanes::from_fn(|lane| features[lane][feature])));
        }
        let mut first_lane = 0;
        for same_head in tile.queries().chunk_by(|a, b| a.head == b.head) {
            self.add_neighbours(
                graph,
                same_head[0].head,
                (((1u32 << same_head.len()) - 1) << first_lane) as u16,
            );
            first_lane += same_head.len();
        }
        for (lane, query) in tile.queries().iter().enumerate() {
            for &answer in &query.held_out {
                let slot = self.slot(graph, answer);
                if !tile.is_answering() {
                    self.held_out.push((slot, lane));
                } else if tile.hides_answer(lane, answer) {
                    self.list[slot].known &= !(1 << lane);
                }
                if tile.hides_every_link(graph, lane, answer) {
                    self.list[slot].linked &= !(1 << lane);
                }
            }
        }
        self.first_plain = self.list.len();
    }

    fn add_neighbours(&mut self, graph: &Graph, head: EntityId, lanes: u16) {
        let slot = self.slot(graph, head);
        self.list[slot].head |= lanes;
        for link in graph.links(head) {
            let slot = self.slot(graph, link.neighbour);
            self.list[slot].linked |= lanes;
        }
        for &answer in graph.edges(self.relation).from(head) {
            let slot = self.slot(graph, answer);
            self.list[slot].known |= lanes;
        }
    }

    /// The slot of `entity`, which gets the next one if it has none.
    #[inline(always)]
    pub fn slot(&mut self, graph: &Graph, entity: EntityId) -> usize {
        self.find(entity).unwrap_or_else(|| self.add(graph, entity))
    }

    #[inline(always)]
    pub fn find(&self, entity: EntityId) -> Option<usize> {
        Some(self.slots[entity.index()]).filter(|&slot| slot != NO_SLOT).map(|slot| slot as usize)
    }

    fn add(&mut self, graph: &Graph, entity: EntityId) -> usize {
        self.slots[entity.index()] = self.list.len() as u32;
        self.list.push(Candidate::plain(entity, Profile::of(graph, self.relation, entity)));
        self.list.len() - 1
    }

    /// Gives every entity of `frontier` a slot, and appends the frontier's [`super::hits::Places`]
    /// to `places`.
    #[inline(always)]
    pub fn place(&mut self, graph: &Graph, frontier: &Frontier<CHANNELS>, places: &mut Vec<u32>) {
        let (entities, start) = (frontier.entities(), places.len());
        if self.newcomers.len() <= entities.len() {
            self.newcomers.resize(entities.len() + 1, EntityId::default());
        }
        places.resize(start + entities.len(), 0);
        let (first, mut met) = (self.list.len(), 0);
        for (&entity, place) in entities.iter().zip(&mut places[start..]) {
            // Whether an entity is new cannot be predicted, so this has no branch on it.
            let known = self.slots[entity.index()];
            *place = known.min((first + met) as u32);
            self.slots[entity.index()] = *place;
            self.newcomers[met] = entity;
            met += usize::from(known == NO_SLOT);
        }
        let answers = graph.edges(self.relation.inverse());
        for &entity in &self.newcomers[..met] {
            self.list.push(Candidate::plain(entity, Profile::among(graph, answers, entity)));
        }
        if let Some(lanes) = frontier.lanes() {
            for (place, &lane) in places[start..].iter_mut().zip(lanes) {
                *place = *place * LANES as u32 + u32::from(lane);
            }
            // The padding has no features, so it may stand wherever the last entry does.
            let last = places.last().copied().unwrap_or(0);
            places.resize(start + entities.len().next_multiple_of(LANES), last);
        }
    }

    /// Extends `scores` to all slots, with the prior score of each candidate that it did not cover.
    #[inline(always)]
    pub fn score_priors(&self, weights: &[f32; PRIORS], scores: &mut Vec<Lanes>) {
        for slot in scores.len()..self.first_plain {
            scores.push(dot(weights, &self.priors(slot)));
        }
        for candidate in &self.list[scores.len()..] {
            scores.push(Lanes::splat(Profile::weigh(candidate.features, weights)));
        }
    }

    /// The candidates, by slot.
    #[inline(always)]
    pub fn all(&self) -> &[Candidate] {
        &self.list
    }

    /// The (slot, lane) of each held-out answer, by lane.
    pub fn held_out(&self) -> &[(usize, usize)] {
        &self.held_out
    }

    /// Every held-out answer has a slot below this number.
    pub fn answer_slots(&self) -> usize {
        self.touched.len()
    }

    /// The prior features of the candidate in `slot`, as each lane sees them.
    #[inline(always)]
    pub fn priors(&self, slot: usize) -> [Lanes; PRIORS] {
        let candidate = &self.list[slot];
        let [often, ever, degree] = match self.touched.get(slot) {
            Some(features) => *features,
            None => {
                let [often, ever, degree] = candidate.features;
                [Lanes::splat(often), Lanes::splat(ever), Lanes::splat(degree)]
            }
        };
        let one = Lanes::splat(1.0);
        [often, ever, degree, one.without(!candidate.linked), one.without(!candidate.head)]
    }
}

//! The shortlists of a batch. The host picks each query's best from the scores, and the device then
//! selects the hits on those candidates. This waits for the device four more times.

use tch::Kind;

use super::Case;
use super::features::encode;
use super::nearby::Nearby;
use super::scoring::Scored;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::tensor::{Array, DeviceBatch, Reach, TooLarge};
use crate::ground::{COUNT, LANES, Lanes, lanes_of};
use crate::predictor::prior::{PRIORS, Profile};
use crate::predictor::shortlist::{Shortlist, Shortlisting, Slots, UnfiredLists};
use crate::predictor::{Features, Scope};

/// The most bytes that are held for one hit on a listed candidate.
const FIRING_BYTES: usize = 160;

/// For each of `cases`, each query's shortlist.
pub fn shortlists(
    batch: DeviceBatch,
    cases: &[Case],
    scored: &Scored,
    candidates: &[Downloaded],
    features: Features,
    listing: Shortlisting,
) -> Result<Vec<Vec<Shortlist>>, TooLarge> {
    let list =
        |(slots, case): (_, &Case)| UnfiredLists::new(slots, batch.graph, case.tile, listing);
    let mut unfired = Vec::from_iter(candidates.iter().zip(cases).map(list));
    let listed = Vec::from_iter(unfired.iter().flat_map(|tile| &tile.listed).copied());
    for_each_hit(batch, scored, features, &listed, |reach, slot, lane, code| {
        unfired[reach.task].fire(reach.rule, slot, lane, code);
    })?;
    Ok(unfired.into_iter().map(|tile| tile.lists).collect())
}

/// Calls `visit` with the reach, the slot, the lane and the code of each hit in `wanted`, which
/// holds a mask of lanes for each candidate.
pub fn for_each_hit(
    batch: DeviceBatch,
    scored: &Scored,
    features: Features,
    wanted: &[u16],
    mut visit: impl FnMut(Reach, usize, usize, u32),
) -> Result<(), TooLarge> {
    let grounded = &scored.grounded;
    let wanted = Vec::from_iter(wanted.iter().copied().map(i32::from));
    let is_listed = Array::upload(batch.index.device, &wanted).take(&scored.of_hits).to_flags();
    let fires = (is_listed & &grounded.levels[COUNT]).flat();
    let [count] = Array::download::<i64, 1>([&fires.map(|fires| fires.sum(Kind::Int64))]);
    let count = count[0] as usize;
    batch.limit.allow(count * FIRING_BYTES)?;

    let cells = fires.set_places(count);
    let hits = cells.map(|cells| cells.floor_divide_scalar(LANES as i64));
    let (reaches, candidates) = (grounded.owners.take(&hits), scored.of_hits.take(&hits));
    let levels = grounded.levels.iter().map(|levels| levels.flat().take(&cells));
    let [cells, reaches, candidates, codes] =
        Array::download::<i64, 4>([&cells, &reaches, &candidates, &encode(features, levels)]);
    for firing in 0..count {
        let reach = grounded.reaches[reaches[firing] as usize];
        let slot = candidates[firing] as usize - scored.firsts[reach.task];
        let lane = cells[firing] as usize % LANES;
        visit(reach, slot, lane, codes[firing] as u32);
    }
    Ok(())
}

/// The candidates of one tile, copied to the host and sorted by entity.
pub struct Downloaded<'a> {
    graph: &'a Graph,
    relation: RelationId,
    entities: Vec<EntityId>,
    scores: Vec<Lanes>,
    reached: Vec<u16>,
    /// For each nearby candidate, its masks and its extra prior features.
    nearby: Vec<Option<(&'a Nearby, &'a [Lanes; PRIORS])>>,
    held_out: Vec<(usize, usize)>,
}

impl<'a> Downloaded<'a> {
    /// Downloads the candidates of each of `cases` from `scored`, with their scores in `scope`.
    pub fn all(graph: &'a Graph, cases: &[Case], scored: &'a Scored, scope: Scope) -> Vec<Self> {
        let [scores] = Array::download::<f32, 1>([&scored.scores]);
        let [entities, unreached] =
            Array::download::<i64, 2>([&scored.entities, &scored.is_unreached().to_masks()]);
        let (mut all, mut extras) = (Vec::new(), &scored.extras[..]);
        for ((case, nearby), span) in cases.iter().zip(&scored.nearby).zip(scored.firsts.windows(2))
        {
            let span = span[0]..span[1];
            let rows = scores.as_chunks().0[span.clone()].iter().copied().map(Lanes);
            let reached = Vec::from_iter(unreached[span.clone()].iter().map(|&mask| !mask as u16));
            let lowered =
                |(scores, &reached)| scope.lowered(scores, reached, case.rules.handicap_in(scope));
            let mut slots = Self {
                graph,
                relation: case.tile.relation(),
                scores: rows.zip(&reached).map(lowered).collect(),
                entities: entities[span.clone()]
                    .iter()
                    .map(|&id| EntityId::new(id as usize))
                    .collect(),
                nearby: vec![None; span.len()],
                held_out: Vec::new(),
                reached,
            };
            let own = extras.split_off(..nearby.len()).expect("each nearby entity has extras");
            nearby.iter().zip(own).for_each(|(nearby, extras)| slots.mark(nearby, extras));
            all.push(slots);
        }
        all
    }

    fn mark(&mut self, nearby: &'a Nearby, extras: &'a [Lanes; PRIORS]) {
        let slot = self.slot(nearby.entity);
        self.nearby[slot] = Some((nearby, extras));
        self.held_out.extend(lanes_of(nearby.held_out).map(|lane| (slot, lane)));
    }
}

impl Slots for Downloaded<'_> {
    fn scores(&self) -> &[Lanes] {
        &self.scores
    }

    fn entity(&self, slot: usize) -> EntityId {
        self.entities[slot]
    }

    fn slot(&self, entity: EntityId) -> usize {
        self.entities.partition_point(|&other| other < entity)
    }

    fn profile(&self, slot: usize) -> Profile {
        Profile::of(self.graph, self.relation, self.entities[slot])
    }

    fn priors(&self, slot: usize) -> [Lanes; PRIORS] {
        let mut priors = self.nearby[slot].map_or([Lanes::ZERO; PRIORS], |(_, extras)| *extras);
        let usual = self.profile(slot).features();
        priors.iter_mut().zip(usual).for_each(|(prior, usual)| *prior = *prior + usual);
        priors
    }

    fn reached(&self, slot: usize) -> u16 {
        self.reached[slot]
    }

    fn known(&self, slot: usize) -> u16 {
        self.nearby[slot].map_or(0, |(nearby, _)| nearby.known)
    }

    fn held_out(&self) -> &[(usize, usize)] {
        &self.held_out
    }
}

//! The shortlists of a batch. The host picks each query's best from the scores, and the device then
//! picks out the hits on those. That takes four more waits.

use tch::Kind;

use super::Case;
use super::features::encode;
use super::nearby::{Nearby, flags};
use super::scoring::Scored;
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::tensor::{Array, Batch, TooLarge};
use crate::ground::{COUNT, LANES, Lanes, lanes_of};
use crate::predictor::Features;
use crate::predictor::evidence::EXCLUDED;
use crate::predictor::prior::{PRIORS, Profile};
use crate::predictor::shortlist::{Draft, Shortlist, Slots};

/// The most bytes that are held for one hit on a listed candidate.
const FIRING_BYTES: usize = 160;

/// For each of the `cases` that have been `scored`, its queries' lists of up to `length` rivals.
pub fn shortlists(
    batch: Batch,
    cases: &[Case],
    scored: &Scored,
    features: Features,
    length: usize,
) -> Result<Vec<Vec<Shortlist>>, TooLarge> {
    let [scores] =
        Array::download::<f32, 1>([&scored.scores.filled(&scored.is_unreached(), EXCLUDED)]);
    let [entities] = Array::download::<i64, 1>([&scored.entities]);
    let (mut drafts, mut extras) = (Vec::new(), &scored.extras[..]);
    for ((case, nearby), span) in cases.iter().zip(&scored.nearby).zip(scored.firsts.windows(2)) {
        let mut slots = Downloaded {
            graph: batch.graph,
            relation: case.tile.relation(),
            scores: scores.as_chunks().0[span[0]..span[1]].iter().copied().map(Lanes).collect(),
            entities: entities[span[0]..span[1]]
                .iter()
                .map(|&id| EntityId::new(id as usize))
                .collect(),
            nearby: vec![None; span[1] - span[0]],
            held_out: Vec::new(),
        };
        let own = extras.split_off(..nearby.len()).expect("each nearby entity has extras");
        nearby.iter().zip(own).for_each(|(nearby, extras)| slots.mark(nearby, extras));
        drafts.push(Draft::new(&slots, case.tile, length));
    }
    fire(batch, scored, features, &mut drafts)?;
    Ok(drafts.into_iter().map(|draft| draft.lists).collect())
}

/// Adds to the `drafts` the hits on what they list.
fn fire(
    batch: Batch,
    scored: &Scored,
    features: Features,
    drafts: &mut [Draft],
) -> Result<(), TooLarge> {
    let grounded = &scored.grounded;
    let listed: Vec<_> =
        drafts.iter().flat_map(|draft| &draft.listed).copied().map(flags).collect();
    let is_listed = Array::lanes(batch.index.device, &listed).is_positive().take(&scored.of_hits);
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
        drafts[reach.task].fire(reach.rule, slot, lane, codes[firing] as u32);
    }
    Ok(())
}

/// The candidates of one tile, ascending.
struct Downloaded<'a> {
    graph: &'a Graph,
    relation: RelationId,
    entities: Vec<EntityId>,
    /// [`EXCLUDED`] where no rule reaches them.
    scores: Vec<Lanes>,
    /// For those that are nearby, their masks and their extra prior features.
    nearby: Vec<Option<(&'a Nearby, &'a [Lanes; PRIORS])>>,
    held_out: Vec<(usize, usize)>,
}

impl<'a> Downloaded<'a> {
    fn mark(&mut self, nearby: &'a Nearby, extras: &'a [Lanes; PRIORS]) {
        let slot = self.entities.partition_point(|&entity| entity < nearby.entity);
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

    fn priors(&self, slot: usize) -> [Lanes; PRIORS] {
        let mut priors = self.nearby[slot].map_or([Lanes::ZERO; PRIORS], |(_, extras)| *extras);
        let usual = Profile::of(self.graph, self.relation, self.entities[slot]).features();
        priors.iter_mut().zip(usual).for_each(|(prior, usual)| *prior = *prior + usual);
        priors
    }

    fn reached(&self, slot: usize) -> u16 {
        self.scores[slot].above(Lanes::splat(EXCLUDED))
    }

    fn known(&self, slot: usize) -> u16 {
        self.nearby[slot].map_or(0, |(nearby, _)| nearby.known)
    }

    fn held_out(&self) -> &[(usize, usize)] {
        &self.held_out
    }
}

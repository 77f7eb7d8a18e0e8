//! The log-linear model's best candidates for each query, with the rules that reach them. This is
//! all that the second stage gets from the first.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::common::CommonAnswers;
use super::groundings::{EXCLUDED, Groundings};
use super::instances::MOST_HELD_OUT;
use super::prior::{PRIORS, Profile};
use super::{Case, Form};
use crate::cluster::portable;
use crate::graph::{EntityId, Graph};
use crate::ground::{LANES, Lanes, Simd, Tile, lanes_of};
use crate::store::since_version_3;

/// How many bits of a [`Firing`] number its row. The others number its rule.
const ROW_BITS: u32 = 11;
/// The longest shortlist, which leaves rows for the held-out answers.
pub const LONGEST_SHORTLIST: usize = (1 << ROW_BITS) - MOST_HELD_OUT;
/// The most rules of one relation that a shortlist can tell apart.
pub const MOST_SHORTLISTED_RULES: usize = 1 << (u32::BITS - ROW_BITS);

/// Which candidates a shortlist takes.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Shortlisting {
    /// The most candidates of a query that has no answer yet, not counting held-out answers.
    pub length: usize,
    /// The further candidates for each answer that the query's head has.
    #[serde(deserialize_with = "since_version_3")]
    pub growth: f32,
    /// The length at which a list stops growing.
    #[serde(deserialize_with = "since_version_3")]
    pub longest: usize,
    /// An answer of one in this many of the relation's facts is a candidate even if no rule reaches
    /// it. With 0, none is.
    #[serde(deserialize_with = "since_version_3")]
    pub common: usize,
}

impl Shortlisting {
    /// The most candidates of each query of `tile`. A head with many answers lacks many too, and
    /// those would fill a short list.
    fn lengths(self, graph: &Graph, tile: &Tile) -> [usize; LANES] {
        let mut lengths = [self.length; LANES];
        for (lane, query) in tile.queries().iter().enumerate() {
            let stated = graph.edges(tile.relation()).from(query.head).len();
            let hidden = tile.hidden_from(query.head).iter();
            let hidden = hidden.filter(|it| (it.lane, it.edge.relation) == (lane, tile.relation()));
            let further = (self.growth * (stated - hidden.count()) as f32) as usize;
            lengths[lane] = self.length + further.min(self.longest.saturating_sub(self.length));
        }
        lengths
    }
}

/// One rule reaching one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Firing {
    /// The rule's index, and below it the row.
    place: u32,
    pub code: u32,
}

impl Firing {
    pub fn new(rule: usize, row: usize, code: u32) -> Self {
        Self { place: (rule as u32) << ROW_BITS | row as u32, code }
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        (self.place % (1 << ROW_BITS)) as usize
    }

    #[inline(always)]
    pub fn rule(self) -> usize {
        (self.place >> ROW_BITS) as usize
    }
}

/// One query's best candidates, a *row* each: first the held-out answers that made the list, then
/// the other candidates (their *rivals*) by id.
#[derive(Debug, Clone, Default)]
pub struct Shortlist {
    pub entities: Vec<EntityId>,
    /// The log-linear score of each row.
    pub scores: Vec<f32>,
    /// The prior features of each row.
    pub priors: Vec<[f32; PRIORS]>,
    /// How many rows are held-out answers. A query that is being answered has none.
    pub answers: usize,
    /// The firings of one rule are contiguous.
    pub firings: Vec<Firing>,
}

/// The candidates of one tile, each in a numbered slot, as either back end has them.
pub(super) trait Slots {
    fn scores(&self) -> &[Lanes];
    fn entity(&self, slot: usize) -> EntityId;
    /// The slot of an `entity` that has one.
    fn slot(&self, entity: EntityId) -> usize;
    fn profile(&self, slot: usize) -> Profile;
    fn priors(&self, slot: usize) -> [Lanes; PRIORS];
    /// A mask of the lanes in which a rule reaches the candidate in `slot`.
    fn reached(&self, slot: usize) -> u16;
    /// A mask of the lanes in which the candidate in `slot` is a stated answer, held out or not.
    fn known(&self, slot: usize) -> u16;
    /// The slot and the lane of each held-out answer.
    fn held_out(&self) -> &[(usize, usize)];
}

/// The shortlists of a tile, before their firings are known.
pub(super) struct UnfiredLists {
    pub lists: Vec<Shortlist>,
    /// For each slot, a mask of the lanes that list it, and its row in each of them.
    pub listed: Vec<u16>,
    row_of: Vec<[u16; LANES]>,
}

impl UnfiredLists {
    /// A list for each query of `tile`. A training query's list is empty unless it has both an
    /// answer and a rival.
    pub fn new(slots: &impl Slots, graph: &Graph, tile: &Tile, listing: Shortlisting) -> Self {
        let scores = slots.scores();
        let mut eligible = Vec::from_iter((0..scores.len()).map(|slot| slots.reached(slot)));
        for (entity, lanes) in CommonAnswers::new(graph, tile, listing.common).with_lanes() {
            eligible[slots.slot(entity)] |= lanes;
        }
        let (mut rows, bars) = Simd::default().run(
            #[inline(always)]
            || rivals(slots, &eligible, listing.lengths(graph, tile)),
        );
        let mut lists = vec![Shortlist::default(); tile.queries().len()];
        for &(slot, lane) in slots.held_out() {
            if eligible[slot] >> lane & 1 == 1 && scores[slot].0[lane] > bars.0[lane] {
                rows[lane].insert(0, slot);
                lists[lane].answers += 1;
            }
        }
        let (mut listed, mut row_of) = (vec![0; scores.len()], vec![[0; LANES]; scores.len()]);
        for (lane, (list, rows)) in lists.iter_mut().zip(rows).enumerate() {
            if !tile.is_answering() && (list.answers == 0 || list.answers == rows.len()) {
                *list = Shortlist::default();
                continue;
            }
            list.entities = rows.iter().map(|&slot| slots.entity(slot)).collect();
            list.scores = rows.iter().map(|&slot| scores[slot].0[lane]).collect();
            let priors = |&slot: &usize| slots.priors(slot).map(|feature| feature.0[lane]);
            list.priors = rows.iter().map(priors).collect();
            for (row, slot) in rows.into_iter().enumerate() {
                listed[slot] |= 1 << lane;
                row_of[slot][lane] = row as u16;
            }
        }
        Self { lists, listed, row_of }
    }

    /// Notes that `rule` reaches a `slot` that is listed in `lane`.
    #[inline(always)]
    pub fn fire(&mut self, rule: usize, slot: usize, lane: usize, code: u32) {
        self.lists[lane].firings.push(Firing::new(rule, self.row_of[slot][lane].into(), code));
    }
}

/// For each lane, the slots of the best entities that are `eligible` in it and no known answer, and
/// the score that they beat. Entities that tie are all in or all out.
#[inline(always)]
fn rivals(
    all: &impl Slots,
    eligible: &[u16],
    lengths: [usize; LANES],
) -> ([Vec<usize>; LANES], Lanes) {
    let (scores, mut bars) = (all.scores(), Lanes::splat(EXCLUDED));
    let mut best: [Vec<usize>; LANES] = Default::default();
    let cut = |slots: &mut Vec<usize>, lane: usize, bar: &mut f32| {
        let score = |slot: &usize| scores[*slot].0[lane];
        if slots.len() > lengths[lane] {
            let by_score = |a: &usize, b: &usize| score(b).total_cmp(&score(a));
            *bar = score(slots.select_nth_unstable_by(lengths[lane], by_score).1);
            slots.retain(|slot| score(slot) > *bar);
        }
    };
    for (slot, scores) in scores.iter().enumerate() {
        for lane in lanes_of(scores.above(bars) & eligible[slot] & !all.known(slot)) {
            best[lane].push(slot);
            if best[lane].len() > 2 * lengths[lane] {
                cut(&mut best[lane], lane, &mut bars.0[lane]);
            }
        }
    }
    for (lane, slots) in best.iter_mut().enumerate() {
        cut(slots, lane, &mut bars.0[lane]);
        slots.sort_unstable_by_key(|&slot| all.entity(slot));
    }
    (best, bars)
}

impl Groundings {
    /// The shortlists of the `tile` that has been gathered, as [`UnfiredLists::new`] says.
    pub fn shortlists(
        &mut self,
        graph: &Graph,
        Case { tile, rules }: Case,
        form: Form,
        listing: Shortlisting,
    ) -> Vec<Shortlist> {
        self.add_unreached(
            graph,
            rules,
            form,
            CommonAnswers::new(graph, tile, listing.common).entities(),
        );
        let mut unfired = UnfiredLists::new(self, graph, tile, listing);
        let listed = std::mem::take(&mut unfired.listed);
        portable(|| {
            for hits in self.by_rule() {
                hits.for_each(&listed, |slot, lane, code| {
                    unfired.fire(hits.rule, slot, lane, code);
                });
            }
        });
        unfired.lists
    }
}

impl Slots for Groundings {
    #[inline(always)]
    fn scores(&self) -> &[Lanes] {
        &self.scores
    }

    #[inline(always)]
    fn entity(&self, slot: usize) -> EntityId {
        self.candidates.all()[slot].entity
    }

    fn slot(&self, entity: EntityId) -> usize {
        self.candidates.find(entity).expect("the entity is a candidate")
    }

    #[inline(always)]
    fn profile(&self, slot: usize) -> Profile {
        self.candidates.all()[slot].profile
    }

    #[inline(always)]
    fn priors(&self, slot: usize) -> [Lanes; PRIORS] {
        self.candidates.priors(slot)
    }

    #[inline(always)]
    fn reached(&self, slot: usize) -> u16 {
        self.reached()[slot]
    }

    #[inline(always)]
    fn known(&self, slot: usize) -> u16 {
        self.candidates.all()[slot].known
    }

    fn held_out(&self) -> &[(usize, usize)] {
        self.candidates.held_out()
    }
}

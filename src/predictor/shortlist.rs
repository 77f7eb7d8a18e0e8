//! The log-linear model's best candidates for each query, with the rules that reach them. This is
//! all that the second stage gets from the first.

use bytemuck::{Pod, Zeroable};

use super::Features;
use super::evidence::Evidence;
use super::instances::MOST_HELD_OUT;
use super::prior::PRIORS;
use crate::graph::EntityId;
use crate::ground::{LANES, Lanes, Tile, lanes_of};

/// The longest shortlist: with the held-out answers, its rows are numbered in a byte.
pub const LONGEST_SHORTLIST: usize = 255 - MOST_HELD_OUT;

/// One rule reaching one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Firing {
    /// The rule, above the row's eight bits.
    place: u32,
    pub code: u32,
}

impl Firing {
    pub fn new(rule: usize, row: usize, code: u32) -> Self {
        Self { place: (rule as u32) << 8 | row as u32, code }
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        (self.place & 0xff) as usize
    }

    #[inline(always)]
    pub fn rule(self) -> usize {
        (self.place >> 8) as usize
    }
}

/// One query's rows: first its held-out answers that made the list, then their rivals by id.
#[derive(Debug, Clone, Default)]
pub struct Shortlist {
    pub entities: Vec<EntityId>,
    /// The log-linear score of each row.
    pub scores: Vec<f32>,
    /// The prior features of each row.
    pub priors: Vec<[f32; PRIORS]>,
    /// How many rows are held-out answers. A query that is being answered has none.
    pub answers: usize,
    /// Those of one rule stand together.
    pub firings: Vec<Firing>,
}

impl Evidence {
    /// The shortlist of each query of the `tile` that has been gathered, with up to `length`
    /// rivals. That of a training query is empty unless it has both an answer and a rival.
    pub fn shortlists(&mut self, tile: &Tile, features: Features, length: usize) -> Vec<Shortlist> {
        self.find_reached(features);
        let (mut rows, bars) = self.simd().run(
            #[inline(always)]
            || self.rivals(length),
        );
        let mut lists = vec![Shortlist::default(); tile.queries().len()];
        for &(slot, lane) in self.candidates.held_out() {
            if self.reached()[slot] >> lane & 1 == 1 && self.scores[slot].0[lane] > bars.0[lane] {
                rows[lane].insert(0, slot);
                lists[lane].answers += 1;
            }
        }
        let mut listed = vec![0u16; self.scores.len()];
        let mut row_of = vec![[0u8; LANES]; self.scores.len()];
        for (lane, (list, slots)) in lists.iter_mut().zip(rows).enumerate() {
            if !tile.is_answering() && (list.answers == 0 || list.answers == slots.len()) {
                *list = Shortlist::default();
                continue;
            }
            for (row, slot) in slots.into_iter().enumerate() {
                listed[slot] |= 1 << lane;
                row_of[slot][lane] = row as u8;
                list.entities.push(self.candidates.all()[slot].entity);
                list.scores.push(self.scores[slot].0[lane]);
                list.priors.push(self.candidates.priors(slot).map(|feature| feature.0[lane]));
            }
        }
        for hits in self.by_rule() {
            hits.for_each(&listed, |slot, lane, code| {
                lists[lane].firings.push(Firing::new(hits.rule, row_of[slot][lane].into(), code));
            });
        }
        lists
    }

    /// For each lane, the slots of the best entities that a rule reaches and that are no known
    /// answer, and the score that they beat. Entities that tie are all in or all out.
    #[inline(always)]
    fn rivals(&self, length: usize) -> ([Vec<usize>; LANES], Lanes) {
        let mut best: [Vec<usize>; LANES] = Default::default();
        let mut bars = Lanes::splat(f32::MIN);
        let cut = |slots: &mut Vec<usize>, lane: usize, bar: &mut f32| {
            let score = |slot: &usize| self.scores[*slot].0[lane];
            if slots.len() > length {
                *bar = score(
                    slots.select_nth_unstable_by(length, |a, b| score(b).total_cmp(&score(a))).1,
                );
                slots.retain(|slot| score(slot) > *bar);
            }
        };
        for (slot, candidate) in self.candidates.all().iter().enumerate() {
            for lane in
                lanes_of(self.scores[slot].above(bars) & self.reached()[slot] & !candidate.known)
            {
                best[lane].push(slot);
                if best[lane].len() > 2 * length {
                    cut(&mut best[lane], lane, &mut bars.0[lane]);
                }
            }
        }
        for (lane, slots) in best.iter_mut().enumerate() {
            cut(slots, lane, &mut bars.0[lane]);
            slots.sort_unstable_by_key(|&slot| self.candidates.all()[slot].entity);
        }
        (best, bars)
    }
}

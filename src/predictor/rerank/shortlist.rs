//! The log-linear model's best candidates for one query, with all that the reranker sees of them.

use super::summary::{SUMMARY, summarise};
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{LANES, Lanes, Tile};
use crate::predictor::evidence::Evidence;
use crate::predictor::features::damped;
use crate::predictor::instances::MOST_HELD_OUT;
use crate::predictor::{Features, RuleSet};

/// The longest shortlist: with the held-out answers, its rows are numbered in a byte.
pub const LONGEST: usize = 255 - MOST_HELD_OUT;

/// One rule reaching one row.
#[derive(Debug, Clone, Copy)]
pub struct Firing {
    /// The rule, above the row's eight bits.
    place: u32,
    pub code: u32,
}

impl Firing {
    #[inline(always)]
    pub fn row(self) -> usize {
        (self.place & 0xff) as usize
    }

    #[inline(always)]
    pub fn rule(self) -> usize {
        (self.place >> 8) as usize
    }
}

/// One row having edges of one context relation, which hints at its type.
#[derive(Debug, Clone, Copy)]
pub struct Hint {
    pub row: u8,
    pub column: u8,
    /// The damped degree, in units of [`Hint::UNIT`].
    pub degree: u8,
}

impl Hint {
    pub const UNIT: f32 = 1.0 / 16.0;
}

/// The relations whose degrees describe a relation's candidates and its heads.
#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Context {
    pub of_candidates: Vec<RelationId>,
    pub of_heads: Vec<RelationId>,
}

impl Context {
    /// With more relations than these, the reranker begins to memorise entities.
    const OF_CANDIDATES: usize = 24;
    const OF_HEADS: usize = 12;

    /// The relations that the answers and the heads of `relation` most often have.
    pub fn new(graph: &Graph, relation: RelationId) -> Self {
        let commonest = |entities: &[EntityId], count: usize| {
            let mut seen = std::collections::BTreeMap::<RelationId, usize>::new();
            for &entity in entities.iter().step_by(entities.len().div_ceil(64).max(1)) {
                let mut own: Vec<_> =
                    graph.links(entity).iter().take(256).map(|link| link.relation).collect();
                own.sort_unstable();
                own.dedup();
                own.into_iter().for_each(|relation| *seen.entry(relation).or_default() += 1);
            }
            let mut seen: Vec<_> = seen.into_iter().collect();
            seen.sort_by_key(|&(_, entities)| std::cmp::Reverse(entities));
            seen.into_iter().take(count).map(|(relation, _)| relation).collect()
        };
        Self {
            of_candidates: commonest(
                graph.edges(relation.inverse()).sources(),
                Self::OF_CANDIDATES,
            ),
            of_heads: commonest(graph.edges(relation).sources(), Self::OF_HEADS),
        }
    }

    pub fn columns(&self) -> usize {
        self.of_candidates.len() + self.of_heads.len()
    }
}

/// One query's rows: first its held-out answers that made the list, then their rivals.
#[derive(Debug, Clone, Default)]
pub struct Shortlist {
    pub entities: Vec<EntityId>,
    /// The log-linear score of each row.
    pub scores: Vec<f32>,
    pub answers: usize,
    pub firings: Vec<Firing>,
    pub hints: Vec<Hint>,
    /// The head's hints, which hold for every row.
    pub head_hints: Vec<Hint>,
    pub summaries: Vec<[f32; SUMMARY]>,
}

/// What a shortlist is made from.
pub struct Lister<'a> {
    pub graph: &'a Graph,
    pub rules: &'a RuleSet,
    pub context: &'a Context,
    pub features: Features,
    /// The most rivals in a list.
    pub length: usize,
}

impl Lister<'_> {
    /// The shortlist of each query of `tile`, whose `evidence` has been gathered. That of a
    /// training query is empty if none of its answers made it.
    pub fn list(&self, tile: &Tile, evidence: &mut Evidence) -> Vec<Shortlist> {
        evidence.find_reached(self.features);
        let (mut rows, bars) = self.rivals(evidence);
        let mut lists = vec![Shortlist::default(); tile.queries().len()];
        for &(slot, lane) in evidence.candidates.held_out() {
            if evidence.reached()[slot].0[lane] > 0.0
                && evidence.scores[slot].0[lane] > bars.0[lane]
            {
                rows[lane].insert(0, slot);
                lists[lane].answers += 1;
            }
        }
        // For each slot, its row plus one in each lane that lists it.
        let mut listed = vec![[0u8; LANES]; evidence.scores.len()];
        for (lane, list) in lists.iter_mut().enumerate() {
            if !tile.is_answering() && (list.answers == 0 || list.answers == rows[lane].len()) {
                rows[lane].clear();
            }
            for (row, &slot) in rows[lane].iter().enumerate() {
                listed[slot][lane] = row as u8 + 1;
                list.entities.push(evidence.candidates.all()[slot].entity);
                list.scores.push(evidence.scores[slot].0[lane]);
            }
        }
        collect_firings(evidence, &listed, &mut lists);
        for (lane, list) in
            lists.iter_mut().enumerate().filter(|(_, list)| !list.entities.is_empty())
        {
            self.describe(list, tile, lane);
            list.summaries = summarise(list, self, evidence, &rows[lane], tile, lane);
        }
        lists
    }

    /// For each lane, the slots of the best entities that a rule reaches and that are no known
    /// answer, and the score that they beat. Entities that tie are all in or all out.
    fn rivals(&self, evidence: &Evidence) -> ([Vec<usize>; LANES], Lanes) {
        let mut best: [Vec<usize>; LANES] = Default::default();
        let mut bars = Lanes::splat(f32::MIN);
        let cut = |slots: &mut Vec<usize>, lane: usize, bar: &mut f32| {
            let score = |slot: &usize| evidence.scores[*slot].0[lane];
            if slots.len() > self.length {
                *bar = score(
                    slots
                        .select_nth_unstable_by(self.length, |a, b| score(b).total_cmp(&score(a)))
                        .1,
                );
                slots.retain(|slot| score(slot) > *bar);
            }
        };
        for (slot, candidate) in evidence.candidates.all().iter().enumerate() {
            let (scores, reached) = (&evidence.scores[slot].0, &evidence.reached()[slot].0);
            let passes = (0..LANES).fold(0, |mask, lane| {
                mask | u32::from((scores[lane] > bars.0[lane]) & (reached[lane] > 0.0)) << lane
            });
            for lane in set_bits(passes & !u32::from(candidate.known)) {
                best[lane].push(slot);
                if best[lane].len() > 2 * self.length {
                    cut(&mut best[lane], lane, &mut bars.0[lane]);
                }
            }
        }
        for (lane, slots) in best.iter_mut().enumerate() {
            cut(slots, lane, &mut bars.0[lane]);
            slots.sort_unstable_by_key(|&slot| evidence.candidates.all()[slot].entity);
        }
        (best, bars)
    }

    fn describe(&self, list: &mut Shortlist, tile: &Tile, lane: usize) {
        let hints = |entities: &[EntityId], relations: &[RelationId], first_column: usize| {
            let mut hints = Vec::new();
            for (row, &entity) in entities.iter().enumerate() {
                let hidden = tile.hidden_from(entity);
                for (column, &relation) in (first_column..).zip(relations) {
                    let gone = hidden
                        .iter()
                        .filter(|&&(edge, from)| (edge.relation, from) == (relation, lane))
                        .count();
                    let degree =
                        (damped((self.graph.edges(relation).from(entity).len() - gone) as f32)
                            / Hint::UNIT) as u8;
                    hints.extend((degree > 0).then_some(Hint {
                        row: row as u8,
                        column: column as u8,
                        degree,
                    }));
                }
            }
            hints.shrink_to_fit();
            hints
        };
        list.hints = hints(&list.entities, &self.context.of_candidates, 0);
        list.head_hints = hints(
            &[tile.queries()[lane].head],
            &self.context.of_heads,
            self.context.of_candidates.len(),
        );
    }
}

fn collect_firings(evidence: &Evidence, listed: &[[u8; LANES]], lists: &mut [Shortlist]) {
    let masks: Vec<u32> = listed
        .iter()
        .map(|rows| (0..LANES).fold(0, |mask, lane| mask | u32::from(rows[lane] > 0) << lane))
        .collect();
    for (rule, slots, codes) in evidence.by_rule() {
        for (&slot, codes) in slots.iter().zip(codes) {
            for lane in set_bits(masks[slot as usize]).filter(|&lane| codes.0[lane] != 0) {
                let row = u32::from(listed[slot as usize][lane] - 1);
                lists[lane]
                    .firings
                    .push(Firing { place: (rule as u32) << 8 | row, code: codes.0[lane] });
            }
        }
    }
    lists.iter_mut().for_each(|list| list.firings.shrink_to_fit());
}

fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

//! What a relation's rules say about one tile, and the scores that follow from it.

use std::ops::Range;

use super::candidates::Candidates;
use super::features::{Codes, Features, dot};
use super::prior::PRIORS;
use super::{Form, PathScore, RuleSet, Scope};
use crate::graph::Graph;
use crate::ground::{CHANNELS, Grounder, Lanes, Simd, Tile};

/// The score of an entity that is no candidate. It is finite, so that JSON can hold it.
pub const EXCLUDED: f32 = -1e30;
/// Handling the features of one reached entity takes as long as visiting this many edges.
pub const HIT_COST: u64 = 3;

/// One tile's features and scores. It is reused from tile to tile.
#[derive(Default)]
pub struct Evidence {
    pub candidates: Candidates,
    /// The score of each candidate (eq. 4).
    pub scores: Vec<Lanes>,
    pub(super) grounder: Grounder<CHANNELS>,
    /// Each rule that reached something, with its stretch of `slots` and `codes`.
    spans: Vec<(usize, Range<usize>)>,
    slots: Vec<u32>,
    codes: Vec<Codes>,
    /// For each candidate, the largest count feature that any rule gave it.
    reached: Vec<Lanes>,
}

impl Evidence {
    pub fn simd(&self) -> Simd {
        self.grounder.simd
    }

    /// Grounds `rules` on `tile` and scores the candidates. Returns the work done, in edges.
    pub fn gather(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        rules: &RuleSet,
        form: Form,
        path_score: Option<PathScore>,
    ) -> u64 {
        let simd = self.simd();
        self.candidates.reset(graph, tile);
        self.spans.clear();
        self.slots.clear();
        self.codes.clear();
        let edges = self.grounder.ground(graph, tile, rules.trie(), |rule, frontier| {
            self.spans.push((rule, self.slots.len()..self.slots.len() + frontier.entities().len()));
            self.slots.extend(
                frontier
                    .entities()
                    .iter()
                    .map(|&entity| self.candidates.slot(graph, entity) as u32),
            );
            let scored = path_score.map(|path_score| {
                let scores = path_score.of(tile, rules.body(rule), frontier.entities());
                let pairs = frontier.cells().iter().zip(scores);
                Vec::from_iter(pairs.map(|(cell, score)| cell.map(|channel| channel * score)))
            });
            simd.run(
                #[inline(always)]
                || {
                    for cell in scored.as_deref().unwrap_or(frontier.cells()) {
                        self.codes.push(form.features.encode(cell));
                    }
                },
            );
        });
        self.score(rules, form);
        edges + HIT_COST * (self.slots.len() + self.scores.len()) as u64
    }

    /// Eq. 4, with the priors added.
    fn score(&mut self, rules: &RuleSet, form: Form) {
        let mut scores = std::mem::take(&mut self.scores);
        scores.clear();
        self.simd().run(
            #[inline(always)]
            || {
                for slot in 0..self.candidates.all().len() {
                    scores.push(dot(&rules.priors, &self.candidates.priors(slot)));
                }
                for (rule, slots, codes) in self.by_rule() {
                    let weights = *rules.weights(rule);
                    for (&slot, codes) in slots.iter().zip(codes) {
                        scores[slot as usize] += dot(&weights, &form.features.decode_all(codes));
                    }
                }
            },
        );
        if form.scope == Scope::Reached {
            for (scores, reached) in scores.iter_mut().zip(self.find_reached(form.features)) {
                *scores =
                    Lanes::from_fn(
                        |lane| if reached.0[lane] > 0.0 { scores.0[lane] } else { EXCLUDED },
                    );
            }
        }
        self.scores = scores;
    }

    /// Each rule that reached something, with the slots that it reached and its features there.
    #[inline(always)]
    pub fn by_rule(&self) -> impl Iterator<Item = (usize, &[u32], &[Codes])> {
        self.spans
            .iter()
            .map(|(rule, span)| (*rule, &self.slots[span.clone()], &self.codes[span.clone()]))
    }

    /// For each candidate, a number that is positive in the lanes where some rule reaches it: the
    /// paper's set `A`.
    pub fn find_reached(&mut self, features: Features) -> &[Lanes] {
        self.reached.clear();
        self.reached.resize(self.candidates.all().len(), Lanes::ZERO);
        self.simd().run(
            #[inline(always)]
            || {
                for (&slot, codes) in self.slots.iter().zip(&self.codes) {
                    let [count, ..] = features.decode_all(codes);
                    self.reached[slot as usize] = self.reached[slot as usize].max(count);
                }
            },
        );
        &self.reached
    }

    /// What the last call of [`Evidence::find_reached`] returned.
    pub fn reached(&self) -> &[Lanes] {
        &self.reached
    }

    /// For each held-out answer, the sum of all rules' features there.
    pub fn features_of_answers(&self, features: Features) -> Vec<f32> {
        let mut sums = vec![Lanes::ZERO; self.candidates.answer_slots()];
        for (&slot, codes) in self.slots.iter().zip(&self.codes) {
            if let Some(sum) = sums.get_mut(slot as usize) {
                *sum += dot(&[1.0; CHANNELS], &features.decode_all(codes));
            }
        }
        self.candidates.held_out().iter().map(|&(slot, lane)| sums[slot].0[lane]).collect()
    }

    /// The chain rule: from the `slopes` of a loss at each score to its `gradient` at each weight.
    pub fn backward(&self, slopes: &[Lanes], features: Features, gradient: &mut [f32]) {
        let (priors, rules) = gradient.split_at_mut(PRIORS);
        self.simd().run(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; PRIORS];
                for (slot, &slope) in slopes.iter().enumerate() {
                    add_scaled(&mut sums, &self.candidates.priors(slot), slope);
                }
                priors.iter_mut().zip(sums).for_each(|(gradient, sum)| *gradient += sum.sum());
                for (rule, slots, codes) in self.by_rule() {
                    let mut sums = [Lanes::ZERO; CHANNELS];
                    for (&slot, codes) in slots.iter().zip(codes) {
                        add_scaled(&mut sums, &features.decode_all(codes), slopes[slot as usize]);
                    }
                    rules[CHANNELS * rule..]
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(gradient, sum)| *gradient += sum.sum());
                }
            },
        );
    }
}

#[inline(always)]
pub(super) fn add_scaled<const N: usize>(
    sums: &mut [Lanes; N],
    features: &[Lanes; N],
    factor: Lanes,
) {
    for index in 0..N {
        sums[index] += features[index] * factor;
    }
}

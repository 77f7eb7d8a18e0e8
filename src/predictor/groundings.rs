//! The features of a relation's rules on one tile, and the candidates' scores.

use std::ops::Range;

use super::candidates::Candidates;
use super::features::{Codes, Features, dot};
use super::hits::{Hits, Places};
use super::prior::PRIORS;
use super::rules::{FIRST_RULE, HANDICAP};
use super::{Form, PathScore, RuleSet, Scope};
use crate::graph::{EntityId, Graph};
use crate::ground::{
    BACKWARD, CHANNELS, COUNT, FORWARD, Grounder, LANES, Lanes, SIMILARITY, Simd, Tile,
};

/// The score of an entity that does not compete. It is finite, so that JSON can hold it.
pub const EXCLUDED: f32 = -1e30;
/// Handling the features of one reached entity takes as long as visiting this many edges.
pub const HIT_COST: u64 = 3;

/// One tile's features and scores. It is reused from tile to tile.
#[derive(Default)]
pub struct Groundings {
    pub candidates: Candidates,
    /// The score of each candidate (eq. 4).
    pub scores: Vec<Lanes>,
    pub(super) grounder: Grounder<CHANNELS>,
    spans: Vec<Span>,
    places: Vec<u32>,
    codes: Vec<Codes>,
    /// For each candidate, a mask of the lanes in which a rule reaches it.
    reached: Vec<u16>,
}

/// A rule that reached something, with its ranges in the tile's `places` and `codes`.
struct Span {
    rule: usize,
    is_narrow: bool,
    places: Range<usize>,
    codes: Range<usize>,
}

/// What one rule adds to the score of the candidate in one slot, for the query of one lane.
#[derive(Clone, Copy)]
pub struct Vote {
    pub slot: usize,
    pub lane: usize,
    pub size: f32,
}

impl Groundings {
    pub fn simd(&self) -> Simd {
        self.grounder.simd
    }

    /// Grounds `rules` on `tile` and scores the candidates by eq. 4, with the priors added.
    /// Returns the work done, in edges.
    pub fn gather(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        rules: &RuleSet,
        form: Form,
        path_score: Option<PathScore>,
    ) -> u64 {
        let (simd, mut hits) = (self.simd(), 0);
        let Self { candidates, scores, grounder, spans, places, codes, reached } = self;
        candidates.reset(graph, tile);
        scores.clear();
        spans.clear();
        places.clear();
        codes.clear();
        reached.clear();
        let edges = grounder.ground(graph, tile, rules.trie(), |rule, frontier| {
            let (first_place, first_code) = (places.len(), codes.len());
            let scored = path_score.map(|path_score| {
                let factors = path_score.of(tile, rules.body(rule), frontier);
                let pairs = frontier.cells().iter().zip(factors);
                Vec::from_iter(pairs.map(|(cell, factor)| form.features.scored(cell, factor)))
            });
            let (is_narrow, weights) = (frontier.lanes().is_some(), *rules.weights(rule));
            simd.run(
                #[inline(always)]
                || {
                    candidates.place(graph, frontier, places);
                    candidates.score_priors(&rules.priors, scores);
                    let own_places = Places::new(&places[first_place..], is_narrow);
                    let cells = scored.as_deref().unwrap_or(frontier.cells());
                    codes.reserve(cells.len());
                    for (index, cell) in cells.iter().enumerate() {
                        let own_codes = form.features.encode(cell);
                        let votes = dot(&weights, &form.features.decode_all(&own_codes));
                        own_places.add(index, votes, scores);
                        codes.push(own_codes);
                    }
                },
            );
            hits += frontier.reached();
            let (places, codes) = (first_place..places.len(), first_code..codes.len());
            spans.push(Span { rule, is_narrow, places, codes });
        });
        candidates.score_priors(&rules.priors, scores);
        if form.scope != Scope::All {
            self.lower_unreached(form, rules.handicap_in(form.scope));
        }
        edges + HIT_COST * (hits + self.scores.len()) as u64
    }

    /// Scores also those of these `entities` that are not yet candidates, which no rule has
    /// reached.
    pub fn add_unreached(
        &mut self,
        graph: &Graph,
        rules: &RuleSet,
        form: Form,
        entities: impl Iterator<Item = EntityId>,
    ) {
        let first = self.find_reached(form.features).len();
        for entity in entities {
            self.candidates.slot(graph, entity);
        }
        self.candidates.score_priors(&rules.priors, &mut self.scores);
        self.reached.resize(self.scores.len(), 0);
        for scores in &mut self.scores[first..] {
            *scores = form.scope.lowered(*scores, 0, rules.handicap_in(form.scope));
        }
    }

    fn lower_unreached(&mut self, form: Form, handicap: f32) {
        self.find_reached(form.features);
        self.simd().run(
            #[inline(always)]
            || {
                for (scores, &reached) in self.scores.iter_mut().zip(&self.reached) {
                    *scores = form.scope.lowered(*scores, reached, handicap);
                }
            },
        );
    }

    /// The hits of each rule that reached something.
    #[inline(always)]
    pub fn by_rule(&self) -> impl Iterator<Item = Hits<'_>> {
        self.spans.iter().map(|span| Hits {
            rule: span.rule,
            places: Places::new(&self.places[span.places.clone()], span.is_narrow),
            codes: &self.codes[span.codes.clone()],
        })
    }

    /// The votes of each of `rules`, which must be the set last given to [`Groundings::gather`].
    pub fn votes(&self, rules: &RuleSet, features: Features) -> Vec<Vec<Vote>> {
        let (mut votes, all) = (vec![Vec::new(); rules.len()], vec![u16::MAX; self.scores.len()]);
        for hits in self.by_rule() {
            hits.for_each(&all, |slot, lane, code| {
                let size = features.vote(rules.weights(hits.rule), code);
                votes[hits.rule].push(Vote { slot, lane, size });
            });
        }
        votes
    }

    /// For each candidate, a mask of the lanes in which some rule reaches it: the paper's set `A`.
    pub fn find_reached(&mut self, features: Features) -> &[u16] {
        if !self.reached.is_empty() {
            return &self.reached;
        }
        let mut reached = std::mem::take(&mut self.reached);
        reached.resize(self.scores.len(), 0);
        self.simd().run(
            #[inline(always)]
            || {
                for Hits { places, codes, .. } in self.by_rule() {
                    for (cell, codes) in codes.iter().enumerate() {
                        let [count, ..] = features.decode_all(codes);
                        let live = count.above(Lanes::ZERO);
                        match places {
                            Places::Wide(slots) => reached[slots[cell] as usize] |= live,
                            Places::Narrow(places) => {
                                for (entry, &place) in places[cell].iter().enumerate() {
                                    let (slot, lane) =
                                        (place as usize / LANES, place as usize % LANES);
                                    reached[slot] |= (live >> entry & 1) << lane;
                                }
                            }
                        }
                    }
                }
            },
        );
        self.reached = reached;
        &self.reached
    }

    /// What the last call of [`Groundings::find_reached`] returned.
    pub fn reached(&self) -> &[u16] {
        &self.reached
    }

    /// For each slot, a mask of the lanes in which it is a held-out answer.
    pub fn held_out_lanes(&self) -> Vec<u16> {
        let mut lanes = vec![0; self.scores.len()];
        self.candidates.held_out().iter().for_each(|&(slot, lane)| lanes[slot] |= 1 << lane);
        lanes
    }

    /// For each held-out answer, the sum of all rules' features there.
    pub fn features_of_answers(&self, features: Features) -> Vec<f32> {
        let mut sums = vec![Lanes::ZERO; self.candidates.answer_slots()];
        let wanted = self.held_out_lanes();
        for hits in self.by_rule() {
            hits.for_each(&wanted, |slot, lane, code| {
                sums[slot].0[lane] += features.decode(code).iter().sum::<f32>();
            });
        }
        self.candidates.held_out().iter().map(|&(slot, lane)| sums[slot].0[lane]).collect()
    }

    /// The chain rule: from the `slopes` of a loss at each score to its `gradient` at each weight.
    pub fn backward(&self, slopes: &[Lanes], Form { features, scope }: Form, gradient: &mut [f32]) {
        let (priors, rules) = gradient.split_at_mut(FIRST_RULE);
        self.simd().run(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; PRIORS];
                for (slot, &slope) in slopes.iter().enumerate() {
                    add_scaled(&mut sums, &self.candidates.priors(slot), slope);
                }
                priors.iter_mut().zip(sums).for_each(|(gradient, sum)| *gradient += sum.sum());
                if scope == Scope::Favoured {
                    // A query's slopes add up to 0, so lowering the unreached is raising the
                    // reached.
                    let mut sum = Lanes::ZERO;
                    for (slope, reached) in slopes.iter().zip(&self.reached) {
                        sum += slope.without(!reached);
                    }
                    priors[HANDICAP] += sum.sum();
                }
                for Hits { rule, places, codes } in self.by_rule() {
                    // With an array of sums, the compiler vectorises across the channels instead.
                    let [mut count, mut forward, mut backward, mut similarity] =
                        [Lanes::ZERO; CHANNELS];
                    for (cell, codes) in codes.iter().enumerate() {
                        let (features, slope) =
                            (features.decode_all(codes), places.read(cell, slopes));
                        count += features[COUNT] * slope;
                        forward += features[FORWARD] * slope;
                        backward += features[BACKWARD] * slope;
                        similarity += features[SIMILARITY] * slope;
                    }
                    let sums = [count, forward, backward, similarity];
                    for (gradient, sum) in rules[CHANNELS * rule..].iter_mut().zip(sums) {
                        *gradient += sum.sum();
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn add_scaled<const N: usize>(sums: &mut [Lanes; N], features: &[Lanes; N], factor: Lanes) {
    for index in 0..N {
        sums[index] += features[index] * factor;
    }
}

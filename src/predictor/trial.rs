//! Trying proposed rules on one tile: the slope of the model's loss at the weights that they lack.

use super::evidence::HIT_COST;
use super::hits::Places;
use super::{RuleSet, Scratch, TrainingData};
use crate::ground::{BACKWARD, CHANNELS, COUNT, FORWARD, Frontier, Lanes, Tile};
use crate::rule::Trie;

/// Some proposals on one tile.
pub struct Trial<'a> {
    pub tile: Tile,
    /// The rules that they would join.
    pub model: &'a RuleSet,
    pub proposals: &'a Trie,
    /// The most edges that one proposal may visit.
    pub limit: u64,
}

/// What a [`Trial`] has found.
#[derive(Default)]
pub struct Tried {
    /// The proposals that reach something.
    pub reaching: Vec<Proposal>,
    /// Those that were given up.
    pub too_dear: Vec<usize>,
    /// The work of them all, in edges.
    pub cost: u64,
}

/// One proposal on one tile.
pub struct Proposal {
    pub rule: usize,
    /// The slope of each lane's loss at each of its weights.
    pub slopes: [Lanes; CHANNELS],
    /// The edges on its path, its prefixes included, and the work of its hits.
    pub cost: u64,
}

impl Tried {
    /// Adds a `rule` that visits so many `edges` to reach so many `entities`.
    pub(super) fn add(
        &mut self,
        rule: usize,
        slopes: [Lanes; CHANNELS],
        edges: u64,
        entities: usize,
    ) {
        let of_hits = HIT_COST * entities as u64;
        self.reaching.push(Proposal { rule, slopes, cost: edges + of_hits });
        self.cost += of_hits;
    }
}

impl TrainingData<'_> {
    pub(super) fn try_natively(&self, scratch: &mut Scratch, trial: &Trial) -> Tried {
        let Trial { tile, model, proposals, limit } = trial;
        // Answers that no rule reaches yet must count, or no first rule could be admitted.
        self.differentiate(scratch, tile, model, self.form.scope.widened());
        let Scratch { evidence, softmax } = scratch;
        let (simd, candidates) = (evidence.simd(), &mut evidence.candidates);
        let (mut tried, mut too_dear, mut places) = (Tried::default(), Vec::new(), Vec::new());
        let visit = |rule: usize, frontier: &Frontier<CHANNELS>| {
            let slopes = simd.run(
                #[inline(always)]
                || {
                    places.clear();
                    candidates.place(self.graph, frontier, &mut places);
                    for newcomer in &candidates.all()[softmax.slopes.len()..] {
                        let slope = softmax.slope_of_other(newcomer.profile, &model.priors);
                        softmax.slopes.push(slope);
                    }
                    let places = Places::new(&places, frontier.lanes().is_some());
                    let mut slopes = [Lanes::ZERO; CHANNELS];
                    for (index, cell) in frontier.cells().iter().enumerate() {
                        let at_score = places.read(index, &softmax.slopes);
                        let [count, forward, backward] = self.form.features.rough(cell);
                        places.add_by_lane(index, count * at_score, &mut slopes[COUNT]);
                        places.add_by_lane(index, forward * at_score, &mut slopes[FORWARD]);
                        places.add_by_lane(index, backward * at_score, &mut slopes[BACKWARD]);
                    }
                    slopes
                },
            );
            tried.add(rule, slopes, frontier.cost(), frontier.reached());
        };
        let give_up = |rule| too_dear.push(rule);
        let edges =
            evidence.grounder.ground_within(*limit, self.graph, tile, proposals, visit, give_up);
        Tried { too_dear, cost: tried.cost + edges, ..tried }
    }
}

//! Trying proposed rules on one tile: the slope of the loss in each one's weights, taken at zero.

use super::groundings::HIT_COST;
use super::hits::Places;
use super::{RuleSet, Scratch, TrainingData};
use crate::ground::{CHANNELS, Frontier, Lanes, Tile};
use crate::rule::Trie;

/// Some proposals on one tile.
pub struct Trial<'a> {
    pub tile: Tile,
    /// The current rules, which the proposals would join.
    pub model: &'a RuleSet,
    pub proposals: &'a Trie,
}

/// What a [`Trial`] has found.
#[derive(Default)]
pub struct Tried {
    /// The proposals that reach something.
    pub reaching: Vec<Proposal>,
    /// The work of grounding all proposals, in edges.
    pub cost: u64,
}

/// One proposal on one tile.
pub struct Proposal {
    pub rule: usize,
    /// The slope of each lane's loss at each of its weights.
    pub slopes: [Lanes; CHANNELS],
}

impl Tried {
    /// Adds a `rule` that reaches so many `entities`.
    pub(super) fn add(&mut self, rule: usize, slopes: [Lanes; CHANNELS], entities: usize) {
        self.reaching.push(Proposal { rule, slopes });
        self.cost += HIT_COST * entities as u64;
    }
}

impl TrainingData<'_> {
    pub(super) fn try_natively(&self, scratch: &mut Scratch, trial: &Trial) -> Tried {
        let Trial { tile, model, proposals } = trial;
        // Answers that no rule reaches yet must count, or no first rule could be admitted.
        self.differentiate(scratch, tile, model, self.form.scope.widened());
        let Scratch { groundings, softmax } = scratch;
        let (simd, candidates) = (groundings.simd(), &mut groundings.candidates);
        let (mut tried, mut places) = (Tried::default(), Vec::new());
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
                        for (slopes, feature) in
                            slopes.iter_mut().zip(self.form.features.rough(cell))
                        {
                            places.add_by_lane(index, feature * at_score, slopes);
                        }
                    }
                    slopes
                },
            );
            tried.add(rule, slopes, frontier.reached());
        };
        let edges = groundings.grounder.ground(self.graph, tile, proposals, visit);
        Tried { cost: tried.cost + edges, ..tried }
    }
}

//! The vote of the inverse query.
//!
//! The model of `(t, r^-1, ?)` has rules and weights of its own. Its paths from a candidate `t` to
//! the head `h` are those of the inverted bodies from `h` to `t`, with the two walks swapped. So one
//! grounding from `h` gives what its rules say for every candidate, with the same edges hidden.

use rustc_hash::FxHashMap;

use super::vector::squashed;
use crate::graph::{EntityId, Graph};
use crate::ground::{CHANNELS, Grounder, LANES, Lanes, Tile};
use crate::predictor::{Features, RuleSet, Shortlist};

/// The numbers that describe the vote on one candidate.
pub const FEATURES: usize = 3;

/// The `voters` among the rules of the `inverse` relation, turned to start at the other end.
pub fn turned(inverse: &RuleSet, voters: impl Iterator<Item = usize> + Clone) -> RuleSet {
    let mut turned = RuleSet::default();
    turned.extend(voters.clone().map(|rule| inverse.body(rule).inverse()));
    for (place, rule) in voters.enumerate() {
        let [count, forward, backward] = *inverse.weights(rule);
        *turned.weights_mut(place) = [count, backward, forward];
    }
    turned
}

/// The rules of the `inverse` relation that visit at most `budget` edges, on the average of these
/// `tiles`, when they start at the other end.
pub fn affordable(graph: &Graph, inverse: &RuleSet, tiles: &[Tile], budget: u64) -> Vec<u32> {
    let (all, total) = (turned(inverse, 0..inverse.len()), budget * tiles.len() as u64);
    let (mut grounder, mut costs) = (Grounder::<1>::default(), vec![0; all.len()]);
    let mut too_dear = Vec::new();
    for tile in tiles {
        let note =
            |rule: usize, frontier: &crate::ground::Frontier<1>| costs[rule] += frontier.cost();
        grounder.ground_within(total, graph, tile, all.trie(), note, |rule| too_dear.push(rule));
    }
    too_dear.into_iter().for_each(|rule| costs[rule] = u64::MAX);
    (0..all.len() as u32).filter(|&rule| costs[rule as usize] <= total).collect()
}

/// What the inverse query's rules say of one candidate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    sum: f32,
    strongest: f32,
}

impl Tally {
    /// The features, in a list whose highest sum is `best`.
    pub fn features(&self, best: f32) -> [f32; FEATURES] {
        [0.4 * (self.sum - best).max(-12.0), squashed(self.sum), squashed(self.strongest)]
    }

    pub fn sum(&self) -> f32 {
        self.sum
    }
}

/// One thread's memory for counting votes.
#[derive(Default)]
pub struct VoteCounter {
    grounder: Grounder<CHANNELS>,
    /// For each entity, a mask of the lanes that list it. All zero between uses.
    listed: Vec<u16>,
}

impl VoteCounter {
    /// The votes of the `turned` rules on each row of the `lists` of `tile`.
    pub fn count(
        &mut self,
        graph: &Graph,
        tile: &Tile,
        turned: &RuleSet,
        features: Features,
        lists: &[Shortlist],
    ) -> Vec<Vec<Tally>> {
        let mut tallies: Vec<_> =
            lists.iter().map(|list| vec![Tally::default(); list.entities.len()]).collect();
        let mut rows: FxHashMap<EntityId, [u8; LANES]> = FxHashMap::default();
        self.listed.resize(graph.entities(), 0);
        for (lane, list) in lists.iter().enumerate() {
            for (row, &entity) in list.entities.iter().enumerate() {
                self.listed[entity.index()] |= 1 << lane;
                rows.entry(entity).or_default()[lane] = row as u8;
            }
        }
        let (simd, listed) = (self.grounder.simd, &self.listed);
        let (mut places, mut cells) = (Vec::new(), Vec::<[Lanes; CHANNELS]>::new());
        self.grounder.ground(graph, tile, turned.trie(), |rule, frontier| {
            places.clear();
            cells.clear();
            simd.run(
                #[inline(always)]
                || {
                    frontier.for_each(
                        |entity| listed[entity.index()],
                        |entity, lane, channels| {
                            cells.resize(places.len() / LANES + 1, [Lanes::ZERO; CHANNELS]);
                            for (packed, value) in
                                cells[places.len() / LANES].iter_mut().zip(channels)
                            {
                                packed.0[places.len() % LANES] = value;
                            }
                            places.push((lane, usize::from(rows[&entity][lane])));
                        },
                    );
                    for (cell, places) in cells.iter().zip(places.chunks(LANES)) {
                        for (code, &(lane, row)) in features.encode(cell).0.into_iter().zip(places)
                        {
                            let (vote, tally) = (
                                features.vote(turned.weights(rule), code),
                                &mut tallies[lane][row],
                            );
                            tally.sum += vote;
                            tally.strongest = tally.strongest.max(vote);
                        }
                    }
                },
            );
        });
        rows.keys().for_each(|entity| self.listed[entity.index()] = 0);
        tallies
    }
}

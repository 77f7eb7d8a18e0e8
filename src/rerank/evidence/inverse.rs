//! The vote of the inverse query.
//!
//! The model of `(t, r^-1, ?)` has rules and weights of its own. Its paths from a candidate `t` to
//! the head `h` are those of the inverted bodies from `h` to `t`, with the two walks swapped. So
//! one grounding from `h` gives what its rules say for every candidate, with the same edges hidden.
//!
//! A budget keeps other paths from `h` than it would from `t`, and similarities are those to `h`.
//! So the vote only approximates that query's score. It is the same in training and in answers, and
//! the network learns how far to trust it.

use rustc_hash::FxHashMap;

use super::{Evidence, EvidenceBatch, EvidenceKind, Origins, named};
use crate::cluster::{Pool, grow};
use crate::graph::{EntityId, Graph};
use crate::ground::{CHANNELS, Grounder, LANES, Lanes, Tile};
use crate::predictor::{Features, RuleSet, Shortlist};
use crate::rerank::vector::squashed;

/// How many numbers describe the vote on one candidate.
const FEATURES: usize = 3;

pub struct InverseQuery;

impl Evidence for InverseQuery {
    fn width(&self) -> usize {
        FEATURES
    }

    fn setting(&self) -> Option<EvidenceKind> {
        Some(EvidenceKind::BothEnds)
    }

    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32> {
        let (counters, mut numbers) = (batch.caches.get::<Pool<VoteCounter>>(), Vec::new());
        for listed in batch.tiles {
            let votes = counters.with(|counter| {
                counter.count(batch.graph, listed.tile, listed.voters, batch.features, listed.lists)
            });
            for (votes, asked) in votes.iter().zip(&listed.queries) {
                let best = votes.iter().map(InverseVote::sum).fold(f32::MIN, f32::max);
                numbers.extend(
                    votes[..asked.candidates.len()].iter().flat_map(|it| it.features(best)),
                );
            }
        }
        numbers
    }

    fn origins(&self, _: &EvidenceBatch, _: usize, rows: &[usize]) -> Option<Vec<Origins>> {
        named("inverse query", rows)
    }

    /// The first number is the vote less the best vote, so its neutral value is the list's lowest.
    fn silence(&self, list: &[&[f32]]) -> Vec<f32> {
        vec![list.iter().map(|numbers| numbers[0]).fold(0.0, f32::min), 0.0, 0.0]
    }
}

/// The `voters` among the rules of the `inverse` relation, with their bodies inverted and the
/// weights of their two walks swapped.
pub fn turned(inverse: &RuleSet, voters: impl Iterator<Item = usize> + Clone) -> RuleSet {
    let mut turned = RuleSet::default();
    turned.extend(voters.clone().map(|rule| inverse.body(rule).inverse()));
    turned.set_budgets(voters.clone().map(|rule| inverse.budget(rule)));
    for (place, rule) in voters.enumerate() {
        let [count, forward, backward, similarity] = *inverse.weights(rule);
        *turned.weights_mut(place) = [count, backward, forward, similarity];
    }
    turned
}

/// The indices, ascending, of the `count` rules of `inverse` that have the largest weights.
pub fn strongest(inverse: &RuleSet, count: usize) -> Vec<u32> {
    let strength =
        |rule: &u32| inverse.weights(*rule as usize).iter().map(|it| it.abs()).sum::<f32>();
    let mut rules = Vec::from_iter(0..inverse.len() as u32);
    rules.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    rules.truncate(count);
    rules.sort_unstable();
    rules
}

/// What the inverse query's rules say of one candidate.
#[derive(Debug, Clone, Copy, Default)]
pub struct InverseVote {
    sum: f32,
    strongest: f32,
}

impl InverseVote {
    /// This vote's features, given the `best` summed vote of its list.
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
    ) -> Vec<Vec<InverseVote>> {
        let mut votes: Vec<_> =
            lists.iter().map(|list| vec![InverseVote::default(); list.entities.len()]).collect();
        let mut rows: FxHashMap<EntityId, [u16; LANES]> = FxHashMap::default();
        grow(&mut self.listed, graph.nodes(), 0);
        for (lane, list) in lists.iter().enumerate() {
            for (row, &entity) in list.entities.iter().enumerate() {
                self.listed[entity.index()] |= 1 << lane;
                rows.entry(entity).or_default()[lane] = row as u16;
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
                            let (vote, total) =
                                (features.vote(turned.weights(rule), code), &mut votes[lane][row]);
                            total.sum += vote;
                            total.strongest = total.strongest.max(vote);
                        }
                    }
                },
            );
        });
        rows.keys().for_each(|entity| self.listed[entity.index()] = 0);
        votes
    }
}

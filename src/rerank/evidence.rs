//! What rules with constants and similar entities say of one query's candidates.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::constants::{self, Firing, Known};
use super::inverse;
use super::neighbours::{self, Regression, Vote};
use super::peers::Peers;
use super::vector::{Embedding, WIDTH};
use super::view::Asked;
use crate::graph::EntityId;
use crate::rule::ConstantRule;

/// A kind of evidence that the first stage lacks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// Rules with constants.
    Constants,
    /// The rules of the inverse query.
    BothEnds,
    /// Similar entities, weighted by ridge regression.
    Neighbours,
}

/// The end of a candidate fact whose edges are looked at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Head,
    Candidate,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::Head, Self::Candidate];

    /// Where this end's rules with constants stand in a row's evidence.
    pub const fn constants(self) -> Range<usize> {
        let start = self as usize * constants::FEATURES;
        start..start + constants::FEATURES
    }

    /// Where its neighbours stand.
    pub const fn neighbours(self) -> Range<usize> {
        let start = 2 * constants::FEATURES + self as usize * neighbours::FEATURES;
        start..start + neighbours::FEATURES
    }
}

/// Where the vote of the inverse query stands.
pub const INVERSE_VOTE: Range<usize> =
    End::Candidate.neighbours().end..End::Candidate.neighbours().end + inverse::FEATURES;
/// The score of the first stage, so that the direct weights can lower its share.
pub const FIRST_STAGE: usize = INVERSE_VOTE.end;
/// A constant, so that the direct weights have a bias.
pub const BIAS: usize = FIRST_STAGE + 1;

impl Asked<'_> {
    /// The rule of a `firing` from one `end`, and the entity for which its body holds.
    #[inline(always)]
    pub fn rule(&self, end: End, firing: Firing) -> (ConstantRule, EntityId) {
        let candidate = self.candidates[firing.row];
        let (asker, head, answer) = match end {
            End::Head => (self.head, self.relation, candidate),
            End::Candidate => (candidate, self.relation.inverse(), self.head),
        };
        let (body, constant) = (firing.body.relation, firing.body.neighbour);
        (ConstantRule { head, answer, body, constant }, asker)
    }
}

/// Which evidence is used.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub sources: &'a [Source],
    /// How many similar entities take part from each end.
    pub neighbours: usize,
    /// If the user gave the rules, the only ones with constants that may fire.
    pub given: Option<&'a FxHashSet<ConstantRule>>,
}

/// One thread's memory for gathering evidence.
#[derive(Default)]
pub struct Gatherer {
    peers: Peers,
    known: Known,
    regression: Regression,
}

impl Gatherer {
    /// A row of evidence for each candidate, or none if no source is selected.
    #[inline(always)]
    pub fn rows(&mut self, asked: Asked, selection: Selection) -> Vec<Embedding> {
        if selection.sources.is_empty() {
            return Vec::new();
        }
        let Asked { view, relation, candidates, .. } = asked;
        let mut rules = vec![[constants::Tally::default(); 2]; candidates.len()];
        let mut votes = vec![[neighbours::Tally::default(); 2]; candidates.len()];
        let voters = self.gather(
            asked,
            selection,
            |end, firing| rules[firing.row][end as usize].add(firing),
            |end, vote| votes[vote.row][end as usize].add(vote),
        );
        let mut rows = vec![[0.0; WIDTH]; candidates.len()];
        for (index, (row, &candidate)) in rows.iter_mut().zip(candidates).enumerate() {
            let bodies = [self.peers.edges.len(), view.degree(candidate)];
            let facts = [view.degree_in(candidate, relation.inverse()), self.known.answers];
            for (side, end) in End::BOTH.into_iter().enumerate() {
                let of_rules = rules[index][side].features(bodies[side], facts[side]);
                row[end.constants()].copy_from_slice(&of_rules);
                row[end.neighbours()].copy_from_slice(&votes[index][side].features(voters[side]));
            }
        }
        rows
    }

    /// Calls `on_rule` with each rule with constants that fires for a candidate, and `on_vote` with
    /// each neighbour's vote. Returns, for each end, the weight of all the neighbours that took part.
    #[inline(always)]
    pub fn gather(
        &mut self,
        asked: Asked,
        selection: Selection,
        mut on_rule: impl FnMut(End, Firing),
        mut on_vote: impl FnMut(End, Vote),
    ) -> [f32; 2] {
        let Asked { view, head, relation, candidates } = asked;
        let [with_constants, with_neighbours] = [Source::Constants, Source::Neighbours]
            .map(|source| selection.sources.contains(&source));
        if with_constants || with_neighbours {
            self.peers.find(asked, selection.neighbours);
        }
        if with_constants {
            let mut fire = |end, firing| {
                if selection.given.is_none_or(|given| given.contains(&asked.rule(end, firing).0)) {
                    on_rule(end, firing);
                }
            };
            constants::of_head(&self.peers, candidates.len(), |firing| fire(End::Head, firing));
            self.known.find(view, head, relation);
            self.known.of_candidates(view, candidates, |firing| fire(End::Candidate, firing));
        }
        if !with_neighbours {
            return [0.0; 2];
        }
        let (regression, count) = (&mut self.regression, selection.neighbours);
        let peers = regression.of_head(asked, &self.peers, count, |vote| on_vote(End::Head, vote));
        let known = regression.of_candidates(asked, count, |vote| on_vote(End::Candidate, vote));
        [peers, known as f32]
    }
}

//! The kinds of evidence, their places in a row, and what rules with constants say of one query.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::constants::{self, Firing, Known, Tally};
use super::peers::Peers;
use super::plan::Plan;
use super::vector::{Embedding, WIDTH};
use super::view::{Asked, End};
use super::{inverse, likeness, neighbours};
use crate::graph::EntityId;
use crate::rule::{Budget, ConstantRule};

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
    /// The other relations that could join the same pair.
    Rivals,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::Head, Self::Candidate];

    /// Where this end's rules with constants stand in a row's evidence.
    pub const fn constants(self) -> Range<usize> {
        let start = self as usize * constants::FEATURES;
        start..start + constants::FEATURES
    }

    /// Where those of them stand whose constants are attributes. There is room for two of their features.
    pub const fn attributes(self) -> Range<usize> {
        match self {
            Self::Head => RIVALS.end..RIVALS.end + 2,
            Self::Candidate => RIVALS.end + 2..ROLE,
        }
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
pub const BIAS_LEVEL: f32 = 2.0;
/// Where the sum and the strongest of the other relations' claims stand.
pub const RIVALS: Range<usize> = BIAS + 1..BIAS + 3;
/// Where the likeness of the two ends' attributes stands.
pub const LIKENESS: Range<usize> = WIDTH - likeness::FEATURES..WIDTH;
/// Where it stands how far a candidate's attributes suit the relation.
pub const ROLE: usize = LIKENESS.start - 1;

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
    /// How many similar entities take part from each end, where not all can.
    pub neighbours: usize,
    /// For the edges that rules with constants are counted on, from each end.
    pub budget: Budget,
    /// If the user gave the rules, the only ones with constants that may fire.
    pub given: Option<&'a FxHashSet<ConstantRule>>,
}

/// One thread's memory for counting rules with constants.
#[derive(Default)]
pub struct Gatherer {
    peers: Peers,
    known: Known,
}

/// Writes the `features` of the rules from one `end` into a `row`, by whether they read attributes.
#[inline(always)]
pub fn place(
    row: &mut Embedding,
    end: End,
    of_attributes: bool,
    features: [f32; constants::FEATURES],
) {
    if of_attributes {
        let [_, _, squares, mean, ..] = features;
        row[end.attributes()].copy_from_slice(&[squares, mean]);
    } else {
        row[end.constants()].copy_from_slice(&features);
    }
}

impl Plan<'_> {
    /// Writes into each candidate's row of `evidence` the features of its `tallies` from each end.
    #[inline(always)]
    pub fn describe(&self, tallies: &[[Tally; 2]], evidence: &mut [Embedding]) {
        let Asked { view, relation, candidates, .. } = self.asked;
        for ((row, tallies), &candidate) in evidence.iter_mut().zip(tallies).zip(candidates) {
            let bodies = [self.edges.len(), view.degree(candidate)];
            let facts = [view.degree_in(candidate, relation.inverse()), self.answers.len()];
            for (side, end) in End::BOTH.into_iter().enumerate() {
                let features = tallies[side].features(bodies[side], facts[side]);
                place(row, end, view.is_of_attributes(), features);
            }
        }
    }
}

impl Selection<'_> {
    #[inline(always)]
    pub fn plan<'a>(&self, asked: Asked<'a>) -> Plan<'a> {
        Plan::new(asked, self.neighbours, self.budget)
    }
}

impl Gatherer {
    /// What the rules from each end say of each candidate.
    #[inline(always)]
    pub fn tallies(&mut self, plan: &Plan, selection: Selection) -> Vec<[Tally; 2]> {
        let mut tallies = vec![[Tally::default(); 2]; plan.asked.candidates.len()];
        self.gather(plan, selection, |end, firing| tallies[firing.row][end as usize].add(firing));
        tallies
    }

    /// Calls `visit` with each rule with constants that fires for a candidate.
    #[inline(always)]
    pub fn gather(
        &mut self,
        plan: &Plan,
        selection: Selection,
        mut visit: impl FnMut(End, Firing),
    ) {
        let asked = plan.asked;
        let mut fire = |end, firing| {
            if selection.given.is_none_or(|given| given.contains(&asked.rule(end, firing).0)) {
                visit(end, firing);
            }
        };
        self.peers.find(plan);
        constants::of_head(&self.peers, asked.candidates.len(), |firing| fire(End::Head, firing));
        self.known.find(plan);
        self.known.of_candidates(plan, |firing| fire(End::Candidate, firing));
    }
}

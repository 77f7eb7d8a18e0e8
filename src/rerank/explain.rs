//! Taking a correction apart.
//!
//! The network is no sum, so a part is defined by taking it away. The kinds of evidence for one
//! candidate are silenced one after another, and each is credited with the score that the candidate
//! then loses. A kind's credit is shared among its strongest rules or neighbours. What is left of
//! the correction is the network's reading of the chain rules.

use super::constants::{self, Firing};
use super::describe::Scratch;
use super::evidence::{INVERSE_VOTE, LIKENESS, RIVALS, ROLE, Selection, Source, place};
use super::neighbours::{Neighbours, Queries, Vote};
use super::rows::Rows;
use super::vector::Embedding;
use super::view::{Asked, End, View};
use crate::graph::EntityId;
use crate::rule::{ConstantRule, Evidence};

/// How many rules with constants, and how many neighbours, are named from each end.
const NAMED: usize = 3;

/// What a part of a correction comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cause {
    /// A rule, with its counts on the entities other than the one that it is applied to.
    Constant(ConstantRule, Evidence),
    /// An entity like the head that has the candidate as an answer, or a known answer like the
    /// candidate.
    Neighbour(End, EntityId),
    /// The neighbours together, where none speaks for the candidate.
    Neighbours,
    /// The attributes that the candidate shares with the head.
    Likeness,
    /// Those that it shares with the relation's other answers.
    Role,
    InverseQuery,
    /// The other relations that claim the pair.
    Rivals,
    /// The rest of the correction.
    Network,
}

/// All that speaks of the candidates of one query.
pub struct Attribution<'a> {
    asked: Asked<'a>,
    queries: Queries<'a>,
    /// Those whose constants are entities, and then any whose constants are attributes.
    constants: Vec<Fired<'a>>,
    /// Unless they are no source of evidence.
    neighbours: Option<&'a mut Neighbours>,
    has_rivals: bool,
}

/// The rules with constants that fire from each end, in one view of the graph.
struct Fired<'a> {
    asked: Asked<'a>,
    firings: [Vec<Firing>; 2],
}

impl<'a> Attribution<'a> {
    /// For the only one of the `queries`, which may also have a view `of_attributes`.
    pub fn gather(
        queries: Queries<'a>,
        of_attributes: Option<&'a View<'a>>,
        selection: Selection,
        scratch: &'a mut Scratch,
    ) -> Self {
        let asked = queries.lanes[0];
        let fired = |view| {
            let (asked, mut firings) = (Asked { view, ..asked }, <[Vec<_>; 2]>::default());
            if selection.sources.contains(&Source::Constants) {
                let note = |end, firing| firings[end as usize].push(firing);
                scratch.gatherer.gather(&selection.plan(asked), selection, note);
            }
            Fired { asked, firings }
        };
        let constants = [asked.view].into_iter().chain(of_attributes).map(fired).collect();
        let with_neighbours = selection.sources.contains(&Source::Neighbours);
        let neighbours = with_neighbours.then_some(&mut scratch.neighbours);
        let has_rivals = selection.sources.contains(&Source::Rivals);
        Self { asked, queries, constants, neighbours, has_rivals }
    }

    /// Parts that add up to the `correction` of one `row`, where `score` gives that row's corrected
    /// score for any evidence.
    pub fn parts(
        &mut self,
        rows: &Rows,
        row: usize,
        correction: f32,
        score: impl Fn(&Rows) -> f32,
    ) -> Vec<(Cause, f32)> {
        let mut parts = Vec::new();
        if !rows.evidence.is_empty() {
            let (mut silenced, mut before) = (rows.clone(), score(rows));
            let mut credit = |silence: &dyn Fn(&mut Embedding)| {
                silence(&mut silenced.evidence[row]);
                let after = score(&silenced);
                std::mem::replace(&mut before, after) - after
            };
            for (fired, end) in self.constants.iter().flat_map(|it| End::BOTH.map(|end| (it, end)))
            {
                let of_attributes = fired.asked.view.is_of_attributes();
                let credit =
                    credit(&|evidence| place(evidence, end, of_attributes, <_>::default()));
                parts.extend(shared(credit, fired.rules(end, row)));
            }
            parts.push((Cause::Likeness, credit(&|evidence| evidence[LIKENESS].fill(0.0))));
            parts.push((Cause::Role, credit(&|evidence| evidence[ROLE] = 0.0)));
            for end in End::BOTH {
                let credit = credit(&|evidence| evidence[end.neighbours()].fill(0.0));
                parts.extend(shared(credit, self.neighbours(end, row)));
            }
            // The first feature is the distance from the best vote, so silence is its lowest value.
            let distances = rows.evidence.iter().map(|evidence| evidence[INVERSE_VOTE.start]);
            let lowest = distances.fold(0.0, f32::min);
            let silent = [lowest, 0.0, 0.0];
            let vote = credit(&|evidence| evidence[INVERSE_VOTE].copy_from_slice(&silent));
            parts.push((Cause::InverseQuery, vote));
            if self.has_rivals {
                parts.push((Cause::Rivals, credit(&|evidence| evidence[RIVALS].fill(0.0))));
            }
        }
        let named: f32 = parts.iter().map(|&(_, part)| part).sum();
        parts.push((Cause::Network, correction - named));
        parts.retain(|&(_, part)| part != 0.0);
        parts
    }

    /// The neighbours of one `end` that speak most for the candidate, each with its weight.
    fn neighbours(&mut self, end: End, row: usize) -> Vec<(Cause, f32)> {
        let Some(neighbours) = &mut self.neighbours else { return Vec::new() };
        let mut votes = neighbours.votes(self.queries, end, self.asked.candidates[row]);
        votes.retain(|vote| vote.weight > 0.0);
        votes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        if votes.is_empty() {
            return vec![(Cause::Neighbours, 1.0)];
        }
        let cause = |vote: &Vote| (Cause::Neighbour(end, vote.neighbour), vote.weight);
        votes.iter().take(NAMED).map(cause).collect()
    }
}

impl Fired<'_> {
    /// The surest rules from one `end`, each with the square of its confidence.
    fn rules(&self, end: End, row: usize) -> Vec<(Cause, f32)> {
        let mut firings: Vec<_> =
            self.firings[end as usize].iter().filter(|firing| firing.row == row).collect();
        firings.sort_by(|a, b| b.confidence().total_cmp(&a.confidence()));
        let cause = |firing: &Firing| {
            let (rule, asker) = self.asked.rule(end, *firing);
            let counts = constants::count(self.asked.view, rule, Some(asker));
            (Cause::Constant(rule, counts), firing.confidence().powi(2))
        };
        firings.into_iter().take(NAMED).map(cause).collect()
    }
}

/// Shares `credit` among the `causes` in proportion to their weights.
fn shared(credit: f32, causes: Vec<(Cause, f32)>) -> impl Iterator<Item = (Cause, f32)> {
    let total: f32 = causes.iter().map(|&(_, weight)| weight).sum();
    causes.into_iter().map(move |(cause, weight)| (cause, credit * (weight / total)))
}

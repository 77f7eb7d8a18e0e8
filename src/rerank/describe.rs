//! From a shortlist to all that the reranker sees of it.

use super::context::Context;
use super::evidence::{BIAS, BIAS_LEVEL, FIRST_STAGE, Gatherer, INVERSE_VOTE, Selection, Source};
use super::incidence::Incidences;
use super::inverse::{self, VoteCounter};
use super::neighbours::{self, Neighbours, Queries};
use super::rivals::Rivals;
use super::rows::Rows;
use super::summary::summarise;
use super::view::{Asked, End, View};
use crate::graph::Graph;
use crate::ground::{Simd, Tile};
use crate::predictor::{Features, RuleSet, Shortlist};

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    pub gatherer: Gatherer,
    pub neighbours: Neighbours,
    vote_counter: VoteCounter,
}

/// What all threads remember from query to query, for one first stage on one graph.
#[derive(Default)]
pub struct Memory {
    rivals: Rivals,
    incidences: Incidences,
}

/// What the rows of one relation are made from.
pub struct Describer<'a> {
    pub graph: &'a Graph,
    pub rules: &'a RuleSet,
    /// The rules of the inverse relation that vote, turned round.
    pub voters: &'a RuleSet,
    pub context: &'a Context,
    pub features: Features,
    pub selection: Selection<'a>,
    pub memory: &'a Memory,
}

impl Describer<'_> {
    /// The rows of each of the `lists` of `tile`. A list of fewer than two has none. The
    /// `first_stage` gives the lists of other relations.
    pub fn describe(
        &self,
        tile: &Tile,
        lists: &[Shortlist],
        first_stage: impl Fn(&Tile) -> Vec<Shortlist>,
        scratch: &mut Scratch,
    ) -> Vec<Rows> {
        let views: Vec<_> =
            (0..lists.len()).map(|lane| View::new(self.graph, tile, lane)).collect();
        let asked = |lane: usize| Asked {
            view: &views[lane],
            head: tile.queries()[lane].head,
            relation: tile.relation(),
            candidates: if lists[lane].entities.len() > 1 { &lists[lane].entities } else { &[] },
        };
        let lanes: Vec<_> = (0..lists.len()).map(asked).collect();
        let mut all = vec![Rows::default(); lists.len()];
        for (lane, &asked) in lanes.iter().enumerate().filter(|(_, it)| !it.candidates.is_empty()) {
            all[lane] = Simd::default().run(
                #[inline(always)]
                || self.rows(asked, &lists[lane], &mut scratch.gatherer),
            );
        }
        if self.selection.sources.contains(&Source::Neighbours) {
            add_neighbours(self.queries(tile, &lanes), &mut scratch.neighbours, &mut all);
        }
        if self.selection.sources.contains(&Source::BothEnds) {
            let counter = &mut scratch.vote_counter;
            add_votes(
                &counter.count(self.graph, tile, self.voters, self.features, lists),
                &mut all,
            );
        }
        if self.selection.sources.contains(&Source::Rivals) {
            self.memory.rivals.describe(self.graph, tile, lists, first_stage, &mut all);
        }
        all
    }

    pub fn queries<'a>(&'a self, tile: &Tile, lanes: &'a [Asked<'a>]) -> Queries<'a> {
        let (relation, neighbours) = (tile.relation(), self.selection.neighbours);
        Queries {
            graph: self.graph,
            incidences: &self.memory.incidences,
            relation,
            lanes,
            neighbours,
        }
    }

    #[inline(always)]
    fn rows(&self, asked: Asked, list: &Shortlist, gatherer: &mut Gatherer) -> Rows {
        let mut evidence = gatherer.rows(asked, self.selection);
        let best = list.scores.iter().copied().fold(f32::MIN, f32::max);
        for (evidence, score) in evidence.iter_mut().zip(&list.scores) {
            evidence[FIRST_STAGE] = (score - best).max(-20.0) * 0.5;
            evidence[BIAS] = BIAS_LEVEL;
        }
        Rows {
            scores: list.scores.clone(),
            answers: list.answers,
            firings: list.firings.clone(),
            hints: self.context.hints_of_candidates(asked.view, asked.candidates),
            head_hints: self.context.hints_of_head(asked.view, asked.head),
            summaries: summarise(list, self.rules, self.features, asked),
            evidence,
        }
    }
}

fn add_neighbours(queries: Queries, neighbours: &mut Neighbours, all: &mut [Rows]) {
    for end in End::BOTH {
        let sums = Simd::default().run(
            #[inline(always)]
            || neighbours.sums(queries, end),
        );
        for (rows, sums) in all.iter_mut().zip(sums) {
            for (evidence, sum) in rows.evidence.iter_mut().zip(sums) {
                evidence[end.neighbours()].copy_from_slice(&neighbours::features(sum));
            }
        }
    }
}

fn add_votes(votes: &[Vec<inverse::Tally>], all: &mut [Rows]) {
    for (rows, votes) in all.iter_mut().zip(votes) {
        let best = votes.iter().map(inverse::Tally::sum).fold(f32::MIN, f32::max);
        for (evidence, tally) in rows.evidence.iter_mut().zip(votes) {
            evidence[INVERSE_VOTE].copy_from_slice(&tally.features(best));
        }
    }
}

//! From a shortlist to all that the reranker sees of it.

use super::context::{Context, Hint};
use super::evidence::{Asked, BIAS, FIRST_STAGE, Gatherer, INVERSE_VOTE, Selection, Source};
use super::inverse::{self, Ballot};
use super::summary::{SUMMARY, summarise};
use super::table::Embedding;
use super::view::View;
use crate::graph::Graph;
use crate::ground::{Simd, Tile};
use crate::predictor::{Features, Firing, RuleSet, Shortlist};

/// One query's rows, as the network takes them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rows {
    /// The log-linear score of each row.
    pub scores: Vec<f32>,
    /// How many of the first rows are held-out answers.
    pub answers: usize,
    pub firings: Vec<Firing>,
    pub hints: Vec<Hint>,
    /// The head's hints, which hold for every row.
    pub head_hints: Vec<Hint>,
    pub summaries: Vec<[f32; SUMMARY]>,
    /// For each row, what the [`Source`]s say. Empty if none is used.
    pub evidence: Vec<Embedding>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.scores.len()
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.scores[..])
            + size_of_val(&self.firings[..])
            + size_of_val(&self.hints[..])
            + size_of_val(&self.summaries[..])
            + size_of_val(&self.evidence[..])
    }
}

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    pub gatherer: Gatherer,
    ballot: Ballot,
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
}

impl Describer<'_> {
    /// The rows of each of the `lists` of `tile`. A list with no rivalry has none.
    pub fn describe(&self, tile: &Tile, lists: &[Shortlist], scratch: &mut Scratch) -> Vec<Rows> {
        let votes = self
            .selection
            .sources
            .contains(&Source::BothEnds)
            .then(|| scratch.ballot.count(self.graph, tile, self.voters, self.features, lists));
        let mut all = vec![Rows::default(); lists.len()];
        for (lane, list) in lists.iter().enumerate().filter(|(_, list)| list.entities.len() > 1) {
            let asked = Asked {
                view: &View::new(self.graph, tile, lane),
                head: tile.queries()[lane].head,
                relation: tile.relation(),
                candidates: &list.entities,
            };
            all[lane] = Simd::default().run(
                #[inline(always)]
                || self.rows(asked, list, &mut scratch.gatherer),
            );
            if let Some(votes) = &votes {
                let best = votes[lane].iter().map(inverse::Tally::sum).fold(f32::MIN, f32::max);
                for (evidence, tally) in all[lane].evidence.iter_mut().zip(&votes[lane]) {
                    evidence[INVERSE_VOTE].copy_from_slice(&tally.features(best));
                }
            }
        }
        all
    }

    #[inline(always)]
    fn rows(&self, asked: Asked, list: &Shortlist, gatherer: &mut Gatherer) -> Rows {
        let mut evidence = gatherer.rows(asked, self.selection);
        let best = list.scores.iter().copied().fold(f32::MIN, f32::max);
        for (evidence, score) in evidence.iter_mut().zip(&list.scores) {
            evidence[FIRST_STAGE] = (score - best).max(-20.0) * 0.5;
            evidence[BIAS] = 2.0;
        }
        Rows {
            scores: list.scores.clone(),
            answers: list.answers,
            firings: list.firings.clone(),
            hints: self.context.hints_of_candidates(asked.view, asked.candidates),
            head_hints: self.context.hints_of_head(asked.view, asked.head),
            summaries: summarise(list, self, asked),
            evidence,
        }
    }
}

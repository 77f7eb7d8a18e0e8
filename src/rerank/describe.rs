//! From a shortlist to all that the reranker sees of it.

use super::context::Context;
use super::evidence::{BIAS, FIRST_STAGE, Gatherer, INVERSE_VOTE, Selection, Source};
use super::inverse::{self, VoteCounter};
use super::rows::Rows;
use super::summary::summarise;
use super::view::{Asked, View};
use crate::graph::Graph;
use crate::ground::{Simd, Tile};
use crate::predictor::{Features, RuleSet, Shortlist};

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    pub gatherer: Gatherer,
    vote_counter: VoteCounter,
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
        let votes = self.selection.sources.contains(&Source::BothEnds).then(|| {
            scratch.vote_counter.count(self.graph, tile, self.voters, self.features, lists)
        });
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
            summaries: summarise(list, self.rules, self.features, asked),
            evidence,
        }
    }
}

//! From a shortlist to all that the reranker sees of it.

use super::context::HintRelations;
use super::evidence::{self, EvidenceBatch, EvidenceSettings, Shortlisted};
use super::rows::Rows;
use super::summary::summarise;
use super::view::{Asked, View};
use crate::graph::{Caches, Graph};
use crate::ground::{Simd, Tile};
use crate::predictor::{Backends, Features, RuleSet, Shortlist};

/// What is needed to turn the shortlists of any relation into rows.
#[derive(Clone, Copy)]
pub struct Describer<'a> {
    pub graph: &'a Graph,
    pub features: Features,
    pub selection: EvidenceSettings<'a>,
    pub backends: &'a Backends<'a>,
    pub caches: &'a Caches,
    /// `first_stage(i, tile)` shortlists `tile` with the weights that shortlisted the batch's tile
    /// `i`.
    pub first_stage: &'a dyn Fn(usize, &Tile) -> Vec<Shortlist>,
}

/// A tile with its shortlists, and what the two stages have for its relation.
#[derive(Clone, Copy)]
pub struct ListedTile<'a> {
    pub tile: &'a Tile,
    pub lists: &'a [Shortlist],
    pub rules: &'a RuleSet,
    /// The inverse relation's rules that vote, inverted to start from the head.
    pub voters: &'a RuleSet,
    pub context: &'a HintRelations,
}

impl Describer<'_> {
    /// The rows of each list of each of `tiles`. A list of fewer than two candidates gets no rows.
    pub fn describe(self, tiles: &[ListedTile]) -> Vec<Vec<Rows>> {
        self.with_batch(tiles, |batch| {
            let mut evidence = evidence::gather(batch).into_iter();
            let of_tile = |(listed, shortlisted): (&ListedTile, &Shortlisted)| {
                let of_list = |(list, &asked): (&Shortlist, &Asked)| Rows {
                    evidence: evidence.by_ref().take(asked.candidates.len()).collect(),
                    ..self.rows_without_evidence(listed, list, asked)
                };
                listed.lists.iter().zip(&shortlisted.queries).map(of_list).collect()
            };
            tiles.iter().zip(batch.tiles).map(of_tile).collect()
        })
    }

    /// Calls `work` with `tiles` as a [`EvidenceBatch`], the form that the kinds of evidence take.
    pub fn with_batch<T>(self, tiles: &[ListedTile], work: impl FnOnce(&EvidenceBatch) -> T) -> T {
        let Self { graph, features, selection, backends, caches, first_stage } = self;
        let views = |listed: &ListedTile| {
            Vec::from_iter((0..listed.lists.len()).map(|lane| View::new(graph, listed.tile, lane)))
        };
        let views = Vec::from_iter(tiles.iter().map(views));
        let tiles = &Vec::from_iter(tiles.iter().zip(&views).map(|(it, views)| it.seen_by(views)));
        work(&EvidenceBatch { graph, tiles, features, selection, backends, caches, first_stage })
    }

    fn rows_without_evidence(self, listed: &ListedTile, list: &Shortlist, asked: Asked) -> Rows {
        if asked.candidates.is_empty() {
            return Rows::default();
        }
        Simd::default().run(
            #[inline(always)]
            || Rows {
                scores: list.scores.clone(),
                answers: list.answers,
                firings: list.firings.clone(),
                hints: listed.context.hints_of_candidates(asked.view, asked.candidates),
                head_hints: listed.context.hints_of_head(asked.view, asked.head),
                summaries: summarise(list, listed.rules, self.features, asked),
                evidence: Vec::new(),
            },
        )
    }
}

impl<'a> ListedTile<'a> {
    /// This tile, with each query paired with its own view of the graph.
    fn seen_by(self, views: &'a [View]) -> Shortlisted<'a> {
        let Self { tile, lists, voters, .. } = self;
        let asked = |lane: usize| Asked {
            view: &views[lane],
            head: tile.queries()[lane].head,
            relation: tile.relation(),
            candidates: if lists[lane].entities.len() > 1 { &lists[lane].entities } else { &[] },
        };
        Shortlisted { tile, lists, queries: (0..lists.len()).map(asked).collect(), voters }
    }
}

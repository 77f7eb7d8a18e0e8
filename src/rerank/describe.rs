//! From a shortlist to all that the reranker sees of it.

use super::context::Context;
use super::evidence::{
    BIAS, BIAS_LEVEL, FIRST_STAGE, Gatherer, INVERSE_VOTE, LIKENESS, ROLE, Selection, Source,
};
use super::inverse::{self, VoteCounter};
use super::neighbours::{self, Neighbours, Queries};
use super::plan::Plan;
use super::rivals::Rivals;
use super::rows::Rows;
use super::summary::summarise;
#[cfg(feature = "torch")]
use super::tensor;
use super::vector::WIDTH;
use super::view::{Asked, End, View};
use super::{likeness, role};
use crate::cluster::{Pool, portable};
use crate::graph::Graph;
use crate::ground::tensor::Batch;
use crate::ground::{Simd, Tile};
use crate::learn::with_libtorch;
use crate::predictor::{Backends, Features, RuleSet, Shortlist};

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
    pub scratch: Pool<Scratch>,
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

/// A tile with its shortlists, and the graph as each of its queries sees it.
pub struct Listed<'a> {
    describer: &'a Describer<'a>,
    tile: &'a Tile,
    lists: &'a [Shortlist],
    views: Vec<View<'a>>,
}

/// The rows of each list of each of `tiles`. A list of fewer than two has none. The `first_stage` gives
/// the lists of other relations to the describer of the tile at a place.
pub fn describe(
    backends: &Backends,
    tiles: &[Listed],
    first_stage: impl Fn(usize, &Tile) -> Vec<Shortlist>,
) -> Vec<Vec<Rows>> {
    let lanes = Vec::from_iter(tiles.iter().map(Listed::lanes));
    let mut all =
        Vec::from_iter(tiles.iter().zip(&lanes).map(|(tile, lanes)| tile.blank_rows(lanes)));
    let Some(Describer { selection, memory, .. }) = tiles.first().map(|tile| tile.describer) else {
        return all;
    };
    if selection.sources.contains(&Source::Constants) {
        add_constants(Some(backends), (*selection, memory), &lanes, &mut all);
        add_attributes((*selection, memory), &lanes, &mut all);
    }
    if selection.sources.contains(&Source::Neighbours) {
        let queries =
            tiles.iter().zip(&lanes).map(|(it, lanes)| it.describer.queries(it.tile, lanes));
        add_neighbours(backends, memory, &Vec::from_iter(queries), &mut all);
    }
    for (place, (Listed { describer, tile, lists, .. }, rows)) in
        tiles.iter().zip(&mut all).enumerate()
    {
        let Describer { graph, voters, features, .. } = **describer;
        if selection.sources.contains(&Source::BothEnds) {
            let count =
                |it: &mut Scratch| it.vote_counter.count(graph, tile, voters, features, lists);
            add_votes(&memory.scratch.with(count), rows);
        }
        if selection.sources.contains(&Source::Rivals) {
            memory.rivals.describe(graph, tile, lists, |other| first_stage(place, other), rows);
        }
    }
    all
}

impl<'a> Describer<'a> {
    pub fn listed(&'a self, tile: &'a Tile, lists: &'a [Shortlist]) -> Listed<'a> {
        let views = (0..lists.len()).map(|lane| View::new(self.graph, tile, lane)).collect();
        Listed { describer: self, tile, lists, views }
    }

    pub fn queries(&self, tile: &Tile, lanes: &'a [Asked<'a>]) -> Queries<'a> {
        let (relation, neighbours) = (tile.relation(), self.selection.neighbours);
        Queries { graph: self.graph, relation, lanes, neighbours }
    }
}

impl Listed<'_> {
    fn lanes(&self) -> Vec<Asked<'_>> {
        let asked = |lane: usize| {
            let entities = &self.lists[lane].entities;
            Asked {
                view: &self.views[lane],
                head: self.tile.queries()[lane].head,
                relation: self.tile.relation(),
                candidates: if entities.len() > 1 { entities } else { &[] },
            }
        };
        (0..self.lists.len()).map(asked).collect()
    }

    /// The rows of each of its `lanes`, with room for the evidence.
    fn blank_rows(&self, lanes: &[Asked]) -> Vec<Rows> {
        let rows = |(&asked, list): (&Asked, _)| match asked.candidates {
            [] => Rows::default(),
            _ => Simd::default().run(
                #[inline(always)]
                || self.rows(asked, list),
            ),
        };
        lanes.iter().zip(self.lists).map(rows).collect()
    }

    #[inline(always)]
    fn rows(&self, asked: Asked, list: &Shortlist) -> Rows {
        let Describer { rules, context, features, selection, .. } = *self.describer;
        let best = list.scores.iter().copied().fold(f32::MIN, f32::max);
        let evidence = |score: &f32| {
            let mut evidence = [0.0; WIDTH];
            (evidence[FIRST_STAGE], evidence[BIAS]) = ((score - best).max(-20.0) * 0.5, BIAS_LEVEL);
            evidence
        };
        Rows {
            scores: list.scores.clone(),
            answers: list.answers,
            firings: list.firings.clone(),
            hints: context.hints_of_candidates(asked.view, asked.candidates),
            head_hints: context.hints_of_head(asked.view, asked.head),
            summaries: summarise(list, rules, features, asked),
            evidence: list
                .scores
                .iter()
                .filter(|_| !selection.sources.is_empty())
                .map(evidence)
                .collect(),
        }
    }
}

/// Adds what attributes say, if the graph has any: as constants of rules, and as a whole.
fn add_attributes(means: (Selection, &Memory), lanes: &[Vec<Asked>], all: &mut [Vec<Rows>]) {
    for (lanes, rows) in lanes.iter().zip(all) {
        let views = Vec::from_iter(lanes.iter().filter_map(|asked| asked.view.of_attributes()));
        let lanes =
            Vec::from_iter(lanes.iter().zip(&views).map(|(&asked, view)| Asked { view, ..asked }));
        for (&asked, rows) in lanes.iter().zip(rows.iter_mut()).filter(|(_, rows)| rows.len() > 0) {
            let features = likeness::features(asked).into_iter().zip(role::lifts(asked));
            for (row, (likeness, role)) in rows.evidence.iter_mut().zip(features) {
                row[LIKENESS].copy_from_slice(&likeness);
                row[ROLE] = role;
            }
        }
        add_constants(None, means, &[lanes], std::slice::from_mut(rows));
    }
}

/// Only the native kernel knows a user's own rules, and it is taken if there are no `backends`.
fn add_constants(
    backends: Option<&Backends>,
    (selection, memory): (Selection, &Memory),
    lanes: &[Vec<Asked>],
    all: &mut [Vec<Rows>],
) {
    let asking = lanes.iter().flatten().filter(|asked| !asked.candidates.is_empty());
    let plans = Vec::from_iter(asking.map(|&asked| selection.plan(asked)));
    let on_host = |plan: &Plan| {
        memory.scratch.with(|Scratch { gatherer, .. }| {
            portable(|| {
                Simd::default().run(
                    #[inline(always)]
                    || gatherer.tallies(plan, selection),
                )
            })
        })
    };
    let tallies = match backends.filter(|_| selection.given.is_none()) {
        Some(backends) => backends.run(
            &plans,
            |batch, plans| with_libtorch!(tensor::tallies(batch, plans)),
            on_host,
        ),
        None => plans.iter().map(on_host).collect(),
    };
    let rows = all.iter_mut().flatten().filter(|rows| rows.len() > 0);
    for ((plan, tallies), rows) in plans.iter().zip(tallies).zip(rows) {
        plan.describe(&tallies, &mut rows.evidence);
    }
}

fn add_neighbours(backends: &Backends, memory: &Memory, tiles: &[Queries], all: &mut [Vec<Rows>]) {
    for end in End::BOTH {
        let on_host = |&queries: &Queries| {
            memory.scratch.with(|Scratch { neighbours, .. }| {
                Simd::default().run(
                    #[inline(always)]
                    || neighbours.sums(queries, end),
                )
            })
        };
        let on_device =
            |batch: Batch, tiles: &[Queries]| with_libtorch!(tensor::neighbours(batch, tiles, end));
        let sums = backends.run(tiles, on_device, on_host);
        for (rows, sums) in all.iter_mut().flatten().zip(sums.into_iter().flatten()) {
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

//! The state of an episode (section 2.1): the paths as merged so far, seen as pairs of relations.

use serde::{Deserialize, Serialize};

use super::memory::RuleMemory;
use super::paths::Path;
use super::symbol::{Pair, Symbol};

/// How many numbers describe a pair.
pub const FEATURES: usize = 12;
/// Stands for the relation that the memory will invent for a body that it does not hold yet.
const FRESH: Symbol = Symbol::Invented(u32::MAX);

/// The relations of each path.
#[derive(Debug, Clone)]
pub struct State(Vec<Vec<Symbol>>);

/// One cell of the paper's state tensor. The cells of pairs that no path holds are all zero, so
/// they are left out.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StateCell {
    pub pair: Pair,
    /// What the memory deduces from the pair.
    pub head: Option<Symbol>,
    pub features: [f32; FEATURES],
}

/// How one of several paths was reduced to a single relation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reduction {
    pub path: Path,
    /// For each step, where the merged pair began in what was left of the path.
    pub places: Vec<usize>,
    pub relation: Symbol,
}

impl State {
    pub fn new(paths: &[Path]) -> Self {
        Self(paths.iter().map(|path| path.relations.clone()).collect())
    }

    /// The first path that is down to one relation, with that relation. It ends the episode.
    pub fn outcome(&self) -> Option<(usize, Symbol)> {
        let finished = self.0.iter().position(|path| path.len() == 1)?;
        Some((finished, self.0[finished][0]))
    }

    /// The state after the action `pair`, which merges its first occurrence in each path.
    pub fn after(&self, pair: Pair, memory: &RuleMemory) -> Self {
        let head = memory.get(pair).map_or(FRESH, |entry| entry.head);
        let mut next = self.clone();
        for (index, path) in next.0.iter_mut().enumerate() {
            if let Some(place) = self.place(index, pair) {
                path.splice(place..place + 2, [head]);
            }
        }
        next
    }

    /// Where `pair` first occurs in the path at `index`.
    pub fn place(&self, index: usize, pair: Pair) -> Option<usize> {
        self.0[index].windows(2).position(|window| window == pair)
    }

    /// The distinct pairs, each with the paper's statistical and rule-related features.
    pub fn cells(&self, memory: &RuleMemory) -> Vec<StateCell> {
        let mut occurrences: Vec<Occurrence> = self.0.iter().flat_map(|p| occurrences(p)).collect();
        occurrences.sort_unstable();
        occurrences.chunk_by(|a, b| a.pair == b.pair).map(|all| self.cell(all, memory)).collect()
    }

    fn cell(&self, all: &[Occurrence], memory: &RuleMemory) -> StateCell {
        let by_place = all.chunk_by(|a, b| a.before == b.before);
        let usual = by_place.max_by_key(|same| same.len()).unwrap_or(all);
        let Occurrence { pair, before, after } = usual[0];
        let entry = memory.get(pair);
        let score = entry.map_or(0.0, |entry| entry.score);
        let per_path = |count: usize| count as f32 / self.0.len() as f32;
        let features = [
            per_path(all.len()),
            per_path(usual.len()),
            before as f32 / (before + after).max(1) as f32,
            f32::from(before == 0),
            f32::from(after == 0),
            ((before + after + 1) as f32).recip(),
            f32::from(pair[0].is_known()),
            f32::from(pair[1].is_known()),
            f32::from(pair[0].is_known() && pair[1].is_known()),
            f32::from(entry.is_some()),
            f32::from(entry.is_some_and(|entry| entry.head.is_known())),
            score.abs().ln_1p().copysign(score),
        ];
        StateCell { pair, head: entry.map(|entry| entry.head), features }
    }
}

/// A pair in a path, with the numbers of relations on either side of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    pair: Pair,
    before: usize,
    after: usize,
}

fn occurrences(path: &[Symbol]) -> impl Iterator<Item = Occurrence> {
    path.windows(2).enumerate().map(|(before, pair)| Occurrence {
        pair: [pair[0], pair[1]],
        before,
        after: path.len() - before - 2,
    })
}

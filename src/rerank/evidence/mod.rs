//! What the network is told of each candidate, besides the rules that reach it.
//!
//! A kind of evidence is a type that implements [`Evidence`], and has a line in [`KINDS`]. It is
//! given the shortlists, and returns a few numbers for each candidate. The code around it places
//! those numbers in a row, trains the network on them and credits them in an explanation.

pub mod baseline;
pub mod constants;
pub mod inverse;
mod likeness;
pub mod neighbours;
pub mod rivals;
mod role;

use std::any::Any;
use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::vector::Embedding;
use super::view::Asked;
use crate::graph::{Caches, Graph};
use crate::ground::Tile;
use crate::predictor::{Backends, Features, RuleSet, Shortlist};
use crate::rule::{Budget, ConstantRule};
use crate::score::TermOrigin;

/// Every kind of evidence, in its order within a row, which stored models rely on. The widths add
/// up to no more than that of an [`Embedding`].
const KINDS: [&dyn Evidence; 9] = [
    &constants::Constants,
    &neighbours::Neighbours,
    &inverse::InverseQuery,
    &baseline::FirstStage,
    &baseline::Bias,
    &rivals::Rivals,
    &constants::AttributeConstants,
    &role::TypicalAnswer,
    &likeness::Likeness,
];

/// One kind of evidence. It must see the graph only through each query's view, which hides the fact
/// that is asked for.
pub trait Evidence: Any + Sync {
    /// How many numbers it has for one candidate.
    fn width(&self) -> usize;

    /// The entry of `reranker.evidence` that turns it on. `None` means that any entry does.
    fn setting(&self) -> Option<EvidenceKind>;

    /// Its numbers for each candidate of each query of `batch`, in one list. An empty list is all
    /// zeros.
    fn gather(&self, batch: &EvidenceBatch) -> Vec<f32>;

    /// How many equal parts its numbers split into, which an explanation credits separately.
    fn parts(&self) -> usize {
        1
    }

    /// For each of these `rows` of the only query of `batch`, the origins that share the credit of
    /// one `part`. With `None`, the credit goes to the term `reranker`.
    fn origins(&self, batch: &EvidenceBatch, part: usize, rows: &[usize]) -> Option<Vec<Origins>>;

    /// The neutral values that stand in for a part when an explanation takes it away, given the
    /// part's numbers for each candidate of a `list`.
    fn silence(&self, _list: &[&[f32]]) -> Vec<f32> {
        vec![0.0; self.width() / self.parts()]
    }
}

/// The rules or neighbours that share a credit, each with a weight for its share.
pub type Origins = Vec<(TermOrigin, f32)>;

/// The most rules or neighbours that an explanation names for one part.
const NAMED: usize = 3;

/// An entry of `reranker.evidence`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EvidenceKind {
    /// Rules with constants.
    Constants,
    /// The rules of the inverse query.
    BothEnds,
    /// Similar entities, weighted by ridge regression.
    Neighbours,
    /// The other relations that could join the same pair.
    Rivals,
}

/// Which evidence is used.
#[derive(Clone, Copy)]
pub struct EvidenceSettings<'a> {
    pub kinds: &'a [EvidenceKind],
    /// How many similar entities take part from each end, where a relation has too many for all.
    pub neighbours: usize,
    /// The most edges that rules with constants are counted on, from each end.
    pub budget: Budget,
    /// If the user gave the rules, the only ones with constants that may fire.
    pub given: Option<&'a FxHashSet<ConstantRule>>,
}

/// Some shortlisted tiles, and the means to gather evidence for them.
pub struct EvidenceBatch<'a> {
    pub graph: &'a Graph,
    pub tiles: &'a [Shortlisted<'a>],
    pub features: Features,
    pub selection: EvidenceSettings<'a>,
    pub backends: &'a Backends<'a>,
    /// What the kinds keep from batch to batch, for one first stage on one graph.
    pub caches: &'a Caches,
    /// `first_stage(i, tile)` shortlists `tile` with the weights that shortlisted `tiles[i]`.
    pub first_stage: &'a dyn Fn(usize, &Tile) -> Vec<Shortlist>,
}

/// One tile with its shortlists.
pub struct Shortlisted<'a> {
    pub tile: &'a Tile,
    pub lists: &'a [Shortlist],
    /// One for each list. A query whose list has fewer than two entities is given no candidates.
    pub queries: Vec<Asked<'a>>,
    /// The inverse relation's rules that vote, inverted to start from the head.
    pub voters: &'a RuleSet,
}

impl EvidenceBatch<'_> {
    /// The queries that have candidates.
    fn queries(&self) -> impl Iterator<Item = Asked<'_>> {
        let all = self.tiles.iter().flat_map(|tile| &tile.queries).copied();
        all.filter(|asked| !asked.candidates.is_empty())
    }

    /// Calls `describe` with the queries' views of the attribute graph. If the graph has no
    /// attributes, returns the default.
    fn of_attributes<T: Default>(&self, describe: impl FnOnce(&[Asked]) -> T) -> T {
        let views = Vec::from_iter(self.queries().filter_map(|asked| asked.view.of_attributes()));
        let queries = self.queries().zip(&views).map(|(asked, view)| Asked { view, ..asked });
        if views.is_empty() { T::default() } else { describe(&Vec::from_iter(queries)) }
    }
}

/// Every kind, with its places in a row.
fn layout() -> impl Iterator<Item = (&'static dyn Evidence, Range<usize>)> {
    KINDS.into_iter().scan(0, |end, kind| {
        let start = std::mem::replace(end, *end + kind.width());
        Some((kind, start..*end))
    })
}

/// The kinds that these `settings` turn on, each with its places in a row.
pub fn used(
    settings: &[EvidenceKind],
) -> impl Iterator<Item = (&'static dyn Evidence, Range<usize>)> {
    let is_on = |own: Option<_>| own.map_or(!settings.is_empty(), |own| settings.contains(&own));
    layout().filter(move |(kind, _)| is_on(kind.setting()))
}

/// The places of the kind `E` in a row.
pub fn places_of<E: Evidence>() -> Range<usize> {
    layout().find(|&(kind, _)| (kind as &dyn Any).is::<E>()).expect("every kind is listed").1
}

/// A row for each candidate of each query of `batch`, unless no evidence is used.
pub fn gather(batch: &EvidenceBatch) -> Vec<Embedding> {
    let mut rows = Vec::new();
    for (kind, places) in used(batch.selection.kinds) {
        rows.resize(
            batch.queries().map(|asked| asked.candidates.len()).sum(),
            Embedding::default(),
        );
        for (row, numbers) in rows.iter_mut().zip(kind.gather(batch).chunks_exact(places.len())) {
            row[places.clone()].copy_from_slice(numbers);
        }
    }
    rows
}

/// The origins of a kind that an explanation calls by one `name`.
fn named(name: &'static str, rows: &[usize]) -> Option<Vec<Origins>> {
    Some(vec![vec![(TermOrigin::Other(name), 1.0)]; rows.len()])
}

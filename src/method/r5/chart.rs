//! A chart parser, which is not in the paper. Where the search tries some orders of deduction, this
//! weighs them all: the inside algorithm, with each rule's score as its weight.

use std::collections::BTreeMap;

use super::memory::RuleMemory;
use super::paths::Path;
use super::state::Reduction;
use super::symbol::{Pair, Symbol};

/// The derivations that reduce one span of a path to one relation.
#[derive(Clone, Copy, Default)]
struct Item {
    /// Their total weight.
    total: f64,
    /// The weight of the heaviest.
    best: f64,
    /// Where the heaviest splits the span, and what the two parts reduce to.
    split: Option<(usize, Pair)>,
}

/// The items of each span, by its start and its end.
struct Chart(Vec<Vec<BTreeMap<Symbol, Item>>>);

/// Picks the known relation of most total weight over all `paths`, and returns its heaviest
/// deduction.
pub fn deduce(memory: &RuleMemory, paths: &[Path]) -> Option<Reduction> {
    let charts: Vec<_> = paths.iter().map(|path| Chart::new(memory, &path.relations)).collect();
    let mut weights = BTreeMap::<Symbol, f64>::new();
    for (&relation, item) in charts.iter().flat_map(Chart::whole) {
        *weights.entry(relation).or_default() += item.total;
    }
    let known = weights.into_iter().filter(|(relation, _)| relation.is_known());
    let (relation, _) = known.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let bests = charts.iter().zip(paths).filter_map(|(chart, path)| {
        chart.whole().get(&relation).map(|item| (item.best, chart, path))
    });
    let (_, chart, path) = bests.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let places = chart.places(0, path.relations.len(), relation, 0);
    Some(Reduction { path: path.clone(), places, relation })
}

impl Chart {
    fn new(memory: &RuleMemory, path: &[Symbol]) -> Self {
        let mut chart = Self(vec![vec![BTreeMap::new(); path.len() + 1]; path.len()]);
        for (start, &relation) in path.iter().enumerate().rev() {
            chart.0[start][start + 1].insert(relation, Item { total: 1.0, best: 1.0, split: None });
            for end in start + 2..=path.len() {
                chart.0[start][end] = chart.combine(memory, start, end);
            }
        }
        chart
    }

    fn combine(&self, memory: &RuleMemory, start: usize, end: usize) -> BTreeMap<Symbol, Item> {
        let mut items = BTreeMap::<Symbol, Item>::new();
        for middle in start + 1..end {
            for (&first, left) in &self.0[start][middle] {
                for (&second, right) in &self.0[middle][end] {
                    let Some(entry) = memory.get([first, second]) else { continue };
                    let weight = f64::from(entry.score);
                    let item = items.entry(entry.head).or_default();
                    item.total += weight * left.total * right.total;
                    let best = weight * left.best * right.best;
                    if best >= item.best {
                        (item.best, item.split) = (best, Some((middle, [first, second])));
                    }
                }
            }
        }
        items
    }

    fn whole(&self) -> &BTreeMap<Symbol, Item> {
        &self.0[0][self.0.len()]
    }

    /// The positions of the merges that reduce a span to `relation`, when the path to its left has
    /// been reduced to `before` relations.
    fn places(&self, start: usize, end: usize, relation: Symbol, before: usize) -> Vec<usize> {
        let Some((middle, [first, second])) = self.0[start][end][&relation].split else {
            return Vec::new();
        };
        let left = self.places(start, middle, first, before);
        [left, self.places(middle, end, second, before + 1), vec![before]].concat()
    }
}

//! Which tiles one collective step takes, and where their sums go.

use std::collections::BTreeMap;
use std::ops::Range;

use super::RuleSet;
use crate::cluster::Jobs;
use crate::graph::RelationId;

/// The most edges in a job of several tiles, so that a stop is heeded within about a second.
pub const COSTLIEST_JOB: u64 = 40_000_000;
/// Relation `r` starts `r x STAGGER` steps into the cycle. This prime shares no factor with any
/// usual number of steps, so the starts of consecutive relations all differ.
const STAGGER: usize = 7919;

/// The indices of the tiles of `relation` that fall in the steps `some`, when each relation's count
/// in `tiles` is spread evenly over `steps` steps.
pub fn tiles_in(
    tiles: &[usize],
    relation: RelationId,
    some: Range<usize>,
    steps: usize,
) -> Range<usize> {
    // Staggering the relations keeps the small ones from all falling on the same steps.
    let offset = relation.index() * STAGGER % steps;
    let before = |step: usize| (tiles[relation.index()] * step + offset) / steps;
    before(some.start)..before(some.end)
}

/// Tiles of several relations that are worked on together, each as its index in some series.
pub struct Plan {
    pub tiles: Vec<(RelationId, usize)>,
}

impl Plan {
    pub fn new(ranges: impl Iterator<Item = (RelationId, Range<usize>)>) -> Self {
        Self {
            tiles: ranges
                .flat_map(|(relation, range)| range.map(move |index| (relation, index)))
                .collect(),
        }
    }

    /// Step `step` of `steps`, over which each relation's `tiles` are spread evenly.
    pub fn step(tiles: &[usize], step: usize, steps: usize) -> Self {
        let mut plan = Self { tiles: Vec::new() };
        for relation in (0..tiles.len()).map(RelationId::new) {
            let indices = tiles_in(tiles, relation, step..step + 1, steps);
            plan.tiles.extend(indices.map(|index| (relation, index)));
        }
        plan
    }

    pub fn jobs(&self, sets: &[RuleSet]) -> Jobs {
        Jobs::costing(self.tiles.iter().map(|(relation, _)| sets[relation.index()].cost))
    }

    /// A block of `size` numbers for each relation that has a tile here.
    pub fn layout(&self, size: impl Fn(RelationId) -> usize) -> SumLayout {
        let mut layout = SumLayout { blocks: BTreeMap::new(), length: 0 };
        for tiles in self.tiles.chunk_by(|a, b| a.0 == b.0) {
            let start = layout.length;
            layout.length += size(tiles[0].0);
            layout
                .blocks
                .insert(tiles[0].0, Block { range: start..layout.length, tiles: tiles.len() });
        }
        layout
    }
}

/// The layout of a vector of sums. It has a block only for each relation in use, so that nothing
/// else is sent between ranks.
pub struct SumLayout {
    pub blocks: BTreeMap<RelationId, Block>,
    pub length: usize,
}

/// One relation's part of a [`SumLayout`].
pub struct Block {
    pub range: Range<usize>,
    /// How many tiles add to it.
    pub tiles: usize,
}

impl SumLayout {
    pub fn start(&self, relation: RelationId) -> usize {
        self.blocks[&relation].range.start
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_steps_together_take_every_tile_once() {
        let mut taken: Vec<_> =
            (0..7).flat_map(|step| Plan::step(&[20, 0, 3], step, 7).tiles).collect();
        taken.sort();
        assert_eq!(
            taken,
            Plan::new([(RelationId::new(0), 0..20), (RelationId::new(2), 0..3)].into_iter()).tiles
        );
    }
}

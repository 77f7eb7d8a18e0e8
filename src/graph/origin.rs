//! Where a graph's splits came from.
//!
//! hornmill holds out the triples that come first in a seeded hash order of their names. Shards of
//! version 1 do not record which splits were made that way, but the order lets us detect it.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Graph, Split, Triple};

/// By default a new split takes `1 / ONE_IN` of the triples, and at most [`MOST_TRIPLES`].
const ONE_IN: usize = 20;
const MOST_TRIPLES: usize = 10_000;
const SEED: u64 = 1;
/// The most training triples that are checked against the order. A user's split fails after a few.
const MOST_CHECKED: usize = 100_000;

/// The size of a split that is made from this many triples, unless the user chooses another.
pub fn default_split_size(triples: usize) -> usize {
    triples.div_ceil(ONE_IN).min(MOST_TRIPLES)
}

/// [`default_split_size`] as a fraction of `triples`, without rounding, so that it varies smoothly.
pub fn default_split_share(triples: usize) -> f64 {
    (ONE_IN as f64).max(triples as f64 / MOST_TRIPLES as f64).recip()
}

/// The sort key of the triple with these `names`. Triples with the lowest keys are held out.
pub fn split_order(names: [&str; 3]) -> u64 {
    seeded_order(names, SEED)
}

/// Like [`split_order`], with another `seed`.
pub fn seeded_order(names: [&str; 3], seed: u64) -> u64 {
    names.iter().fold(seed, |hash, name| xxh3_64_with_seed(name.as_bytes(), hash))
}

impl Graph {
    /// The splits that are exactly what version 1 would have held out.
    pub(crate) fn splits_made_by_version_1(&self) -> Vec<Split> {
        let ways: [&[Split]; 2] = [&[Split::Valid, Split::Test], &[Split::Valid]];
        ways.into_iter().find(|splits| self.is_dealt_in_order(splits)).unwrap_or_default().to_vec()
    }

    /// Whether version 1 made `splits`. It assigned triples to them in turn, in [`split_order`],
    /// until they were full, and skipped only the last remaining fact of an entity or a relation.
    fn is_dealt_in_order(&self, splits: &[Split]) -> bool {
        let train = self.triples(Split::Train);
        let held_out: usize = splits.iter().map(|&split| self.triples(split).len()).sum();
        let room = splits.len() * default_split_size(train.len() + held_out);
        let last_split = splits[splits.len() - 1];
        if held_out == 0
            || held_out > room
            || self.entities_seen_by(last_split) > self.entities_seen_by(Split::Train)
        {
            return false;
        }
        let place = |&fact: &Triple| split_order(self.names(fact));
        let mut dealt = Vec::new();
        for &split in splits {
            dealt.extend(self.triples(split).iter().map(|fact| (place(fact), split)));
        }
        dealt.sort_unstable();
        let stopped_at = if held_out == room { dealt[held_out - 1].0 } else { u64::MAX };
        let mut checked = train.iter().step_by(train.len().div_ceil(MOST_CHECKED).max(1));
        dealt.iter().zip(splits.iter().cycle()).all(|((_, split), turn)| split == turn)
            && checked.all(|fact| place(fact) > stopped_at || self.is_last_of_a_name(*fact))
    }

    fn is_last_of_a_name(&self, fact: Triple) -> bool {
        let own_links = 1 + usize::from(fact.head == fact.tail);
        self.edges(fact.relation).len() == 1
            || [fact.head, fact.tail].iter().any(|&end| self.links(end).len() <= own_links)
    }

    /// Whether `other` was built from the same input facts, whichever of them hornmill held out.
    pub(super) fn has_the_facts_of(&self, other: &Self) -> bool {
        let given_facts = |graph: &Self| {
            let mut sums = [0u64; 3];
            for split in Split::ALL {
                let given_in =
                    if self.made_splits().contains(&split) { Split::Train } else { split };
                let hashes =
                    graph.triples(split).iter().map(|&fact| split_order(graph.names(fact)));
                sums[given_in as usize] = hashes.fold(sums[given_in as usize], u64::wrapping_add);
            }
            sums
        };
        given_facts(self) == given_facts(other)
    }
}

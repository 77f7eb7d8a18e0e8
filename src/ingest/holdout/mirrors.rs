//! Finding the relations whose rows are the reverse of another's, or of their own.
//!
//! Comparing all relations with each other would take as long as reading the data. So a few rows of
//! each are looked up in reverse, in one pass, and only the pairs that this suggests are counted.

use rustc_hash::FxHashMap;

use crate::graph::{EntityId, RelationId, Triple};

/// The most rows of each relation that are looked up in reverse. A quarter of them must be found.
const PROBES: usize = 64;
/// Fewer mirrored rows than this may be chance.
const FEWEST_ROWS: usize = 4;

/// `one(h,t)` comes with `other(t,h)`. Both are forward relations, and may be the same.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Mirroring {
    pub one: RelationId,
    pub other: RelationId,
    /// The share of the rows of the larger relation for which that holds. Self-loops do not count.
    pub share: f64,
}

/// How many held-out facts a mirroring concerns, and how many of them have their twin in train.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Parted {
    pub facts: usize,
    pub parted: usize,
}

impl std::iter::Sum for Parted {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        counts.fold(Self::default(), |sum, count| Self {
            facts: sum.facts + count.facts,
            parted: sum.parted + count.parted,
        })
    }
}

impl Mirroring {
    /// `one` and the inverse of `other`, which thus hold for the same pairs of head and tail.
    pub fn relations(&self) -> [RelationId; 2] {
        [self.one, self.other.inverse()]
    }

    pub fn parted(&self, held_out: &[Triple], train: &[Triple]) -> Parted {
        let count = |(relation, twin)| {
            let mirrors =
                rows(&[held_out], relation).map(|row| Triple::new(row.tail, twin, row.head));
            let is_in_train = |mirror| usize::from(train.binary_search(&mirror).is_ok());
            mirrors.map(|mirror| Parted { facts: 1, parted: is_in_train(mirror) }).sum::<Parted>()
        };
        let ways = if self.one == self.other { 1 } else { 2 };
        [(self.one, self.other), (self.other, self.one)].into_iter().take(ways).map(count).sum()
    }
}

/// The mirrorings of at least `least_share`, which is a half or more, in the union of sorted
/// `splits`.
pub(super) fn find(splits: &[&[Triple]], least_share: f64) -> Vec<Mirroring> {
    if least_share > 1.0 {
        return Vec::new();
    }
    let measure = |[one, other]: [RelationId; 2]| {
        let reversed = sorted_ends(rows(splits, one).map(Triple::inverse));
        let stated = sorted_ends(rows(splits, other));
        let mirrored = count_common(&reversed, &stated);
        let share = mirrored as f64 / reversed.len().max(stated.len()) as f64;
        (mirrored >= FEWEST_ROWS && share >= least_share).then_some(Mirroring { one, other, share })
    };
    suspects(splits).into_iter().filter_map(measure).collect()
}

/// The pairs of relations that each mirror a quarter or more of the other's probes, lower id first.
fn suspects(splits: &[&[Triple]]) -> Vec<[RelationId; 2]> {
    let last = splits.iter().filter_map(|triples| triples.last()).map(|row| row.relation).max();
    let relations = last.map_or(0, |last| last.position() + 1);
    let mut probes: FxHashMap<[EntityId; 2], Vec<RelationId>> = FxHashMap::default();
    let mut probed = vec![0; relations];
    for relation in (0..relations).map(RelationId::forward) {
        let stride = rows(splits, relation).count().div_ceil(PROBES).max(1);
        for row in rows(splits, relation).step_by(stride) {
            probes.entry([row.tail, row.head]).or_default().push(relation);
            probed[relation.position()] += 1;
        }
    }
    let mut found: FxHashMap<[RelationId; 2], usize> = FxHashMap::default();
    for row in splits.iter().copied().flatten() {
        for &relation in probes.get(&[row.head, row.tail]).into_iter().flatten() {
            *found.entry([relation, row.relation]).or_default() += 1;
        }
    }
    let is_likely = |pair: [RelationId; 2]| {
        found.get(&pair).is_some_and(|&count| 4 * count >= probed[pair[0].position()])
    };
    let mut pairs: Vec<_> = found.keys().copied().collect();
    pairs
        .retain(|&[one, other]| one <= other && is_likely([one, other]) && is_likely([other, one]));
    pairs.sort_unstable();
    pairs
}

/// The rows of `relation` that are no self-loops.
fn rows<'a>(
    splits: &[&'a [Triple]],
    relation: RelationId,
) -> impl Iterator<Item = Triple> + use<'a> {
    let of_relation = |triples: &&'a [Triple]| {
        let rest = &triples[triples.partition_point(|row| row.relation < relation)..];
        &rest[..rest.partition_point(|row| row.relation == relation)]
    };
    let parts: Vec<_> = splits.iter().map(of_relation).collect();
    parts.into_iter().flatten().copied().filter(|row| row.head != row.tail)
}

/// The distinct pairs of head and tail, each as one number.
fn sorted_ends(rows: impl Iterator<Item = Triple>) -> Vec<u64> {
    let mut ends: Vec<_> =
        rows.map(|row| (row.head.index() as u64) << 32 | row.tail.index() as u64).collect();
    ends.sort_unstable();
    ends.dedup();
    ends
}

fn count_common(one: &[u64], other: &[u64]) -> usize {
    let mut other = other.iter().peekable();
    let is_in_other = |&value: &&u64| {
        while other.next_if(|&next| next < value).is_some() {}
        other.peek() == Some(&value)
    };
    one.iter().filter(is_in_other).count()
}

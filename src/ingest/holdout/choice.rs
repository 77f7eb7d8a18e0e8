//! Which triples are held out: the first in a seeded order of their names, each with its twins.

use rustc_hash::FxHashSet;

use crate::graph::{Triple, Twins, seeded_order, split_order};

/// The names of a data set, by their provisional ids, and what may be held out of it.
pub(super) struct Choice<'a> {
    pub entities: &'a [&'a str],
    pub relations: &'a [&'a str],
    pub twins: &'a Twins,
    /// For each relation, by position, whether its triples are candidates for holding out.
    pub wanted: Vec<bool>,
    /// For each relation, whether `--predict` made it of an attribute. Its heads are known from
    /// their attributes, so they need not keep a fact in train.
    pub promoted: Vec<bool>,
    /// With `--split-seed`, the seed and each split's share. A triple's hash then decides its
    /// split, so the sizes are only approximate.
    pub lottery: Option<(u64, f64)>,
}

impl Choice<'_> {
    /// How many of `triples` are candidates for holding out.
    pub fn candidates(&self, triples: &[Triple]) -> usize {
        triples.iter().filter(|triple| self.is_wanted(triple)).count()
    }

    /// Like [`Choice::take_any`], but leaves at least one fact of each entity and each relation.
    pub fn take_facts(
        &self,
        facts: &mut Vec<Triple>,
        splits: usize,
        size: usize,
    ) -> Vec<Vec<Triple>> {
        // Entities and relations share one table of how many training facts mention them.
        let entities = self.entities.len();
        let mentioned = |fact: &Triple| {
            [fact.head.index(), fact.tail.index(), entities + fact.relation.position()]
        };
        let mut mentions = vec![0u32; entities + self.relations.len()];
        facts.iter().flat_map(mentioned).for_each(|name| mentions[name] += 1);
        let promoted = facts.iter().filter(|fact| self.promoted[fact.relation.position()]);
        promoted.for_each(|fact| mentions[fact.head.index()] += 1);
        self.take(facts, splits, size, |group| {
            let names = || group.iter().flat_map(mentioned);
            names().for_each(|name| mentions[name] -= 1);
            let is_spare = names().all(|name| mentions[name] > 0);
            if !is_spare {
                names().for_each(|name| mentions[name] += 1);
            }
            is_spare
        })
    }

    /// Removes `splits` sorted splits from the sorted `triples`, and returns them. Without a
    /// lottery each has `size` candidates, or a few more so that the last one's twins stay with it.
    pub fn take_any(
        &self,
        triples: &mut Vec<Triple>,
        splits: usize,
        size: usize,
    ) -> Vec<Vec<Triple>> {
        self.take(triples, splits, size, |_| true)
    }

    fn take(
        &self,
        triples: &mut Vec<Triple>,
        splits: usize,
        size: usize,
        mut release: impl FnMut(&[Triple]) -> bool,
    ) -> Vec<Vec<Triple>> {
        let mut taken = vec![Vec::new(); splits];
        let mut sizes = vec![0; splits];
        let mut gone = FxHashSet::default();
        let drawn = self.lottery.map(|lottery| self.drawn(triples, splits, lottery));
        let dealt =
            drawn.is_none().then(|| self.in_order(triples, splits * size).map(|it| (it, None)));
        for (triple, own) in drawn.into_iter().flatten().chain(dealt.into_iter().flatten()) {
            let emptiest = (0..splits).min_by_key(|&split| sizes[split]);
            let Some(split) = own.or(emptiest.filter(|&split| sizes[split] < size)) else { break };
            let stored =
                self.twins.copies(triple).filter(|copy| triples.binary_search(copy).is_ok());
            let mut group: Vec<_> = stored.chain([triple]).collect();
            Triple::sort_distinct(&mut group);
            if !gone.contains(&triple) && release(&group) {
                sizes[split] += self.candidates(&group);
                gone.extend(group.iter().copied());
                taken[split].extend(group);
            }
        }
        if !gone.is_empty() {
            triples.retain(|triple| !gone.contains(triple));
        }
        taken.iter_mut().for_each(Triple::sort_distinct);
        taken
    }

    /// The candidates whose seeded hash (their lot) puts them in one of the `splits`, each with
    /// that split, in the order of the hashes. Twins share one hash.
    fn drawn(
        &self,
        triples: &[Triple],
        splits: usize,
        (seed, share): (u64, f64),
    ) -> Vec<(Triple, Option<usize>)> {
        let lot = |triple: Triple| {
            let first = self
                .twins
                .copies(triple)
                .map(|it| self.names(it))
                .fold(self.names(triple), Ord::min);
            (seeded_order(first, seed), triple)
        };
        let highest = (u64::MAX as f64 * share * splits as f64) as u64;
        let lots = triples.iter().copied().filter(|triple| self.is_wanted(triple)).map(lot);
        let mut winners = Vec::from_iter(lots.filter(|&(lot, _)| lot < highest));
        winners.sort_unstable();
        winners.into_iter().map(|(lot, triple)| (triple, Some(lot as usize % splits))).collect()
    }

    /// The candidates among `triples`, in the seeded order. Little more than the first `needed` is
    /// usually read, so they are sorted lazily in ranges of hashes whose ends grow eightfold.
    fn in_order(&self, triples: &[Triple], needed: usize) -> impl Iterator<Item = Triple> {
        let first_end =
            (u64::MAX / triples.len().max(1) as u64).saturating_mul(2 * needed as u64 + 64);
        let next = |band: &std::ops::RangeInclusive<u64>| {
            Some(band.end().checked_add(1)?..=band.end().saturating_mul(8))
        };
        std::iter::successors(Some(0..=first_end), next).flat_map(move |band| {
            let candidates = triples.iter().filter(|triple| self.is_wanted(triple));
            let placed = candidates.map(|&triple| (split_order(self.names(triple)), triple));
            let mut inside: Vec<_> = placed.filter(|(place, _)| band.contains(place)).collect();
            inside.sort_unstable();
            inside.into_iter().map(|(_, triple)| triple)
        })
    }

    fn names(&self, triple: Triple) -> [&str; 3] {
        let [head, tail] = [triple.head, triple.tail].map(|end| self.entities[end.index()]);
        [head, self.relations[triple.relation.position()], tail]
    }

    fn is_wanted(&self, triple: &Triple) -> bool {
        self.wanted[triple.relation.position()]
    }
}

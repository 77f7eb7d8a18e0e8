//! Names and their ids.
//!
//! Ids go to the names of the training split first, then to those first seen in validation, then
//! to those first seen in test, each group in sorted order. So neither the order of the input
//! lines nor anything in the test split can change an id that training sees.

use super::Split;
use super::words::plain;

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Vocabulary {
    pub entities: Names,
    pub relations: Names,
}

#[derive(rkyv::Archive, rkyv::Serialize)]
pub(super) struct Names {
    by_id: Vec<String>,
    /// Ids in the order of their names.
    sorted: Vec<u32>,
    /// For each split, how many names occur in it or an earlier one.
    seen_by: [u32; 3],
}

impl Names {
    /// Assigns ids to the `names` that occur in a split; `first_split` gives the earliest for each.
    /// Returns the table, and the id of each of `names`. The first `pinned` names keep their
    /// positions and count as seen in training.
    pub fn number(
        names: &[&str],
        first_split: &[Option<Split>],
        pinned: usize,
    ) -> (Self, Vec<Option<u32>>) {
        let is_kept = |&old: &usize| old < pinned || first_split[old].is_some();
        let mut order: Vec<usize> = (0..names.len()).filter(is_kept).collect();
        order[pinned..].sort_unstable_by_key(|&old| (first_split[old], names[old]));
        let mut ids = vec![None; names.len()];
        for (id, &old) in order.iter().enumerate() {
            ids[old] = Some(id as u32);
        }
        let by_id: Vec<String> = order.iter().map(|&old| names[old].to_owned()).collect();
        let seen = |split| order[pinned..].partition_point(|&old| first_split[old] <= Some(split));
        let seen_by = Split::ALL.map(|split| (pinned + seen(split)) as u32);
        (Self::new(by_id, seen_by), ids)
    }

    fn new(by_id: Vec<String>, seen_by: [u32; 3]) -> Self {
        // The ids are a few sorted runs, which the stable sort merges in linear time.
        let mut sorted: Vec<u32> = (0..by_id.len() as u32).collect();
        sorted.sort_by_key(|&id| &by_id[id as usize]);
        Self { by_id, sorted, seen_by }
    }
}

impl ArchivedNames {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    #[inline]
    pub fn seen_by(&self, split: Split) -> usize {
        self.seen_by[split as usize].to_native() as usize
    }

    pub fn name(&self, id: usize) -> &str {
        &self.by_id[id]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.by_id.iter().map(|name| name.as_str())
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        let sorted: &[u32] = plain(&self.sorted);
        let place = sorted.binary_search_by(|&id| self.name(id as usize).cmp(name)).ok()?;
        Some(sorted[place] as usize)
    }

    /// Up to `count` names that are next to `name` in sorted order.
    pub fn around(&self, name: &str, count: usize) -> impl Iterator<Item = &str> {
        let sorted: &[u32] = plain(&self.sorted);
        let place = sorted.partition_point(|&id| self.name(id as usize) < name);
        window(sorted, place, count).iter().map(|&id| self.name(id as usize))
    }

    /// These names followed by `added`. All ids below `trained` then count as seen in training.
    pub fn extended(&self, added: &[&str], trained: usize) -> Names {
        self.followed_by(added, trained, self.len() + added.len())
    }

    /// Like [`Self::extended`], but the ids from `end` on belong to no split.
    pub fn followed_by(&self, added: &[&str], trained: usize, end: usize) -> Names {
        let by_id: Vec<_> = self.iter().chain(added.iter().copied()).map(String::from).collect();
        let [train, valid] = [Split::Train, Split::Valid].map(|it| self.seen_by(it).max(trained));
        Names::new(by_id, [train, valid, end].map(|count| count as u32))
    }

    pub fn is_consistent(&self) -> bool {
        let sorted: &[u32] = plain(&self.sorted);
        self.seen_by.is_sorted()
            && self.seen_by(Split::Test) == self.len()
            && sorted.len() == self.len()
            && sorted.iter().all(|&id| (id as usize) < self.len())
            && sorted.is_sorted_by(|&one, &next| self.name(one as usize) < self.name(next as usize))
    }
}

/// The `count` items that are nearest to `place`, or all if there are no more.
pub(super) fn window<T>(items: &[T], place: usize, count: usize) -> &[T] {
    let end = (place + count / 2).max(count).min(items.len());
    &items[end.saturating_sub(count)..end]
}

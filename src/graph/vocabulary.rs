//! Names and their ids.
//!
//! Ids go to the names of the training split first, then to those first seen in validation, then
//! to those first seen in test, each group in sorted order. So neither the order of the input
//! lines nor anything in the test split can change an id that training sees.

use super::{Split, plain};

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
    /// Numbers `names`, given the split in which each first occurs, and also returns each one's
    /// id. The first `pinned` names keep their numbers and count as seen in training.
    pub fn number(names: &[&str], first_split: &[Split], pinned: usize) -> (Self, Vec<usize>) {
        let mut order: Vec<usize> = (0..names.len()).collect();
        order[pinned..].sort_unstable_by_key(|&old| (first_split[old], names[old]));
        let mut ids = vec![0; names.len()];
        for (id, &old) in order.iter().enumerate() {
            ids[old] = id;
        }
        let by_id: Vec<String> = order.iter().map(|&old| names[old].to_owned()).collect();
        let mut sorted: Vec<u32> = (0..by_id.len() as u32).collect();
        sorted.sort_by_key(|&id| &by_id[id as usize]);
        let seen = |split| order[pinned..].partition_point(|&old| first_split[old] <= split);
        let seen_by = Split::ALL.map(|split| (pinned + seen(split)) as u32);
        (Self { by_id, sorted, seen_by }, ids)
    }
}

impl ArchivedNames {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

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

    pub fn is_consistent(&self) -> bool {
        self.seen_by.is_sorted()
            && self.seen_by(Split::Test) == self.len()
            && plain::<u32>(&self.sorted).iter().all(|&id| (id as usize) < self.len())
    }
}

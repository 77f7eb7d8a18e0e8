//! Finding an entity in an ascending list in constant expected time.
//!
//! The list is cut into buckets by `id >> shift`, and a *directory* says where each bucket starts.

use std::ops::Range;

/// Returns the directory for the ascending `ids`, and its shift. There are at most about `spread`
/// buckets for each id.
pub fn build(
    ids: impl ExactSizeIterator<Item = u32> + DoubleEndedIterator + Clone,
    spread: usize,
) -> (Vec<u32>, u32) {
    let last = ids.clone().next_back().unwrap_or(0);
    let shift = (0..32).find(|shift| (last >> shift) as usize <= spread * ids.len()).unwrap_or(31);
    let mut starts = vec![0; (last >> shift) as usize + 2];
    ids.for_each(|id| starts[(id >> shift) as usize + 1] += 1);
    for bucket in 1..starts.len() {
        starts[bucket] += starts[bucket - 1];
    }
    (starts, shift)
}

/// The range of list positions that holds `id`, if the list has it.
#[inline(always)]
pub fn bucket(starts: &[u32], shift: u32, id: usize) -> Range<usize> {
    match starts.get(id >> shift..) {
        Some(&[start, end, ..]) => start as usize..end as usize,
        _ => 0..0,
    }
}

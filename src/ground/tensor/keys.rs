//! Sorted lists of whole numbers, which do here what hash tables do on a CPU.
//!
//! A key is a pair `(owner, entity)` written as `owner * stride + entity`, so sorting keys groups
//! them by owner.

use tch::Tensor;

use super::Array;

/// A key that sorts after every real one.
const LAST: i64 = i64::MAX / 2;

/// Where some keys are in a sorted list.
pub struct Found {
    /// The place of each key, or any valid place if the list lacks it.
    pub places: Array,
    pub is_found: Array,
}

/// A list of keys, grouped by value.
pub struct Groups {
    /// The indices that sort the list by key. Equal keys keep their order.
    pub order: Array,
    /// For each key in sorted order, whether it is the first of its group, and the group's number.
    is_first: Array,
    numbers: Array,
    /// Each group's key, padded with `LAST`. The host does not yet know how many groups there are.
    pub keys: Array,
}

impl Found {
    /// Looks for `wanted` in `sorted`, which must not be empty.
    pub fn new(sorted: &Array, wanted: &Array) -> Self {
        let places = sorted.rank_of(wanted).map(|ranks| ranks.clamp_max(sorted.len() as i64 - 1));
        Self { is_found: sorted.take(&places).zip(wanted, Tensor::eq_tensor), places }
    }

    /// What `values` has for each key, and 0 for one that was not found.
    pub fn values(&self, values: &Array) -> Array {
        values.take(&self.places) * &self.is_found
    }
}

impl Groups {
    /// The most bytes that grouping takes for each key, libtorch's own buffers for sorting
    /// included.
    pub const KEY_BYTES: usize = 80;

    /// Groups `keys`, which must not be empty, and may have at most `most` distinct values.
    pub fn new(keys: &Array, most: usize) -> Self {
        let (sorted, order) = keys.map_to_two(|keys| keys.sort_stable(true, 0, false));
        let (earlier, later) = (sorted.slice(0..keys.len() - 1), sorted.slice(1..keys.len()));
        let first = Array::upload(keys.device(), &[true]);
        let is_first = Array::concat([&first, &later.zip(&earlier, Tensor::ne_tensor)]);
        let numbers = is_first.running_sum() - 1;
        Self { keys: sorted.scattered(&numbers, most, LAST), order, is_first, numbers }
    }

    /// For each owner below `owners`, the index of its first group, and then the end of the last's.
    pub fn first_of_each(&self, owners: usize, stride: i64) -> Array {
        self.keys.rank_of(&(Array::counting(self.keys.device(), owners + 1) * stride))
    }

    /// Where each of the first `count` groups starts in [`Groups::order`].
    pub fn starts(&self, count: usize) -> Array {
        self.is_first.set_places(count)
    }

    /// How many keys are in the groups before each of these `groups`.
    pub fn keys_before(&self, groups: &Array) -> Array {
        self.numbers.rank_of(groups)
    }

    /// The group of each key, in the order of the original list.
    pub fn of_each_key(&self) -> Array {
        self.numbers.scattered(&self.order, self.order.len(), 0)
    }
}

//! The first few of very many things, which arrive a part at a time.

use std::cmp::Ordering;

/// Keeps the first `count` in a total `order`, so it does not matter how they arrive.
pub struct Leading<T> {
    count: usize,
    order: fn(&T, &T) -> Ordering,
    kept: Vec<T>,
    /// Nothing that comes after this one can still be among them.
    last: Option<T>,
}

impl<T: Copy> Leading<T> {
    pub fn new(count: usize, order: fn(&T, &T) -> Ordering) -> Self {
        Self { count, order, kept: Vec::new(), last: None }
    }

    /// Whether `thing` may still be among them.
    pub fn admits(&self, thing: &T) -> bool {
        self.last.is_none_or(|last| (self.order)(thing, &last).is_lt())
    }

    pub fn extend(&mut self, things: Vec<T>) {
        self.kept.extend(things);
        if self.kept.len() > self.count {
            self.last = Some(*self.kept.select_nth_unstable_by(self.count, self.order).1);
            self.kept.truncate(self.count);
        }
    }

    pub fn in_order(mut self) -> Vec<T> {
        self.kept.sort_unstable_by(self.order);
        self.kept
    }
}

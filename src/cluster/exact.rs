//! Sums whose result does not depend on the order of their terms.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// 1.0 in fixed point with 28 fractional bits: a resolution of 4e-9 and a range of 3e10.
const ONE: f32 = (1 << 28) as f32;
/// A term of larger magnitude counts as divergence, long before a sum could overflow.
const LARGEST_TERM: f32 = 1e8;

/// Whether any of `terms` is NaN or exceeds `LARGEST_TERM` in magnitude.
pub fn has_diverged(terms: &[f32]) -> bool {
    !terms.iter().fold(true, |all, term| all & (term.abs() <= LARGEST_TERM))
}

/// A vector of fixed-point sums. Integer addition is associative, so any split of the terms among
/// threads and ranks gives the same bits.
#[derive(Serialize, Deserialize)]
pub struct ExactSum {
    /// The sums, followed by one cell that counts the calls of `add` with a diverged term.
    pub(super) cells: Vec<i64>,
}

impl ExactSum {
    pub fn new(length: usize) -> Self {
        Self { cells: vec![0; length + 1] }
    }

    /// Adds `terms` to the sums that start at `offset`.
    pub fn add(&mut self, offset: usize, terms: &[f32]) {
        let (faults, sums) = self.cells.split_last_mut().expect("there is always a last cell");
        *faults += i64::from(has_diverged(terms));
        for (sum, term) in sums[offset..][..terms.len()].iter_mut().zip(terms) {
            *sum = sum.wrapping_add((term * ONE) as i64);
        }
    }

    pub fn values(&self, range: Range<usize>) -> Vec<f32> {
        self.cells[range].iter().map(|&sum| sum as f32 / ONE).collect()
    }

    pub fn value(&self, index: usize) -> f32 {
        self.cells[index] as f32 / ONE
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        for (sum, term) in self.cells.iter_mut().zip(other.cells) {
            *sum = sum.wrapping_add(term);
        }
        self
    }

    /// Returns the sums, or fails if any term was NaN or exceeded `LARGEST_TERM` in magnitude.
    pub fn checked(self) -> Result<Self> {
        match self.cells.last() {
            Some(0) => Ok(self),
            _ => Err(Error::diverged()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_terms_does_not_matter() {
        let total = |terms: [f32; 3]| {
            let mut sum = ExactSum::new(1);
            terms.iter().for_each(|&term| sum.add(0, &[term]));
            sum.value(0)
        };
        assert_eq!(total([1e7, 0.125, -1e7]), 0.125);
        assert_eq!(total([1e7, -1e7, 0.125]), 0.125);
    }

    #[test]
    fn a_term_that_is_not_finite_is_reported() {
        for term in [f32::NAN, f32::INFINITY, -1e20] {
            let mut sum = ExactSum::new(1);
            sum.add(0, &[term]);
            assert!(ExactSum::new(1).merge(sum).checked().is_err());
        }
    }
}

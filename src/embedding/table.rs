//! Rows of equal width, and steps that touch only some of them.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::measure::Measure;
use crate::ground::Simd;
use crate::learn::Adagrad;

/// A matrix in row-major order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct VectorTable {
    width: usize,
    values: Vec<f32>,
}

impl VectorTable {
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self::new(width, vec![0.0; rows * width])
    }

    pub fn new(width: usize, values: Vec<f32>) -> Self {
        assert!(width > 0 && values.len().is_multiple_of(width));
        Self { width, values }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.width
    }

    /// Whether it has whole rows of this `width`, and their number is in the range `rows`.
    pub fn has_shape(&self, rows: std::ops::RangeInclusive<usize>, width: usize) -> bool {
        let is_whole = width > 0 && self.width == width && self.values.len().is_multiple_of(width);
        is_whole && rows.contains(&self.rows())
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.width..][..self.width]
    }

    pub(super) fn row_or_zeros(&self, row: usize) -> Cow<'_, [f32]> {
        if row < self.rows() { self.row(row).into() } else { vec![0.0; self.width].into() }
    }

    /// A copy of `rows`, in their order.
    pub(super) fn gather(&self, rows: &[usize]) -> Self {
        let mut values = Vec::with_capacity(rows.len() * self.width);
        rows.iter().for_each(|&row| values.extend_from_slice(self.row(row)));
        Self::new(self.width, values)
    }
}

/// The gradient of some rows of a table.
#[derive(Debug, Serialize, Deserialize)]
pub struct SparseRows {
    pub(super) rows: Vec<usize>,
    pub(super) slopes: VectorTable,
}

/// Adagrad with one sum of squares for each row, so that its state is small beside the table.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RowOptimizer(Adagrad);

impl RowOptimizer {
    pub fn new(table: &VectorTable) -> Self {
        Self(Adagrad::new(table.rows(), 1e-20))
    }

    pub fn fits(&self, table: &VectorTable) -> bool {
        self.0.fits(table.rows())
    }

    /// Steps against the sum of `gradients`, and calls `constrain` on each row that moved. The
    /// sum is taken in the order given, so it does not depend on who computed which part.
    pub fn step<'a>(
        &mut self,
        table: &mut VectorTable,
        gradients: impl Iterator<Item = &'a SparseRows>,
        rate: f32,
        constrain: impl Fn(&mut [f32]),
    ) {
        let mut parts: Vec<(usize, &[f32])> = gradients
            .flat_map(|part| part.rows.iter().copied().zip(part.slopes.values.chunks(table.width)))
            .collect();
        parts.sort_by_key(|&(row, _)| row);
        let mut sum = vec![0.0; table.width];
        Simd::default().run(
            #[inline(always)]
            || {
                for parts in parts.chunk_by(|a, b| a.0 == b.0) {
                    sum.copy_from_slice(parts[0].1);
                    for (_, part) in &parts[1..] {
                        sum.iter_mut().zip(*part).for_each(|(sum, slope)| *sum += slope);
                    }
                    let size = (Measure::Product.compare(&sum, &sum) / sum.len() as f32).sqrt();
                    if size != 0.0 {
                        let (row, mut distance) = (parts[0].0, [0.0]);
                        self.0.step(row, &mut distance, &[size], rate);
                        let (values, scale) = (table.row_mut(row), distance[0] / size);
                        values.iter_mut().zip(&sum).for_each(|(value, sum)| *value += scale * sum);
                        constrain(values);
                    }
                }
            },
        );
    }
}

//! The little linear algebra that a few dozen weights need. Its sums have one order on every
//! machine and on any number of threads, which a tuned library does not promise.

use serde::{Deserialize, Serialize};

/// A square matrix, by rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Matrix {
    size: usize,
    cells: Vec<f64>,
}

pub fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

/// `sums += factor * terms`. The two lists must be equally long.
#[inline(always)]
pub fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    // A few dozen numbers are too few for the loop that the compiler would unroll.
    let ((blocks, rest), (of_blocks, of_rest)) =
        (sums.as_chunks_mut::<8>(), terms.as_chunks::<8>());
    for (block, &terms) in blocks.iter_mut().zip(of_blocks) {
        let mut added = *block;
        for place in 0..8 {
            added[place] += factor * terms[place];
        }
        *block = added;
    }
    rest.iter_mut().zip(of_rest).for_each(|(sum, term)| *sum += factor * term);
}

impl Matrix {
    #[inline(always)]
    pub fn from_fn(size: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        let mut cells = Vec::with_capacity(size * size);
        for row in 0..size {
            cells.extend((0..size).map(|column| cell(row, column)));
        }
        Self { size, cells }
    }

    pub fn diagonal(values: &[f64]) -> Self {
        Self::from_fn(values.len(), |row, column| if row == column { values[row] } else { 0.0 })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether a matrix that was read from a file is whole, and of this `size`.
    pub fn fits(&self, size: usize) -> bool {
        self.size == size && self.cells.len() == size * size
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.cells[row * self.size + column]
    }

    #[inline(always)]
    pub fn cells(&self) -> &[f64] {
        &self.cells
    }

    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.cells.chunks_exact(self.size)
    }

    /// Adds `factor` times the outer product of `vector` with itself.
    #[inline(always)]
    pub fn add_square(&mut self, vector: &[f64], factor: f64) {
        for (row, value) in self.cells.chunks_exact_mut(self.size).zip(vector) {
            add_scaled(row, vector, factor * value);
        }
    }

    pub fn add(&mut self, other: &Self) {
        add_scaled(&mut self.cells, &other.cells, 1.0);
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { size: self.size, cells: self.cells.iter().map(|cell| factor * cell).collect() }
    }

    #[inline(always)]
    pub fn times(&self, other: &Self) -> Self {
        let mut cells = Vec::with_capacity(self.cells.len());
        for row in self.rows() {
            cells.extend(other.apply_transposed(row));
        }
        Self { size: self.size, cells }
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.rows().map(|row| dot(row, vector)).collect()
    }

    #[inline(always)]
    pub fn apply_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.size];
        for (row, &factor) in self.rows().zip(vector) {
            add_scaled(&mut sums, row, factor);
        }
        sums
    }

    /// The inverse, by Gauss-Jordan elimination without pivoting. The matrix must be positive
    /// definite.
    #[inline(always)]
    pub fn inverse(mut self) -> Self {
        let size = self.size;
        for place in 0..size {
            let (above, rest) = self.cells.split_at_mut(place * size);
            let (pivot_row, below) = rest.split_at_mut(size);
            let pivot = std::mem::replace(&mut pivot_row[place], 1.0);
            pivot_row.iter_mut().for_each(|value| *value /= pivot);
            for row in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
                let factor = std::mem::take(&mut row[place]);
                add_scaled(row, pivot_row, -factor);
            }
        }
        self
    }
}

/// `sums[i] += sum over j of factor(i, j) * terms[j]`, with the terms taken in order. `ROWS` sums
/// are kept side by side, so that no addition waits for the one before. They should fit the
/// registers.
#[inline(always)]
pub fn add_product<const ROWS: usize, const N: usize>(
    sums: &mut [[f32; N]],
    factor: impl Fn(usize, usize) -> f32,
    terms: &[[f32; N]],
) {
    let (blocks, rest) = sums.as_chunks_mut::<ROWS>();
    for (block, first) in blocks.iter_mut().zip((0..).step_by(ROWS)) {
        add_to_block(block, first, &factor, terms);
    }
    for (sum, row) in rest.iter_mut().zip(ROWS * blocks.len()..) {
        add_to_block(std::array::from_mut(sum), row, &factor, terms);
    }
}

/// [`add_product`] for the rows from the `first` on.
#[inline(always)]
fn add_to_block<const ROWS: usize, const N: usize>(
    block: &mut [[f32; N]; ROWS],
    first: usize,
    factor: &impl Fn(usize, usize) -> f32,
    terms: &[[f32; N]],
) {
    let mut sums = *block;
    for (index, term) in terms.iter().enumerate() {
        for (sum, row) in sums.iter_mut().zip(first..) {
            add_multiple(sum, term, factor(row, index));
        }
    }
    *block = sums;
}

#[inline(always)]
pub fn add_multiple<const N: usize>(sum: &mut [f32; N], term: &[f32; N], factor: f32) {
    let mut result = *sum;
    for index in 0..N {
        result[index] += term[index] * factor;
    }
    *sum = result;
}

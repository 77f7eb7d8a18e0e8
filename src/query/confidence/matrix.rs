//! The little linear algebra that a Newton step on a few dozen weights needs. Its sums have one
//! order on every machine, which a tuned library does not promise.

/// A square matrix, by rows.
#[derive(Clone)]
pub struct Matrix(Vec<Vec<f64>>);

pub fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

pub fn add_scaled(sums: &mut [f64], terms: &[f64], factor: f64) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

impl Matrix {
    pub fn diagonal(values: &[f64]) -> Self {
        let mut rows = vec![vec![0.0; values.len()]; values.len()];
        for (place, &value) in values.iter().enumerate() {
            rows[place][place] = value;
        }
        Self(rows)
    }

    /// Adds `factor` times the outer product of `vector` with itself.
    pub fn add_square(&mut self, vector: &[f64], factor: f64) {
        for (row, value) in self.0.iter_mut().zip(vector) {
            add_scaled(row, vector, factor * value);
        }
    }

    /// This matrix and `factor` times the `other`.
    pub fn plus(&self, other: &Self, factor: f64) -> Self {
        let mut sum = self.clone();
        sum.0.iter_mut().zip(&other.0).for_each(|(row, terms)| add_scaled(row, terms, factor));
        sum
    }

    pub fn times(&self, other: &Self) -> Self {
        let row_of_product = |row: &Vec<f64>| {
            let mut sums = vec![0.0; row.len()];
            row.iter()
                .zip(&other.0)
                .for_each(|(&factor, terms)| add_scaled(&mut sums, terms, factor));
            sums
        };
        Self(self.0.iter().map(row_of_product).collect())
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| dot(row, vector)).collect()
    }

    /// By Gauss and Jordan's elimination. The matrix must be positive definite, and then needs no
    /// exchange of rows.
    pub fn inverse(mut self) -> Self {
        for place in 0..self.0.len() {
            let mut pivot_row = std::mem::take(&mut self.0[place]);
            let pivot = std::mem::replace(&mut pivot_row[place], 1.0);
            pivot_row.iter_mut().for_each(|value| *value /= pivot);
            for row in self.0.iter_mut().filter(|row| !row.is_empty()) {
                let factor = std::mem::take(&mut row[place]);
                add_scaled(row, &pivot_row, -factor);
            }
            self.0[place] = pivot_row;
        }
        self
    }
}

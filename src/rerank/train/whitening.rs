//! Descent in coordinates where the network's inputs are uncorrelated.
//!
//! The inputs come in families of near copies, such as the best and the second best confidence of a
//! rule. What tells candidates apart often lies in their small differences, which plain descent
//! needs many epochs to find. With the means `m`, the deviations `s` and the correlations `C`,
//!
//! ```text
//! z = P x = (C + epsilon I)^(-1/2) (x - m) / s
//! ```
//!
//! has nearly uncorrelated components (ZCA whitening). One input is a constant, which makes `P`
//! linear. Weights `v` on `z` are the weights `P' v` on `x`, and their gradient is `P` times that
//! of the latter. So only the optimiser uses `P`: the model goes on reading `x`, and its
//! corrections can still be explained.

use serde::{Deserialize, Serialize};

use crate::ground::Simd;
use crate::learn::matrix::Matrix;

/// Directions with less variance than this are not stretched much further.
const EPSILON: f64 = 0.05;
/// A floor on an input's deviation, since one that hardly varies in the sample may vary elsewhere.
const LEAST_DEVIATION: f64 = 0.2;
/// The Newton-Schulz iterations, enough for any eigenvalue from [`EPSILON`] to some hundreds.
const ITERATIONS: usize = 24;

/// Sums of `x x'` over a sample of inputs.
pub struct Moments(Vec<f32>);

impl Moments {
    pub fn new(inputs: usize) -> Self {
        Self(vec![0.0; inputs * inputs])
    }

    pub fn add(&mut self, x: &[f32]) {
        for (sums, factor) in self.0.chunks_exact_mut(x.len()).zip(x) {
            sums.iter_mut().zip(x).for_each(|(sum, input)| *sum += factor * input);
        }
    }

    pub fn values(&self) -> &[f32] {
        &self.0
    }
}

/// `P` and its inverse.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Whitening {
    forward: Matrix,
    inverse: Matrix,
}

/// A change of coordinates between `x` and `z`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    /// From a gradient at weights on `x` to that at weights on `z`.
    WhitenGradient,
    /// From weights on `x` to the weights on `z` that give the same sums.
    WhitenWeights,
    /// From weights on `z` to the weights on `x` that give the same sums.
    RestoreWeights,
}

impl Whitening {
    /// From the sums of some [`Moments`], in which the input at `constant` is always `level`.
    /// `None` if the sample was empty.
    pub fn new(sums: &[f32], constant: usize, level: f32) -> Option<Self> {
        let (size, level) = (sums.len().isqrt(), f64::from(level));
        let sum = |row: usize, column: usize| f64::from(sums[row * size + column]);
        let count = Some(sum(constant, constant) / (level * level)).filter(|&count| count > 0.0)?;
        let mean = |input| sum(input, constant) / (level * count);
        let covariance = |row, column| sum(row, column) / count - mean(row) * mean(column);
        let deviation = |input| match input == constant {
            true => level,
            false => covariance(input, input).max(0.0).sqrt().max(LEAST_DEVIATION),
        };
        let correlations = Matrix::from_fn(size, |row, column| match row == column {
            true => 1.0 + EPSILON,
            false => covariance(row, column) / (deviation(row) * deviation(column)),
        });
        let standardise = Matrix::from_fn(size, |row, column| match column {
            _ if column == row => 1.0 / deviation(row),
            _ if column == constant => -mean(row) / (level * deviation(row)),
            _ => 0.0,
        });
        let restore = Matrix::from_fn(size, |row, column| match column {
            _ if column == row => deviation(row),
            _ if column == constant => mean(row),
            _ => 0.0,
        });
        let Roots { root, inverse_root } = Simd::default().run(
            #[inline(always)]
            || roots(&correlations),
        );
        Some(Self { forward: inverse_root.times(&standardise), inverse: restore.times(&root) })
    }

    /// Whether its matrices have the size for `inputs` inputs.
    pub fn fits(&self, inputs: usize) -> bool {
        self.forward.fits(inputs) && self.inverse.fits(inputs)
    }

    /// Applies `conversion` to `N` vectors side by side, which are listed by input.
    pub fn convert<const N: usize>(&self, conversion: Conversion, vectors: &mut [[f32; N]]) {
        let (matrix, size) = (self.matrix(conversion), vectors.len());
        let wide: Vec<_> = vectors.iter().map(|values| values.map(f64::from)).collect();
        let strides = if conversion == Conversion::WhitenGradient { [size, 1] } else { [1, size] };
        Simd::default().run(
            #[inline(always)]
            || {
                for (output, converted) in vectors.iter_mut().enumerate() {
                    let mut sums = [0.0; N];
                    for (input, values) in wide.iter().enumerate() {
                        let factor = matrix.cells()[strides[0] * output + strides[1] * input];
                        for place in 0..N {
                            sums[place] += factor * values[place];
                        }
                    }
                    for place in 0..N {
                        converted[place] = sums[place] as f32;
                    }
                }
            },
        );
    }

    /// Applies `conversion` to one `vector`.
    pub fn convert_one(&self, conversion: Conversion, vector: &mut [f32]) {
        let (matrix, wide) =
            (self.matrix(conversion), Vec::from_iter(vector.iter().map(|&it| f64::from(it))));
        let converted = match conversion {
            Conversion::WhitenGradient => matrix.apply(&wide),
            Conversion::WhitenWeights | Conversion::RestoreWeights => Simd::default().run(
                #[inline(always)]
                || matrix.apply_transposed(&wide),
            ),
        };
        vector.iter_mut().zip(converted).for_each(|(value, converted)| *value = converted as f32);
    }

    /// The matrix of `conversion`. A gradient is multiplied by it, and weights by its transpose.
    fn matrix(&self, conversion: Conversion) -> &Matrix {
        if conversion == Conversion::WhitenWeights { &self.inverse } else { &self.forward }
    }
}

struct Roots {
    root: Matrix,
    inverse_root: Matrix,
}

/// The square roots of a positive definite `matrix`, by the Newton-Schulz iteration. It converges
/// for eigenvalues up to 1, so the matrix is divided by its trace first.
#[inline(always)]
fn roots(matrix: &Matrix) -> Roots {
    let size = matrix.size();
    let identity = |row: usize, column: usize| f64::from(row == column);
    let trace: f64 = (0..size).map(|row| matrix.get(row, row)).sum();
    let (mut root, mut inverse) = (matrix.scaled(1.0 / trace), Matrix::from_fn(size, identity));
    for _ in 0..ITERATIONS {
        let product = inverse.times(&root);
        let step = Matrix::from_fn(size, |i, j| 1.5 * identity(i, j) - 0.5 * product.get(i, j));
        (root, inverse) = (root.times(&step), step.times(&inverse));
    }
    Roots { root: root.scaled(trace.sqrt()), inverse_root: inverse.scaled(trace.sqrt().recip()) }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    #[test]
    fn whitened_inputs_are_uncorrelated_and_weights_keep_their_sums() {
        let mut random = stream(1, "inputs", &[]);
        let mut draw = |_| {
            let [a, b]: [f32; 2] = random.random();
            [5.0 * a + 3.0, 4.0 * a + 4.0 * b, 2.0, 0.0]
        };
        let (inputs, mut moments): (Vec<_>, _) =
            ((0..500).map(&mut draw).collect(), Moments::new(4));
        inputs.iter().for_each(|x| moments.add(x));
        let whitening = Whitening::new(moments.values(), 2, 2.0).unwrap();

        let (weights, mut of_whitened) = ([0.5, -1.0, 2.0, 3.0], Moments::new(4));
        let mut whitened_weights = weights;
        whitening.convert_one(Conversion::WhitenWeights, &mut whitened_weights);
        let dot = |a: [f32; 4], b: [f32; 4]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        for &x in &inputs {
            // A gradient is a multiple of the input.
            let mut z = x;
            whitening.convert_one(Conversion::WhitenGradient, &mut z);
            of_whitened.add(&z);
            assert!((dot(weights, x) - dot(whitened_weights, z)).abs() < 1e-3);
        }
        let moment = |row: usize, column: usize| of_whitened.values()[4 * row + column] / 500.0;
        assert!(moment(0, 1).abs() < 0.1 && moment(0, 2).abs() < 1e-3 && moment(1, 2).abs() < 1e-3);
        assert!((0..3).all(|input| (moment(input, input) - 1.0).abs() < 0.15));
        whitening.convert_one(Conversion::RestoreWeights, &mut whitened_weights);
        assert!(weights.iter().zip(whitened_weights).all(|(a, b)| (a - b).abs() < 1e-4));
        for conversion in [Conversion::WhitenGradient, Conversion::RestoreWeights] {
            let (mut alone, mut side_by_side) = (weights, weights.map(|weight| [1.0, weight]));
            whitening.convert_one(conversion, &mut alone);
            whitening.convert(conversion, &mut side_by_side);
            assert_eq!(alone, side_by_side.map(|[_, weight]| weight));
        }
        assert!(Whitening::new(Moments::new(4).values(), 2, 2.0).is_none());
    }
}

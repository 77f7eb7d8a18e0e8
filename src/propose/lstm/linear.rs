//! An affine layer on sixteen inputs at once, one in each lane.

use std::ops::Range;

use crate::ground::{LANES, Lanes, Simd};
use crate::learn::Parameters;

/// `y = W x + b`, with `W` stored by output.
pub struct Linear<'a> {
    values: &'a [f32],
    /// Where `W` and `b` stand among the values, and in a gradient.
    weights: Range<usize>,
    bias: Range<usize>,
}

/// One application of a layer, with the slopes of a loss at its outputs.
pub struct Use<'a> {
    pub input: &'a [Lanes],
    pub slopes: Vec<Lanes>,
}

impl<'a> Linear<'a> {
    pub fn of(parameters: &'a Parameters, name: &str) -> Self {
        let [weights, bias] =
            ["weight", "bias"].map(|part| parameters.range(&format!("{name}.{part}")));
        Self { values: parameters.values(), weights, bias }
    }

    pub fn inputs(&self) -> usize {
        self.weights.len() / self.bias.len()
    }

    pub fn apply(&self, input: &[Lanes]) -> Vec<Lanes> {
        let mut outputs: Vec<_> =
            self.values[self.bias.clone()].iter().copied().map(Lanes::splat).collect();
        add_product(&mut outputs, &self.values[self.weights.clone()], input);
        outputs
    }

    /// From the `slopes` at the outputs, adds to those `at_inputs`.
    pub fn add_back(&self, slopes: &[Lanes], at_inputs: &mut [Lanes]) {
        let rows = self.values[self.weights.clone()].chunks_exact(self.inputs()).zip(slopes);
        Simd::default().run(
            #[inline(always)]
            || {
                let (blocks, rest) = at_inputs.as_chunks_mut::<4>();
                for (number, block) in blocks.iter_mut().enumerate() {
                    let [mut a, mut b, mut c, mut d] = *block;
                    for (row, &slope) in rows.clone() {
                        let factors = row.as_chunks::<4>().0[number];
                        a += slope * factors[0];
                        b += slope * factors[1];
                        c += slope * factors[2];
                        d += slope * factors[3];
                    }
                    *block = [a, b, c, d];
                }
                for (sum, input) in rest.iter_mut().zip(4 * blocks.len()..) {
                    for (row, &slope) in rows.clone() {
                        *sum += slope * row[input];
                    }
                }
            },
        );
    }

    /// From the `slopes` at the outputs to those at the inputs.
    pub fn back(&self, slopes: &[Lanes]) -> Vec<Lanes> {
        let mut at_inputs = vec![Lanes::ZERO; self.inputs()];
        self.add_back(slopes, &mut at_inputs);
        at_inputs
    }

    /// Writes the layer's part of `gradient`, summed over the lanes of all its `uses`.
    pub fn differentiate(&self, uses: &[Use], gradient: &mut [f32]) {
        let (inputs, outputs) = (self.inputs(), self.bias.len());
        let mut slopes = Vec::with_capacity(outputs * uses.len());
        for output in 0..outputs {
            slopes.extend(uses.iter().map(|one_use| one_use.slopes[output]));
            let total = uses.iter().fold(Lanes::ZERO, |sum, one_use| sum + one_use.slopes[output]);
            gradient[self.bias.start + output] = total.sum();
        }
        let mut sums = vec![Lanes::ZERO; outputs];
        for first in (0..inputs).step_by(LANES) {
            // Turned round, a vector holds sixteen coordinates of one input, as a row of `W` does.
            let width = LANES.min(inputs - first);
            let mut turned = vec![Lanes::ZERO; LANES * uses.len()];
            for (samples, one_use) in turned.chunks_exact_mut(LANES).zip(uses) {
                for (index, values) in one_use.input[first..][..width].iter().enumerate() {
                    samples.iter_mut().zip(values.0).for_each(|(it, value)| it.0[index] = value);
                }
            }
            sums.fill(Lanes::ZERO);
            add_product(&mut sums, bytemuck::cast_slice(&slopes), &turned);
            for (row, sum) in gradient[self.weights.clone()].chunks_exact_mut(inputs).zip(&sums) {
                row[first..][..width].copy_from_slice(&sum.0[..width]);
            }
        }
    }
}

/// `sums += matrix x terms`, with the matrix stored by row. Four rows are summed side by side, so
/// that no addition waits for the one before.
fn add_product(sums: &mut [Lanes], matrix: &[f32], terms: &[Lanes]) {
    let row = |index: usize| &matrix[index * terms.len()..][..terms.len()];
    Simd::default().run(
        #[inline(always)]
        || {
            let (blocks, rest) = sums.as_chunks_mut::<4>();
            for (block, first) in blocks.iter_mut().zip((0..).step_by(4)) {
                let rows = [row(first), row(first + 1), row(first + 2), row(first + 3)];
                let [mut a, mut b, mut c, mut d] = *block;
                for (index, &term) in terms.iter().enumerate() {
                    a += term * rows[0][index];
                    b += term * rows[1][index];
                    c += term * rows[2][index];
                    d += term * rows[3][index];
                }
                *block = [a, b, c, d];
            }
            for (sum, index) in rest.iter_mut().zip(4 * blocks.len()..) {
                for (&term, &factor) in terms.iter().zip(row(index)) {
                    *sum += term * factor;
                }
            }
        },
    );
}

//! An affine layer on sixteen inputs at once, one in each lane.

use std::ops::Range;

use crate::ground::{LANES, Lanes, Simd};
use crate::learn::Parameters;
use crate::learn::matrix::add_product;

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
        let (weights, inputs) = (&self.values[self.weights.clone()], input.len());
        add_to_lanes(&mut outputs, |output, input| weights[output * inputs + input], input);
        outputs
    }

    /// From the `slopes` at the outputs, adds to those `at_inputs`.
    pub fn add_back(&self, slopes: &[Lanes], at_inputs: &mut [Lanes]) {
        let (weights, inputs) = (&self.values[self.weights.clone()], self.inputs());
        add_to_lanes(at_inputs, |input, output| weights[output * inputs + input], slopes);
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
            // Transposed, a vector holds sixteen coordinates of one input, as a row of `W` does.
            let width = LANES.min(inputs - first);
            let mut turned = vec![Lanes::ZERO; LANES * uses.len()];
            for (samples, one_use) in turned.chunks_exact_mut(LANES).zip(uses) {
                for (index, values) in one_use.input[first..][..width].iter().enumerate() {
                    samples.iter_mut().zip(values.0).for_each(|(it, value)| it.0[index] = value);
                }
            }
            sums.fill(Lanes::ZERO);
            let (slopes, samples) = (bytemuck::cast_slice::<_, f32>(&slopes), turned.len());
            add_to_lanes(&mut sums, |output, sample| slopes[output * samples + sample], &turned);
            for (row, sum) in gradient[self.weights.clone()].chunks_exact_mut(inputs).zip(&sums) {
                row[first..][..width].copy_from_slice(&sum.0[..width]);
            }
        }
    }
}

/// [`add_product`] on vectors of lanes.
fn add_to_lanes(sums: &mut [Lanes], factor: impl Fn(usize, usize) -> f32, terms: &[Lanes]) {
    Simd::default().run(
        #[inline(always)]
        || {
            add_product::<4, LANES>(
                bytemuck::cast_slice_mut(sums),
                factor,
                bytemuck::cast_slice(terms),
            )
        },
    );
}

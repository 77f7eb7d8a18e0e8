//! The four models, and how each composes a head with a relation.
//!
//! A complex vector is stored as all its real parts, then all its imaginary parts.

use serde::{Deserialize, Serialize};

use super::measure::Measure;

/// A scoring function.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// `gamma - |h + r - t|`, in the L1 norm (Bordes et al., 2013).
    TransE,
    /// `<h, r, t>` (Yang et al., 2015).
    DistMult,
    /// `Re <h, r, conj t>` (Trouillon et al., 2016).
    ComplEx,
    /// `gamma - |h o r - t|`, a sum of moduli, where `r` has moduli of one (Sun et al., 2019).
    RotatE,
}

impl Family {
    /// How many floats one coordinate has: 2 if it is complex.
    #[inline(always)]
    pub fn parts(self) -> usize {
        match self {
            Self::TransE | Self::DistMult => 1,
            Self::ComplEx | Self::RotatE => 2,
        }
    }

    /// Whether a score is a margin minus a distance, and not a product.
    pub fn is_distance(self) -> bool {
        self.measure() != Measure::Product
    }

    #[inline(always)]
    pub(super) fn measure(self) -> Measure {
        match self {
            Self::TransE => Measure::Manhattan,
            Self::DistMult | Self::ComplEx => Measure::Product,
            Self::RotatE => Measure::Moduli,
        }
    }

    /// The relation that leaves every head where it is.
    pub(super) fn identity(self, dimension: usize) -> Vec<f32> {
        let mut identity = vec![0.0; dimension * self.parts()];
        if self != Self::TransE {
            identity[..dimension].fill(1.0);
        }
        identity
    }

    /// Writes `head o relation` to `query`. A `sign` of -1 mirrors the relation, by negation or
    /// conjugation, so that `(t, inverse r, h)` scores as `(h, r, t)` does.
    #[inline(always)]
    pub(super) fn compose(self, head: &[f32], relation: &[f32], sign: f32, query: &mut [f32]) {
        if self.parts() == 2 {
            query.fill(0.0);
            return add_complex_product(query, 1.0, head, relation, sign);
        }
        for ((query, head), relation) in query.iter_mut().zip(head).zip(relation) {
            *query = if self == Self::TransE { head + sign * relation } else { head * relation };
        }
    }

    /// Adds to the gradients of the head and the relation what [`Family::compose`] passes back
    /// from `slope`, the gradient of the query.
    #[inline(always)]
    pub(super) fn compose_backward(
        self,
        [head, relation]: [&[f32]; 2],
        sign: f32,
        slope: &[f32],
        [to_head, to_relation]: [&mut [f32]; 2],
    ) {
        if self.parts() == 2 {
            add_complex_product(to_head, 1.0, slope, relation, -sign);
            return add_complex_product(to_relation, sign, slope, head, -1.0);
        }
        for ((sum, slope), relation) in to_head.iter_mut().zip(slope).zip(relation) {
            *sum += if self == Self::TransE { *slope } else { slope * relation };
        }
        for ((sum, slope), head) in to_relation.iter_mut().zip(slope).zip(head) {
            *sum += slope * if self == Self::TransE { sign } else { *head };
        }
    }

    /// The N3 penalty (Lacroix et al., 2018): `weight` times the sum of the cubed moduli of
    /// `row`. Adds its derivative to `gradient`.
    #[inline(always)]
    pub(super) fn n3(self, weight: f32, row: &[f32], gradient: &mut [f32]) -> f32 {
        let dimension = row.len() / self.parts();
        let mut slopes = vec![0.0; row.len()];
        for part in row.chunks(dimension) {
            slopes.iter_mut().zip(part).for_each(|(square, value)| *square += value * value);
        }
        slopes[..dimension].iter_mut().for_each(|square| *square = 3.0 * weight * square.sqrt());
        slopes.copy_within(..dimension, row.len() - dimension);
        for ((slope, value), sum) in slopes.iter_mut().zip(row).zip(gradient) {
            *slope *= value;
            *sum += *slope;
        }
        // Euler's theorem: the penalty is homogeneous of degree three.
        Measure::Product.compare(&slopes, row) / 3.0
    }

    /// Brings a relation's row back to where the model allows it, after a step.
    pub fn constrain(self, relation: &mut [f32]) {
        if self == Self::RotatE {
            let (real, imaginary) = relation.split_at_mut(relation.len() / 2);
            for (real, imaginary) in real.iter_mut().zip(imaginary) {
                let modulus = (*real * *real + *imaginary * *imaginary).sqrt().max(1e-12);
                (*real, *imaginary) = (*real / modulus, *imaginary / modulus);
            }
        }
    }
}

/// Makes `row` the rotation by `phases`.
pub(super) fn set_phases(row: &mut [f32], phases: impl Iterator<Item = f32>) {
    let (real, imaginary) = row.split_at_mut(row.len() / 2);
    for ((real, imaginary), phase) in real.iter_mut().zip(imaginary).zip(phases) {
        (*imaginary, *real) = phase.sin_cos();
    }
}

/// The phases of the rotation `row`.
pub(super) fn phases(row: &[f32]) -> impl Iterator<Item = f32> {
    let (real, imaginary) = row.split_at(row.len() / 2);
    imaginary.iter().zip(real).map(|(imaginary, &real)| imaginary.atan2(real))
}

/// `sum += left o right`. A `right_sign` of -1 conjugates `right`, and a `sign` of -1 the product.
#[inline(always)]
fn add_complex_product(sum: &mut [f32], sign: f32, left: &[f32], right: &[f32], right_sign: f32) {
    let n = sum.len() / 2;
    let (real, imaginary) = sum[..2 * n].split_at_mut(n);
    let imaginary = &mut imaginary[..n];
    let (a, b, c, d) = (&left[..n], &left[n..][..n], &right[..n], &right[n..][..n]);
    for k in 0..n {
        real[k] += a[k] * c[k] - b[k] * (right_sign * d[k]);
        imaginary[k] += sign * (a[k] * (right_sign * d[k]) + b[k] * c[k]);
    }
}

//! One relation's embeddings, and the sum aggregator over them.
//!
//! The sum touches a few embeddings for each row, which libtorch's CPU kernels do some thirty
//! times slower than a plain loop. So it and its gradient are computed here, and libtorch takes
//! over from the sums on.

use serde::{Deserialize, Serialize};

use super::shortlist::{Context, Hint, Shortlist};
use crate::ground::{CHANNELS, Simd};
use crate::predictor::{Features, RuleSet};

/// The size of an embedding.
pub const WIDTH: usize = 32;

pub type Embedding = [f32; WIDTH];

/// Rows of [`WIDTH`]: the relation's bias, its output weights, an embedding for each column of
/// its context, and one for each channel of each rule. All start at zero, so a relation with
/// little evidence stays close to the shared network.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Table {
    pub context: Context,
    pub values: Vec<f32>,
}

const BIAS: usize = 0;
pub const OUTPUT: usize = 1;
const FIRST_COLUMN: usize = 2;

impl Table {
    pub fn new(context: Context, rules: &RuleSet) -> Self {
        Self {
            values: vec![0.0; WIDTH * (FIRST_COLUMN + context.columns() + CHANNELS * rules.len())],
            context,
        }
    }

    pub fn rows(&self) -> &[Embedding] {
        self.values.as_chunks().0
    }

    /// The row of the first channel of the first rule.
    pub fn first_rule(&self) -> usize {
        FIRST_COLUMN + self.context.columns()
    }

    /// Appends, for each row of `list`, the sum of its embeddings weighted by their features.
    pub fn sum(&self, simd: Simd, list: &Shortlist, features: Features, sums: &mut Vec<Embedding>) {
        let (table, first) = (self.rows(), sums.len());
        simd.run(
            #[inline(always)]
            || {
                let mut common = table[BIAS];
                for hint in &list.head_hints {
                    add_scaled(&mut common, &table[column(hint)], weight(hint));
                }
                sums.resize(first + list.entities.len(), common);
                let sums = &mut sums[first..];
                for hint in &list.hints {
                    add_scaled(
                        &mut sums[usize::from(hint.row)],
                        &table[column(hint)],
                        weight(hint),
                    );
                }
                let rules = table[self.first_rule()..].as_chunks::<CHANNELS>().0;
                for firing in &list.firings {
                    let mut sum = sums[firing.row()];
                    for (embedding, feature) in
                        rules[firing.rule()].iter().zip(features.decode(firing.code))
                    {
                        add_scaled(&mut sum, embedding, feature);
                    }
                    sums[firing.row()] = sum;
                }
            },
        );
    }

    /// The transpose of [`Table::sum`]: adds the `slopes` at its sums to the table's `gradient`.
    pub fn backward(
        &self,
        simd: Simd,
        list: &Shortlist,
        features: Features,
        slopes: &[Embedding],
        gradient: &mut [Embedding],
    ) {
        simd.run(
            #[inline(always)]
            || {
                let mut common = [0.0; WIDTH];
                for slope in slopes {
                    add_scaled(&mut common, slope, 1.0);
                }
                add_scaled(&mut gradient[BIAS], &common, 1.0);
                for hint in &list.head_hints {
                    add_scaled(&mut gradient[column(hint)], &common, weight(hint));
                }
                for hint in &list.hints {
                    add_scaled(
                        &mut gradient[column(hint)],
                        &slopes[usize::from(hint.row)],
                        weight(hint),
                    );
                }
                let rules = gradient[self.first_rule()..].as_chunks_mut::<CHANNELS>().0;
                for firing in &list.firings {
                    let slope = slopes[firing.row()];
                    for (embedding, feature) in
                        rules[firing.rule()].iter_mut().zip(features.decode(firing.code))
                    {
                        add_scaled(embedding, &slope, feature);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn column(hint: &Hint) -> usize {
    FIRST_COLUMN + usize::from(hint.column)
}

#[inline(always)]
fn weight(hint: &Hint) -> f32 {
    f32::from(hint.degree) * Hint::UNIT
}

#[inline(always)]
fn add_scaled(sum: &mut Embedding, term: &Embedding, factor: f32) {
    let mut result = *sum;
    for index in 0..WIDTH {
        result[index] += term[index] * factor;
    }
    *sum = result;
}

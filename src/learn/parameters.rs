//! Named arrays in one flat vector.

use std::ops::Range;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Random;

/// How an array starts.
#[derive(Debug, Clone, Copy)]
pub enum Init {
    Zero,
    /// Uniform between minus and plus this bound.
    Uniform(f32),
}

/// A model's learned numbers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    pub(super) shapes: Vec<(String, Vec<i64>)>,
    values: Vec<f32>,
}

impl Parameters {
    /// Appends the array `name`.
    pub fn add(&mut self, name: &str, shape: &[usize], init: Init, random: &mut Random) {
        self.shapes.push((name.to_owned(), shape.iter().map(|&size| size as i64).collect()));
        self.values.extend((0..shape.iter().product()).map(|_: usize| match init {
            Init::Zero => 0.0,
            Init::Uniform(bound) => bound * (2.0 * random.random::<f32>() - 1.0),
        }));
    }

    /// Appends the weights and the bias of an affine layer.
    pub fn linear(&mut self, name: &str, inputs: usize, outputs: usize, random: &mut Random) {
        let bound = (inputs as f32).sqrt().recip();
        self.add(&format!("{name}.weight"), &[outputs, inputs], Init::Uniform(bound), random);
        self.add(&format!("{name}.bias"), &[outputs], Init::Zero, random);
    }

    /// Appends the weights and the biases of an LSTM's four gates.
    pub fn lstm(&mut self, name: &str, inputs: usize, hidden: usize, random: &mut Random) {
        self.linear(name, inputs + hidden, 4 * hidden, random);
    }

    /// The range of the array `name` among the values, which is empty if there is no such array.
    pub fn range(&self, name: &str) -> Range<usize> {
        let mut start = 0;
        for (known, shape) in &self.shapes {
            let end = start + shape.iter().product::<i64>() as usize;
            if known == name {
                return start..end;
            }
            start = end;
        }
        0..0
    }

    /// Whether `other` has arrays of the same names and shapes.
    pub fn is_like(&self, other: &Self) -> bool {
        self.shapes == other.shapes && self.values.len() == other.values.len()
    }

    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }
}

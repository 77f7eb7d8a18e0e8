//! A neural network in training.

use serde::{Deserialize, Serialize};

use super::{Adam, Parameters};
use crate::cluster::{Cluster, Jobs};
use crate::error::Result;

/// Parameters with their optimiser.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Network {
    pub parameters: Parameters,
    adam: Adam,
}

impl Network {
    pub fn new(parameters: Parameters) -> Self {
        Self { adam: Adam::new(parameters.values().len()), parameters }
    }

    /// Whether its arrays have the names and shapes of `parameters`, and its optimiser fits them.
    pub fn is_like(&self, parameters: &Parameters) -> bool {
        self.parameters.is_like(parameters) && self.adam.fits(parameters.values().len())
    }

    /// The sum over the `chunks` of the loss and of the gradient that `differentiate` gives.
    pub fn sum_over(
        &self,
        cluster: &Cluster,
        chunks: usize,
        differentiate: impl Fn(usize) -> (f32, Vec<f32>) + Sync,
    ) -> Result<(f32, Vec<f32>)> {
        let length = self.parameters.values().len();
        let sum = cluster.sum(&Jobs::alike(chunks), length + 1, |chunk, sum| {
            let (loss, gradient) = differentiate(chunk);
            sum.add(0, &gradient);
            sum.add(length, &[loss]);
            Ok(())
        })?;
        Ok((sum.value(length), sum.values(0..length)))
    }

    /// Takes one step against a `gradient` computed elsewhere.
    #[inline(always)]
    pub fn step(&mut self, gradient: &[f32], rate: f32) {
        self.adam.step(self.parameters.values_mut(), gradient, rate);
    }
}

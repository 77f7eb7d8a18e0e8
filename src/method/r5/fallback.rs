//! The R-GCN that guesses when no deduction succeeds (appendix B), after "Modeling Relational Data
//! with Graph Convolutional Networks" by Schlichtkrull et al. This file has its parameters, and
//! `rgcn` its forward pass.

use serde::{Deserialize, Serialize};

use super::symbol::Relations;
use crate::learn::{Init, Parameters};
use crate::random::{Random, stream};
use crate::setting::{Count, Fraction, Positive, Size};
use crate::store::{Soundness, ensure};

/// Each relation's matrix is a mixture of this many (the R-GCN paper's equation 3).
const BASES: usize = 8;
/// A node's initial embedding says only whether it is the source, the target, both or neither.
const ROLES: usize = 4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Config {
    pub enabled: bool,
    pub epochs: Count,
    dimension: Size,
    pub layers: Size,
    pub dropout: Fraction,
    pub rate: Positive,
}

/// The network's shape.
#[derive(Clone, Copy)]
pub struct Rgcn<'a> {
    pub config: &'a Config,
    pub known: &'a Relations,
}

impl Rgcn<'_> {
    pub fn parameters(self, random: &mut Random) -> Parameters {
        let (mut parameters, width) = (Parameters::default(), self.config.dimension.get());
        parameters.add("roles", &[ROLES, width], Init::Uniform(1.0), random);
        for layer in 0..self.config.layers.get() {
            let shape = [2 * self.known.len(), BASES];
            parameters.add(&format!("mixtures{layer}"), &shape, Init::Uniform(2.0), random);
            parameters.linear(&format!("layer{layer}"), (BASES + 1) * width, width, random);
        }
        parameters.linear("hidden", 2 * width, width, random);
        parameters.linear("output", width, self.known.len(), random);
        parameters
    }

    pub fn check(self, parameters: &Parameters) -> Soundness {
        // The sizes come from the same file, so they are bounded before anything is allocated.
        let (width, layers) = (self.config.dimension.get(), self.config.layers.get());
        let least = layers * BASES * (width * width + self.known.len());
        let fits = self.known.len() > 0
            && least <= parameters.values().len()
            && parameters.is_like(&self.parameters(&mut stream(0, "shape", &[])));
        ensure(fits, "its fallback does not fit its settings")
    }
}

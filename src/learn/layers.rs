//! The two layers that the networks are made of. Each has a method that adds its parameters and
//! one, of the same name, that applies it.

use tch::Tensor;

use super::{Init, Parameters, Tensors};
use crate::random::Random;

/// An LSTM's state for a batch of sequences.
pub struct LstmState {
    pub hidden: Tensor,
    pub cell: Tensor,
}

impl LstmState {
    /// The state with this `hidden` part and an empty cell.
    pub fn new(hidden: Tensor) -> Self {
        Self { cell: hidden.zeros_like(), hidden }
    }

    /// The states of the sequences at `rows`.
    pub fn select(&self, rows: &Tensor) -> Self {
        Self { hidden: self.hidden.index_select(0, rows), cell: self.cell.index_select(0, rows) }
    }
}

impl Parameters {
    pub fn linear(&mut self, name: &str, inputs: usize, outputs: usize, random: &mut Random) {
        let bound = (inputs as f32).sqrt().recip();
        self.add(&format!("{name}.weight"), &[outputs, inputs], Init::Uniform(bound), random);
        self.add(&format!("{name}.bias"), &[outputs], Init::Zero, random);
    }

    pub fn lstm(&mut self, name: &str, inputs: usize, hidden: usize, random: &mut Random) {
        self.linear(name, inputs + hidden, 4 * hidden, random);
    }
}

impl Tensors<'_> {
    pub fn linear(&self, name: &str, input: &Tensor) -> Tensor {
        input.linear(&self[&format!("{name}.weight")], Some(&self[&format!("{name}.bias")]))
    }

    /// The state of the LSTM `name` before it has read any of so many `sequences`.
    pub fn blank_lstm(&self, name: &str, sequences: i64) -> LstmState {
        let bias = &self[&format!("{name}.bias")];
        LstmState::new(Tensor::zeros([sequences, bias.size()[0] / 4], (bias.kind(), bias.device())))
    }

    /// One step of the LSTM of Hochreiter and Schmidhuber.
    pub fn lstm(&self, name: &str, input: &Tensor, state: &LstmState) -> LstmState {
        let gates = self.linear(name, &Tensor::cat(&[input, &state.hidden], 1)).chunk(4, 1);
        let cell = gates[0].sigmoid() * &state.cell + gates[1].sigmoid() * gates[2].tanh();
        LstmState { hidden: gates[3].sigmoid() * cell.tanh(), cell }
    }
}

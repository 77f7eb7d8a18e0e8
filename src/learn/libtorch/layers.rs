//! The two layers that the networks are made of. `Parameters` has a method of the same name for
//! each, which adds its weights.

use tch::Tensor;

use super::tensors::Tensors;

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
}

impl Tensors<'_> {
    pub fn linear(&self, name: &str, input: &Tensor) -> Tensor {
        input.linear(&self[&format!("{name}.weight")], Some(&self[&format!("{name}.bias")]))
    }

    /// The zero state of the LSTM `name`, for a batch of `sequences` sequences.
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

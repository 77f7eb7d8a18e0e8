//! The policy-value network (section 2.1).
//!
//! Each cell of the state is encoded from its features and its relations, then again together with
//! the mean of all cells. A cell's code gives its action's logit, and the mean code gives the
//! value.

use serde::{Deserialize, Serialize};

use super::state::{FEATURES, StateCell};
use super::symbol::Symbol;
use crate::learn::{Init, Parameters};
use crate::random::Random;

pub const HIDDEN: usize = 32;
/// A cell has a left relation, a right one and a head.
pub const ROLES: usize = 3;
/// The layers with their numbers of inputs and outputs, in the order in which they are stored.
pub const LAYERS: [(&str, usize, usize); 4] = [
    ("cell", FEATURES, HIDDEN),
    ("context", 2 * HIDDEN, HIDDEN),
    ("policy", HIDDEN, 1),
    ("value", HIDDEN, 1),
];

/// A state of an episode, with the search probabilities π and the episode's reward z.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PolicyExample {
    pub cells: Vec<StateCell>,
    pub probabilities: Vec<f32>,
    pub reward: f32,
}

/// An untrained network for this many known `relations`.
pub fn parameters(relations: usize, random: &mut Random) -> Parameters {
    let mut parameters = Parameters::default();
    for (name, inputs, outputs) in LAYERS {
        parameters.linear(name, inputs, outputs, random);
    }
    parameters.add("relations", &[ROLES * (relations + 1), HIDDEN], Init::Zero, random);
    parameters
}

/// The rows of the embedding table `relations` that describe `cell`. Invented relations keep
/// changing their meaning, so they share a row.
pub fn rows(cell: &StateCell) -> [usize; ROLES] {
    let symbols = [Some(cell.pair[0]), Some(cell.pair[1]), cell.head];
    std::array::from_fn(|role| match symbols[role] {
        Some(Symbol::Known(position)) => ROLES * (position as usize + 1) + role,
        _ => role,
    })
}

/// The action probabilities ρ and the value ν of a state.
///
/// The search asks for millions of these, each too small to be worth a call into libtorch.
pub fn judge(parameters: &Parameters, cells: &[StateCell]) -> (Vec<f32>, f32) {
    let mut rest = parameters.values();
    let [cell_layer, context, policy, value] = LAYERS.map(|(_, inputs, outputs)| {
        let (layer, later) = rest.split_at((inputs + 1) * outputs);
        rest = later;
        layer
    });
    let (relations, _) = rest.as_chunks::<HIDDEN>();
    let encode = |cell: &StateCell| {
        let (own, rows) = (linear::<HIDDEN>(cell_layer, &cell.features), rows(cell));
        let shared = |unit: usize| rows.iter().map(|&row| relations[row][unit]).sum::<f32>();
        std::array::from_fn(|unit| (own[unit] + shared(unit)).max(0.0))
    };
    let codes: Vec<[f32; HIDDEN]> = cells.iter().map(encode).collect();
    let all = mean(&codes);
    let in_context = |&code| linear(context, [code, all].as_flattened()).map(|x| x.max(0.0));
    let codes: Vec<[f32; HIDDEN]> = codes.iter().map(in_context).collect();
    let logits: Vec<f32> = codes.iter().map(|code| linear::<1>(policy, code)[0]).collect();
    (softmax(&logits), linear::<1>(value, &mean(&codes))[0].tanh())
}

fn linear<const OUTPUTS: usize>(layer: &[f32], input: &[f32]) -> [f32; OUTPUTS] {
    // Four running sums, so that the compiler may use vector instructions.
    let dot = |row: &[f32]| {
        let blocks = row.as_chunks::<4>().0.iter().zip(input.as_chunks::<4>().0);
        blocks.fold([0.0; 4], |sum, (a, b)| std::array::from_fn(|i| sum[i] + a[i] * b[i]))
    };
    const { assert!(FEATURES.is_multiple_of(4) && HIDDEN.is_multiple_of(4)) };
    let (weights, biases) = layer.split_at(OUTPUTS * input.len());
    std::array::from_fn(|unit| {
        biases[unit] + dot(&weights[unit * input.len()..][..input.len()]).iter().sum::<f32>()
    })
}

fn mean(codes: &[[f32; HIDDEN]]) -> [f32; HIDDEN] {
    let total = |unit: usize| codes.iter().map(|code| code[unit]).sum::<f32>();
    std::array::from_fn(|unit| total(unit) / codes.len() as f32)
}

fn softmax(logits: &[f32]) -> Vec<f32> {
    let largest = logits.iter().copied().fold(f32::MIN, f32::max);
    let total: f32 = logits.iter().map(|logit| (logit - largest).exp()).sum();
    logits.iter().map(|logit| (logit - largest).exp() / total).collect()
}

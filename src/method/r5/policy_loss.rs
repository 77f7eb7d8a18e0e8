//! The loss of the policy-value network, for libtorch to differentiate.

use tch::{Kind, Tensor};

use super::policy::{HIDDEN, LAYERS, PolicyExample, ROLES, rows};
use super::state::FEATURES;
use crate::learn::libtorch::Tensors;

/// The sum over `examples` of the paper's loss, (z - ν)² - πᵀ log ρ + a ‖θ‖².
pub fn loss(network: &Tensors, examples: &[PolicyExample], weight_decay: f32) -> Tensor {
    let cells = || examples.iter().flat_map(|example| &example.cells);
    let owners = (0i64..).zip(examples).flat_map(|(owner, e)| e.cells.iter().map(move |_| owner));
    let owners = network.input(&owners.collect::<Vec<_>>());
    let is_member = owners.one_hot(examples.len() as i64).tr().to_kind(Kind::Float);
    let averaging = &is_member / is_member.sum_dim_intlist(1, true, None);

    let features = network.input(&cells().flat_map(|cell| cell.features).collect::<Vec<_>>());
    let rows = network.input(&cells().flat_map(rows).map(|row| row as i64).collect::<Vec<_>>());
    let shared =
        network["relations"].index_select(0, &rows).view([-1, ROLES as i64, HIDDEN as i64]);
    let own = network.linear("cell", &features.view([-1, FEATURES as i64]));
    let codes = (own + shared.sum_dim_intlist(1, false, None)).relu();
    let all = averaging.matmul(&codes).index_select(0, &owners);
    let codes = network.linear("context", &Tensor::cat(&[codes, all], 1)).relu();
    let logits = network.linear("policy", &codes).tr() + (&is_member - 1.0) * 1e9;
    let values = network.linear("value", &averaging.matmul(&codes)).tanh().view([-1]);

    let targets: Vec<_> = examples.iter().flat_map(|e| e.probabilities.iter().copied()).collect();
    let rewards: Vec<_> = examples.iter().map(|example| example.reward).collect();
    let agreement = logits.log_softmax(1, None) * is_member * network.input(&targets);
    let square = |name: &str| network[name].square().sum(None);
    let weights = LAYERS.iter().map(|(name, ..)| square(&format!("{name}.weight")));
    let norm = weights.fold(square("relations"), |total, square| total + square);
    (network.input(&rewards) - values).square().sum(None) - agreement.sum(None)
        + norm * f64::from(weight_decay * examples.len() as f32)
}

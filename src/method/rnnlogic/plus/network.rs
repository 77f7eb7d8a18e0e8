//! The layers that all relations share, in the sizes of the released code.

use tch::Tensor;

use super::WIDTH;
use super::reach::STATISTICS;
use crate::learn::{Init, Parameters, Tensors};
use crate::random::Random;
use crate::rerank::Aggregator;

const HIDDEN: usize = 128;
/// PNA takes each statistic as it is, amplified and attenuated.
const SCALES: usize = 3;

/// Some rows of one relation.
pub struct Inputs {
    /// What [`super::Reach::aggregate`] gave.
    pub aggregates: Tensor,
    pub relation: Tensor,
    pub scales: Vec<f32>,
}

pub fn parameters(aggregator: Aggregator, random: &mut Random) -> Parameters {
    let mut parameters = Parameters::default();
    let inputs = if aggregator == Aggregator::Pna { SCALES * STATISTICS * WIDTH } else { WIDTH };
    parameters.linear("aggregate", inputs, WIDTH, random);
    // With no bias, the normalisation would hide from the start how many paths there are.
    parameters.add("offset", &[WIDTH], Init::Uniform(0.25), random);
    parameters.add("norm.gain", &[WIDTH], Init::Zero, random);
    parameters.add("norm.bias", &[WIDTH], Init::Zero, random);
    parameters.linear("relation", WIDTH, HIDDEN, random);
    parameters.linear("hidden", WIDTH, HIDDEN, random);
    parameters.linear("output", HIDDEN, 1, random);
    parameters
}

/// The score of each row: a layer and a LayerNorm on its aggregate, and then the MLP, which also
/// sees the relation's embedding.
pub fn scores(tensors: &Tensors, aggregator: Aggregator, inputs: &Inputs) -> Tensor {
    let rows = inputs.aggregates.view([inputs.scales.len() as i64, -1]);
    let mixed = match aggregator {
        Aggregator::Sum => tensors.linear("aggregate", &rows),
        Aggregator::Pna => pna(tensors, &rows, &tensors.input(&inputs.scales).unsqueeze(1)),
    };
    let (gain, bias) = (&tensors["norm.gain"] + 1.0, &tensors["norm.bias"]);
    let mixed = mixed + &tensors["offset"];
    let normed = mixed.layer_norm([WIDTH as i64], Some(&gain), Some(bias), 1e-5, false).relu();
    // The relation is the same in all rows, so its half of the hidden layer is part of the bias.
    let bias = tensors.linear("relation", &inputs.relation) + &tensors["hidden.bias"];
    let hidden = normed.linear(&tensors["hidden.weight"], Some(&bias)).relu_();
    tensors.linear("output", &hidden).view([-1])
}

/// The first layer on PNA's statistics (Corso et al., 2020). A row's scale is applied after the
/// product, which is the same and takes a quarter of the memory.
fn pna(tensors: &Tensors, rows: &Tensor, scales: &Tensor) -> Tensor {
    let parts = rows.chunk(STATISTICS as i64, 1);
    let deviation = (&parts[1] - parts[0].square()).clamp_min(1e-6).sqrt();
    let statistics = Tensor::cat(&[&parts[0], &deviation, &parts[2], &parts[3]], 1);
    let weights = tensors["aggregate.weight"].view([(SCALES * WIDTH) as i64, -1]);
    let products = statistics.linear::<Tensor>(&weights, None).chunk(SCALES as i64, 1);
    &products[0] + &products[1] * scales + &products[2] / scales + &tensors["aggregate.bias"]
}

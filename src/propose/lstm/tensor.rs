//! The generator through libtorch, on any device. It is also the reference that the native loops
//! are tested against.

use tch::{Kind, Tensor};

use super::Generator;
use crate::cluster::{Cluster, portable};
use crate::error::Result;
use crate::graph::RelationId;
use crate::learn::Device;
use crate::learn::libtorch::{LstmState, Tensors};
use crate::rule::Rule;

/// The rules in one chunk of a batch.
const CHUNK: usize = 128;

/// One ascent step on eq. 9, on a `batch`. Returns its mean loss.
pub fn descend(
    generator: &mut Generator,
    cluster: &Cluster,
    device: Device,
    batch: &[Rule],
    rate: f32,
) -> Result<f32> {
    let (chunks, end) = (Vec::from_iter(batch.chunks(CHUNK)), generator.relations);
    generator.network.descend(cluster, device, chunks.len(), rate, |tensors, chunk| {
        -log_probabilities(tensors, end, chunks[chunk]).sum(Kind::Float) / batch.len() as f64
    })
}

/// The state before the first relation: `h0 = f(v_r)`.
fn start(tensors: &Tensors, heads: &Tensor) -> LstmState {
    LstmState::new(tensors.linear("f", heads))
}

/// Reads the tokens `last` and returns the new state, with the log-probability of each next token.
fn step(tensors: &Tensors, heads: &Tensor, last: &[i64], state: &LstmState) -> (LstmState, Tensor) {
    portable(|| {
        let input = tensors.linear("g", &Tensor::cat(&[heads, &embed(tensors, last)], 1));
        let state = tensors.lstm("lstm", &input, state);
        let next = tensors.linear("o", &state.hidden).log_softmax(1, Kind::Float);
        (state, next)
    })
}

fn embed(tensors: &Tensors, tokens: &[i64]) -> Tensor {
    tensors["v"].index_select(0, &tensors.input(tokens))
}

/// `log RNN(rule | r)` for each of the `rules`. The token `end` starts and ends a body.
pub fn log_probabilities(tensors: &Tensors, end: usize, rules: &[Rule]) -> Tensor {
    let heads =
        embed(tensors, &rules.iter().map(|rule| rule.head.index() as i64).collect::<Vec<_>>());
    let (mut state, mut last) = (start(tensors, &heads), vec![end as i64; rules.len()]);
    let mut total = tensors.input(&vec![0f32; rules.len()]);
    for position in 0..=rules.iter().map(|rule| rule.body.len()).max().unwrap_or(0) {
        let next;
        (state, next) = step(tensors, &heads, &last, &state);
        last = rules
            .iter()
            .map(|rule| rule.body.relations().nth(position).map_or(end, RelationId::index) as i64)
            .collect();
        let unfinished: Vec<_> =
            rules.iter().map(|rule| f32::from(position <= rule.body.len())).collect();
        total += next.gather(1, &tensors.input(&last).unsqueeze(1), false).squeeze_dim(1)
            * tensors.input(&unfinished);
    }
    total
}

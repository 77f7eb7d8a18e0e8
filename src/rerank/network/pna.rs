//! The PNA aggregator (Corso et al., 2020) over the rules that reach each row.

use tch::{Kind, Tensor};

use super::Gradient;
use super::table::RelationTable;
use crate::learn::Device;
use crate::learn::libtorch::{Tensors, floats};
use crate::predictor::Features;
use crate::rerank::Reranker;
use crate::rerank::rows::Rows;
use crate::rerank::vector::{Embedding, WIDTH};

/// The log of a typical number of rules, which keeps the scales near 1.
const TYPICAL: f64 = 2.0;

/// The `sums` of one query's `rows`, with what PNA adds to them.
pub fn added_to(
    mut sums: Vec<Embedding>,
    reranker: &Reranker,
    table: &RelationTable,
    rows: &Rows,
    features: Features,
) -> Vec<Embedding> {
    let tensors = reranker.network.tensors(Device::Cpu);
    let embeddings = tensors.input(&table.values[table.rules()]);
    let output = aggregate(&tensors, &embeddings, std::slice::from_ref(rows), features);
    add(sums.as_flattened_mut(), floats(&tensors.linear("pna", &output)));
    sums
}

/// The gradient on `lists`, whose rows have these plain `sums`. `above` differentiates the network
/// that reads the aggregates, and replaces them with their slopes.
pub fn gradient(
    tensors: &Tensors,
    table: &RelationTable,
    lists: &[Rows],
    features: Features,
    mut sums: Vec<Embedding>,
    above: impl FnOnce(&mut [Embedding]) -> Gradient,
) -> Gradient {
    let embeddings = tensors.input(&table.values[table.rules()]).detach().set_requires_grad(true);
    let output = tensors.linear("pna", &aggregate(tensors, &embeddings, lists, features));
    add(sums.as_flattened_mut(), floats(&output));
    let mut gradient = above(&mut sums);
    (output.view(-1) * tensors.input(sums.as_flattened())).sum(Kind::Float).backward();
    add(&mut gradient.table[table.rules()], floats(&embeddings.grad()));
    add(&mut gradient.network, tensors.gradient());
    gradient
}

fn add(sums: &mut [f32], terms: Vec<f32>) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// The mean, minimum, maximum and deviation of each row's messages, each as it is, amplified and
/// attenuated by the row's degree. A message is a rule's `embeddings` weighted by its features.
fn aggregate(tensors: &Tensors, embeddings: &Tensor, lists: &[Rows], features: Features) -> Tensor {
    let (mut rows, mut rules, mut weights, mut first_row) =
        (Vec::new(), Vec::new(), Vec::<f32>::new(), 0);
    for list in lists {
        for firing in &list.firings {
            rows.push((first_row + firing.row()) as i64);
            rules.push(firing.rule() as i64);
            weights.extend(&features.decode(firing.code)[..features.channels()]);
        }
        first_row += list.len();
    }
    let (channels, width) = (features.channels() as i64, WIDTH as i64);
    let chosen = embeddings.view([-1, channels, width]).index_select(0, &tensors.input(&rules));
    let messages = (chosen * tensors.input(&weights).view([-1, channels, 1])).sum_dim_intlist(
        1,
        false,
        Kind::Float,
    );
    let rows = tensors.input(&rows);
    let zeros = Tensor::zeros([first_row as i64, width], (Kind::Float, messages.device()));
    let degree = rows
        .bincount::<Tensor>(None, first_row as i64)
        .clamp_min(1)
        .to_kind(Kind::Float)
        .unsqueeze(1);
    let mean_of = |values: &Tensor| zeros.index_add(0, &rows, values) / &degree;
    let places = rows.unsqueeze(1).expand_as(&messages);
    let extreme = |kind| zeros.internal_scatter_reduce(0, &places, &messages, kind, false);
    let mean = mean_of(&messages);
    let deviation = ((mean_of(&messages.square()) - mean.square()).relu() + 1e-4).sqrt();
    let statistics = Tensor::cat(&[mean, extreme("amin"), extreme("amax"), deviation], 1);
    let scale = degree.log1p() / TYPICAL;
    Tensor::cat(&[&statistics, &(&statistics * &scale), &(&statistics / &scale)], 1)
}

//! The network of RNNLogic+ and its gradient, through libtorch.

use tch::{Kind, Tensor};

use super::reach::{ReachedRows, STATISTICS};
use super::{Gradient, Plus, SCALES, Vectors, WIDTH};
use crate::graph::{Graph, RelationId, Split};
use crate::ground::{LaneQuery, Lanes, Tile};
use crate::learn::Device;
use crate::learn::libtorch::{Tensors, floats};
use crate::predictor::{AnswerLoss, answer_loss};
use crate::rerank::Aggregator;

/// Some rows of one relation.
struct Inputs {
    /// What [`super::ReachedRows::aggregate`] gave.
    pub aggregates: Tensor,
    pub relation: Tensor,
    pub scales: Vec<f32>,
}

/// The score of each row: a layer and a LayerNorm on its aggregate, and then the MLP, which also
/// sees the relation's embedding.
fn scores(tensors: &Tensors, aggregator: Aggregator, inputs: &Inputs) -> Tensor {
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

/// The score of each row of `reach`. One call serves one query, because libtorch's sums change
/// with the size of a batch.
pub fn score_rows(
    plus: &Plus,
    relation: RelationId,
    reach: &ReachedRows,
    typical: f32,
) -> Vec<f32> {
    if reach.entities.is_empty() {
        return Vec::new();
    }
    let vectors = Vectors::new(&plus.embeddings[relation.index()]);
    let tensors = &plus.network.tensors(Device::Cpu);
    let aggregates = reach.aggregate(plus.aggregator, &vectors.rules);
    let inputs = Inputs {
        aggregates: tensors.input(bytemuck::cast_slice::<_, f32>(&aggregates)),
        relation: tensors.input(&vectors.relation.0),
        scales: reach.scales(typical),
    };
    floats(&scores(tensors, plus.aggregator, &inputs))
}

impl Plus {
    /// The gradient on `tile`, from whose queries the rules have these `reaches`.
    pub(super) fn gradient(
        &self,
        device: Device,
        graph: &Graph,
        tile: &Tile,
        reaches: &[ReachedRows],
    ) -> Gradient {
        let vectors = Vectors::new(&self.embeddings[tile.relation().index()]);
        let tensors: &Tensors = &self.network.variables(device);
        let variable = |values: &[f32]| tensors.input(values).detach().set_requires_grad(true);
        let (mut loss, mut at_embeddings) = (0.0, vec![Lanes::ZERO; 1 + vectors.rules.len()]);
        for (query, reach) in tile.queries().iter().zip(reaches) {
            if reach.entities.is_empty() {
                continue;
            }
            let aggregates = reach.aggregate(self.aggregator, &vectors.rules);
            let inputs = Inputs {
                aggregates: variable(bytemuck::cast_slice(&aggregates)),
                relation: variable(&vectors.relation.0),
                scales: reach.scales(reach.typical_log_paths()),
            };
            let scores = scores(tensors, self.aggregator, &inputs);
            let (own_loss, slopes) =
                differentiate(graph, tile.relation(), query, reach, &floats(&scores));
            loss += own_loss;
            (scores * tensors.input(&slopes)).sum(Kind::Float).backward();

            let [at_relation, at_aggregates] = [&inputs.relation, &inputs.aggregates]
                .map(|input| super::vectors(&floats(&input.grad())));
            at_embeddings[0] += at_relation[0];
            let at_rules = &mut at_embeddings[1..];
            reach.backward(self.aggregator, &vectors.rules, &aggregates, &at_aggregates, at_rules);
        }
        let embeddings = bytemuck::cast_slice(&at_embeddings).to_vec();
        Gradient { loss, network: tensors.gradient(), embeddings }
    }
}

/// The loss of one `query` and its slope at the `scores` of the rows. Each held-out answer competes
/// with all entities that are no known answer, and those that no rule reaches score zero.
fn differentiate(
    graph: &Graph,
    relation: RelationId,
    query: &LaneQuery,
    reach: &ReachedRows,
    scores: &[f32],
) -> (f32, Vec<f32>) {
    let known = graph.edges(relation).from(query.head);
    let is_rival = |row: &usize| known.binary_search(&reach.entities[*row]).is_err();
    let rivals: Vec<usize> = (0..scores.len()).filter(is_rival).collect();
    let unreached = graph.entities_seen_by(Split::Train) - known.len() - rivals.len();
    let best = rivals.iter().map(|&row| scores[row]).fold(0.0, f32::max);
    // The floor keeps subnormal numbers, which are very slow, out of the backward pass.
    let share = |score: f32| (score - best).max(-30.0).exp();
    let of_rivals: f32 = rivals.iter().map(|&row| share(scores[row])).sum();
    let mass = (of_rivals + unreached as f32 * share(0.0)).max(f32::MIN_POSITIVE);

    let (mut loss, mut pull, mut slopes) = (0.0, 0.0, vec![0.0; scores.len()]);
    for answer in &query.held_out {
        let row = reach.entities.binary_search(answer).ok();
        let AnswerLoss { value: own_loss, slope } =
            answer_loss(row.map_or(0.0, |row| scores[row]) - best - mass.ln());
        (loss, pull) = (loss + own_loss, pull - slope);
        row.into_iter().for_each(|row| slopes[row] = slope);
    }
    rivals.iter().for_each(|&row| slopes[row] = pull * share(scores[row]) / mass);
    (loss, slopes)
}

//! The predictor's scores and gradient as tensors, for a batch of one relation's tiles.
//!
//! The rules are grounded twice, once for the scores and once for the gradient, so that only the
//! frontiers on one path of the trie are ever in memory.

use tch::{Kind, Tensor};

use super::candidates::Candidates;
use super::evidence::EXCLUDED;
use super::prior::{PRIORS, Profile};
use super::{Form, RuleSet, Scope};
use crate::graph::EntityId;
use crate::ground::{Batch, CHANNELS, COUNT, LANES, TensorGrounder};
use crate::learn::{floats, tensor_on};

/// What is known of a batch before any rule fires. Tensors are by entity and query.
struct Background {
    /// With the five priors as its middle dimension.
    priors: Tensor,
    /// Whether the entity is a training answer, and so no competitor.
    known: Tensor,
    /// The entity and the query of each held-out answer.
    answers: [Tensor; 2],
}

/// The loss of `batch` and its gradient, as the native back end gives them for each tile.
pub fn gradient(
    grounder: &mut TensorGrounder,
    batch: Batch,
    rules: &RuleSet,
    form: Form,
) -> (f32, Vec<f32>) {
    let background = Background::new(batch);
    let scores = score(grounder, batch, rules, form, &background.priors).set_requires_grad(true);
    let loss = background.loss(&scores);
    loss.backward();
    let slopes = scores.grad().unsqueeze(1);
    let pulled =
        |features: &Tensor| (features * &slopes).sum_dim_intlist(&[0, 2][..], false, Kind::Float);
    let gradient = Tensor::zeros(rules.parameters() as i64, (Kind::Float, batch.device));
    gradient.narrow(0, 0, PRIORS as i64).copy_(&pulled(&background.priors));
    grounder.ground(batch, rules.trie(), |rule, frontier| {
        let mut own = gradient.narrow(0, (PRIORS + CHANNELS * rule) as i64, CHANNELS as i64);
        own.copy_(&pulled(&form.features.of_tensor(frontier)));
    });
    (loss.double_value(&[]) as f32, floats(&gradient))
}

/// Eq. 4, with the `priors` added.
fn score(
    grounder: &mut TensorGrounder,
    batch: Batch,
    rules: &RuleSet,
    form: Form,
    priors: &Tensor,
) -> Tensor {
    let weighted = |features: &Tensor, weights: &Tensor| {
        (features * weights.view([-1, 1])).sum_dim_intlist(1, false, Kind::Float)
    };
    let weights: Vec<_> = (0..rules.len()).flat_map(|rule| *rules.weights(rule)).collect();
    let weights = tensor_on(batch.device, &weights);
    let mut scores = weighted(priors, &tensor_on(batch.device, &rules.priors));
    let mut paths = scores.zeros_like();
    grounder.ground(batch, rules.trie(), |rule, frontier| {
        let own = weights.narrow(0, (CHANNELS * rule) as i64, CHANNELS as i64);
        scores += weighted(&form.features.of_tensor(frontier), &own);
        paths += frontier.select(1, COUNT as i64);
    });
    match form.scope {
        Scope::All => scores,
        Scope::Reached => scores.masked_fill(&paths.eq(0.0), f64::from(EXCLUDED)),
    }
}

impl Background {
    fn new(batch: Batch) -> Self {
        let Batch { graph, tiles, entities, device } = batch;
        let usual = |entity| {
            let [often, ever, degree] = Profile::of(graph, tiles[0].relation(), entity).features();
            [often, ever, degree, 0.0, 0.0]
        };
        let usual: Vec<_> = (0..entities).map(EntityId::new).flat_map(usual).collect();
        let priors =
            tensor_on(device, &usual).view([-1, PRIORS as i64, 1]).repeat([1, 1, batch.columns()]);

        let (mut candidates, mut known) = (Candidates::default(), Vec::new());
        let mut answers = [Vec::new(), Vec::new()];
        for (tile, first) in tiles.iter().zip((0..).step_by(LANES)) {
            candidates.reset(graph, tile);
            let all = candidates.all();
            let rows: Vec<_> =
                all.iter().map(|candidate| candidate.entity.index() as i64).collect();
            let own: Vec<_> = (0..all.len()).map(|slot| candidates.priors(slot)).collect();
            let own = tensor_on::<f32>(device, bytemuck::cast_slice(&own));
            let _ = priors.narrow(2, first as i64, LANES as i64).index_copy_(
                0,
                &tensor_on(device, &rows),
                &own.view([-1, PRIORS as i64, LANES as i64]),
            );
            for candidate in all {
                let lanes = (0..LANES).filter(|lane| candidate.known >> lane & 1 == 1);
                known.extend(lanes.map(|lane| (candidate.entity.index(), first + lane)));
            }
            for &(slot, lane) in candidates.held_out() {
                answers[0].push(rows[slot]);
                answers[1].push((first + lane) as i64);
            }
        }
        let known = batch.count(entities, known.into_iter()).gt(0.0);
        Self { priors, known, answers: answers.map(|ids| tensor_on(device, &ids)) }
    }

    /// The negative of eq. 6. An answer that is excluded, or that has no rival, adds nothing.
    fn loss(&self, scores: &Tensor) -> Tensor {
        let [entities, queries] = &self.answers;
        let rivals = scores.masked_fill(&self.known, f64::from(EXCLUDED)).logsumexp(0, false);
        let own = scores.index(&[Some(entities), Some(queries)]);
        let losses = (rivals.index_select(0, queries) - &own).softplus();
        losses.masked_fill(&own.le(f64::from(EXCLUDED)), 0.0).sum(Kind::Float)
    }
}

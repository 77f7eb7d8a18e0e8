//! RNNLogic+: `MLP(AGG({v_rule, features}))`, as a correction to the log-linear score of each
//! query's best candidates.

mod pna;
mod shortlist;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod train;

pub use train::{Config, Training};

use serde::{Deserialize, Serialize};
use tch::{Device, Kind, Tensor};

use super::evidence::Evidence;
use super::softmax::answer_loss;
use super::{Features, RuleSet};
use crate::graph::{EntityId, Graph, RelationId};
use crate::ground::{Simd, Tile};
use crate::learn::{Init, Parameters, Tensors, floats};
use crate::random::Random;
use shortlist::{Lister, Shortlist};
use summary::SUMMARY;
use table::{OUTPUT, Table, WIDTH};

/// How the embeddings of the rules that reach a candidate are combined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Aggregator {
    Sum,
    /// The sum, and also the statistics of PNA.
    Pna,
}

/// Embeddings for each relation's rules, and one network for all relations.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reranker {
    aggregator: Aggregator,
    length: usize,
    /// The factor on the correction, which validation may lower.
    pub strength: f32,
    network: Parameters,
    tables: Vec<Table>,
}

/// A forward pass over the rows of some shortlists, and the tensors that it started from.
struct Pass {
    corrections: Tensor,
    sums: Tensor,
    output: Tensor,
    /// The rules' embeddings, if PNA has used them.
    embeddings: Option<Tensor>,
}

/// The gradient of the loss on some shortlists of one relation.
struct Gradient {
    loss: f32,
    network: Vec<f32>,
    table: Vec<f32>,
}

impl Reranker {
    fn new(aggregator: Aggregator, length: usize, tables: Vec<Table>, random: &mut Random) -> Self {
        let mut network = Parameters::default();
        network.linear("summary", SUMMARY, WIDTH, random);
        network.linear("hidden", WIDTH, WIDTH, random);
        network.add("output", &[WIDTH], Init::Zero, random);
        if aggregator == Aggregator::Pna {
            network.linear("pna", pna::OUTPUTS, WIDTH, random);
        }
        Self { aggregator, length, strength: 1.0, network, tables }
    }

    /// For each query of `tile`, its shortlisted entities with their corrections. These keep the
    /// shortlist's total probability, so they do not disturb the other entities.
    pub(super) fn corrections(
        &self,
        graph: &Graph,
        tile: &Tile,
        rules: &RuleSet,
        features: Features,
        evidence: &mut Evidence,
    ) -> Vec<Vec<(EntityId, f32)>> {
        let Some(table) =
            self.tables.get(tile.relation().index()).filter(|table| !table.values.is_empty())
        else {
            return Vec::new();
        };
        let lists = Lister { graph, rules, context: &table.context, features, length: self.length }
            .list(tile, evidence);
        let tensors = self.network.tensors(Device::Cpu);
        // One pass for each query, because libtorch's rounding depends on the shape of a batch.
        let correct = |list: &Shortlist| {
            let pass = self.forward(&tensors, table, std::slice::from_ref(list), features, false);
            let raw: Vec<_> = floats(&pass.corrections)
                .iter()
                .map(|correction| correction * self.strength)
                .collect();
            let shift = log_sum_exp(list.scores.iter().copied())
                - log_sum_exp(list.scores.iter().zip(&raw).map(|(score, raw)| score + raw));
            list.entities.iter().zip(raw).map(|(&entity, raw)| (entity, raw + shift)).collect()
        };
        lists
            .iter()
            .map(|list| if list.entities.len() > 1 { correct(list) } else { Vec::new() })
            .collect()
    }

    fn forward(
        &self,
        tensors: &Tensors,
        table: &Table,
        lists: &[Shortlist],
        features: Features,
        tracked: bool,
    ) -> Pass {
        let leaf = |values: &[f32], width: usize| {
            tensors.input(values).view([-1, width as i64]).detach().set_requires_grad(tracked)
        };
        let (simd, mut sums) = (Simd::default(), Vec::new());
        lists.iter().for_each(|list| table.sum(simd, list, features, &mut sums));
        let summaries: Vec<_> =
            lists.iter().flat_map(|list| list.summaries.iter().copied()).collect();
        let (sums, output) = (leaf(sums.as_flattened(), WIDTH), leaf(&table.rows()[OUTPUT], WIDTH));
        let embeddings = (self.aggregator == Aggregator::Pna)
            .then(|| leaf(table.rows()[table.first_rule()..].as_flattened(), WIDTH));

        let mut aggregate = &sums
            + tensors.linear(
                "summary",
                &tensors.input(summaries.as_flattened()).view([-1, SUMMARY as i64]),
            );
        if let Some(embeddings) = &embeddings {
            aggregate +=
                tensors.linear("pna", &pna::aggregate(tensors, embeddings, lists, features));
        }
        let first = aggregate.relu();
        let second = &first + tensors.linear("hidden", &first).relu();
        let corrections = second.mv(&(&tensors["output"] + output.squeeze_dim(0)));
        Pass { corrections, sums, output, embeddings }
    }

    fn gradient(
        &self,
        device: Device,
        relation: RelationId,
        lists: &[Shortlist],
        features: Features,
    ) -> Gradient {
        let (tensors, table) = (self.network.variables(device), &self.tables[relation.index()]);
        let pass = self.forward(&tensors, table, lists, features, true);
        let mut slopes = floats(&pass.corrections);
        let mut rest = &mut slopes[..];
        let loss = lists
            .iter()
            .map(|list| {
                differentiate(
                    list,
                    rest.split_off_mut(..list.entities.len()).expect("every row has a correction"),
                )
            })
            .sum();
        (&pass.corrections * tensors.input(&slopes)).sum(Kind::Float).backward();

        let mut gradient = vec![0.0; table.values.len()];
        gradient[OUTPUT * WIDTH..][..WIDTH].copy_from_slice(&floats(&pass.output.grad()));
        if let Some(embeddings) = &pass.embeddings {
            gradient[table.first_rule() * WIDTH..].copy_from_slice(&floats(&embeddings.grad()));
        }
        let at_sums = floats(&pass.sums.grad());
        let (simd, mut rest) = (Simd::default(), at_sums.as_chunks().0);
        for list in lists {
            let slopes = rest.split_off(..list.entities.len()).expect("every row has a sum");
            table.backward(simd, list, features, slopes, gradient.as_chunks_mut().0);
        }
        Gradient { loss, network: tensors.gradient(), table: gradient }
    }
}

/// Replaces the corrections of one shortlist's `rows` with the loss's slopes, and returns the loss.
fn differentiate(list: &Shortlist, rows: &mut [f32]) -> f32 {
    rows.iter_mut().zip(&list.scores).for_each(|(row, score)| *row += score);
    let (answers, rivals) = rows.split_at_mut(list.answers);
    let log_mass = log_sum_exp(rivals.iter().copied());
    let (mut loss, mut pull) = (0.0, 0.0);
    for answer in answers {
        let (own_loss, slope) = answer_loss(*answer - log_mass);
        (loss, pull, *answer) = (loss + own_loss, pull - slope, slope);
    }
    rivals.iter_mut().for_each(|rival| *rival = pull * (*rival - log_mass).max(-30.0).exp());
    loss
}

fn log_sum_exp(scores: impl Iterator<Item = f32> + Clone) -> f32 {
    let best = scores.clone().fold(f32::MIN, f32::max);
    best + scores.map(|score| (score - best).exp()).sum::<f32>().ln()
}

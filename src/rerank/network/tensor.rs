//! The reranker's loss and gradient by libtorch's autograd. This is also the reference that the
//! native [network](super::layers) is tested against.

use tch::{Kind, Tensor};

use super::Gradient;
use super::layers::highest;
use super::loss::{BEST_LOG_ODDS, LEAK};
use super::table::RelationTable;
use crate::ground::tensor::{DeviceBatch, TooLarge};
use crate::learn::libtorch::{Tensors, floats};
use crate::predictor::Features;
use crate::rerank::Reranker;
use crate::rerank::rows::Rows;
use crate::rerank::summary::SUMMARY;
use crate::rerank::vector::WIDTH;

/// About the bytes that the forward and backward passes hold for each term of a sum of embeddings,
/// for each row, and for each parameter of a table.
const TERM_BYTES: usize = 96;
const ROW_BYTES: usize = 32 * WIDTH * size_of::<f32>();
const PARAMETER_BYTES: usize = 4 * size_of::<f32>();
/// The score of a row that does not compete.
const ABSENT: f64 = -1e30;

/// Some queries' rows, of which none is empty, with the table of their relation.
type Chunk<'a> = (&'a RelationTable, Vec<Rows>);

/// The gradient of each of `chunks` in its table. The first result also holds the loss and the
/// network's gradient, summed over all chunks.
pub fn gradients(
    batch: DeviceBatch,
    reranker: &Reranker,
    chunks: &[Chunk],
    features: Features,
) -> Result<Vec<Gradient>, TooLarge> {
    let lists = Vec::from_iter(chunks.iter().flat_map(|(_, lists)| lists));
    let values = Vec::from_iter(chunks.iter().flat_map(|(table, _)| table.values.iter().copied()));
    let bytes = |rows: &&Rows| {
        let hints = rows.hints.len() + rows.len() * rows.head_hints.len();
        (rows.firings.len() * features.channels() + hints) * TERM_BYTES + rows.len() * ROW_BYTES
    };
    batch.limit.allow(values.len() * PARAMETER_BYTES + lists.iter().map(bytes).sum::<usize>())?;

    let network = reranker.network.variables(batch.index.device);
    let tables = network.input(&values).view([-1, WIDTH as i64]).detach().set_requires_grad(true);
    let loss = loss(&network, &lists, &corrections(&network, &tables, chunks, features));
    loss.backward();
    let mut slopes = floats(&tables.grad()).into_iter();
    let own = |(table, _): &Chunk| Gradient {
        table: slopes.by_ref().take(table.values.len()).collect(),
        ..Gradient::default()
    };
    let mut all = Vec::from_iter(chunks.iter().map(own));
    (all[0].loss, all[0].network) = (loss.double_value(&[]) as f32, network.gradient());
    Ok(all)
}

/// The network's output for each row of all `chunks`, whose `tables` stand one after another.
fn corrections(network: &Tensors, tables: &Tensor, chunks: &[Chunk], features: Features) -> Tensor {
    let (mut rows, mut embeddings, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    let (mut outputs, mut directs, mut first) = (Vec::new(), Vec::new(), 0);
    let (mut summaries, mut evidence, mut highests) = (Vec::new(), Vec::new(), Vec::new());
    for (table, lists) in chunks {
        for list in lists {
            table.for_each_term(list, features, |row, embedding, weight| {
                rows.push((summaries.len() + row) as i64);
                embeddings.push((first + embedding) as i64);
                weights.push(weight);
            });
            summaries.extend_from_slice(&list.summaries);
            evidence.extend_from_slice(&list.evidence);
            highests.resize(evidence.len(), highest(&list.evidence));
        }
        let [output, direct] = table.readout_rows().map(|row| (first + row) as i64);
        outputs.resize(summaries.len(), output);
        directs.resize(summaries.len(), direct);
        first += table.values.len() / WIDTH;
    }
    let (rows, order) = network.input(&rows).sort_stable(true, 0, false);
    let each = Tensor::arange(summaries.len() as i64, (Kind::Int64, rows.device()));
    let starts = each.searchsorted(&rows, false, false, "left", None::<Tensor>);
    let (embeddings, weights) =
        (network.input(&embeddings).take(&order), network.input(&weights).take(&order));
    let sums =
        Tensor::embedding_bag(tables, &embeddings, &starts, false, 0, false, Some(weights), false)
            .0;

    let matrix = |values: &[f32], width: usize| network.input(values).view([-1, width as i64]);
    let mut first = sums + network.linear("summary", &matrix(summaries.as_flattened(), SUMMARY));
    let readout = |name, own: &[i64]| &network[name] + tables.index_select(0, &network.input(own));
    let mut terms = first.zeros_like();
    if !evidence.is_empty() {
        let [evidence, highests] =
            [evidence, highests].map(|rows| matrix(rows.as_flattened(), WIDTH));
        first =
            first + network.linear("highest", &highests) + network.linear("evidence", &evidence);
        terms = evidence * readout("direct", &directs);
    }
    let first = first.relu();
    let second = network.linear("hidden", &first).relu() + first;
    (terms + second * readout("output", &outputs)).sum_dim_intlist(1, false, Kind::Float)
}

/// The summed loss of the `lists`, each of which becomes one row of a matrix.
fn loss(network: &Tensors, lists: &[&Rows], corrections: &Tensor) -> Tensor {
    let (width, is_linked) =
        (lists.iter().map(|it| it.len()).max().unwrap_or(0), !lists[0].evidence.is_empty());
    let (mut scores, mut cells, mut is_answer) = (Vec::new(), Vec::new(), Vec::new());
    for (number, rows) in lists.iter().enumerate() {
        let best = rows.scores.iter().copied().fold(f32::MIN, f32::max);
        scores.extend(rows.scores.iter().map(|score| score - best + BEST_LOG_ODDS));
        cells.extend((0..rows.len()).map(|row| (number * width + row) as i64));
        is_answer.extend((0..rows.len()).map(|row| row < rows.answers));
    }
    let (cells, is_answer) = (network.input(&cells), network.input(&is_answer));
    let mut scores = network.input(&scores) + corrections;
    if is_linked {
        scores = &scores * f64::from(LEAK) + scores.log_sigmoid() * f64::from(1.0 - LEAK);
    }
    let blank = Tensor::full((lists.len() * width) as i64, ABSENT, (Kind::Float, scores.device()));
    let rivals = blank.scatter(0, &cells, &scores.masked_fill(&is_answer, ABSENT));
    let log_masses = rivals.view([-1, width as i64]).logsumexp(1, false);
    let leads = scores - log_masses.take(&cells.floor_divide_scalar(width as i64));
    -(leads.log_sigmoid() * is_answer).sum(Kind::Float)
}

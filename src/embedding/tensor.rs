//! A batch's loss and gradient through libtorch, on any device. It is also the reference that the
//! native kernels are tested against.

use std::ops::Range;

use tch::{Kind, Tensor};

use super::batch::{Batch, BatchTriple};
use super::loss::EXCUSED;
use super::measure::{Measure, TINY};
use super::{Family, Loss, Objective, VectorTable};
use crate::learn::libtorch::Tensors;
use crate::learn::{Device, DeviceMemory, Init, Parameters};
use crate::random;

/// About how many arrays the forward and backward passes hold at once, of each shape: the tables; a
/// vector for each example; a score for each example and negative; and, for a distance, a vector
/// for each example and negative.
const TABLES: usize = 4;
const VECTORS: usize = 32;
const SCORES: usize = 12;
const DIFFERENCES: usize = 8;

/// The summed loss, and its gradient in the batch's entities and relations. `None` if not even one
/// example fits in the `memory`.
pub fn gradient(
    batch: &Batch,
    objective: &Objective,
    device: Device,
    memory: &DeviceMemory,
) -> Option<(f32, [VectorTable; 2])> {
    let all = batch.examples.len();
    loop {
        // The parts are sized by the whole budget, so that the number of threads changes no result.
        let at_once = Some(examples_within(batch, memory.whole())).filter(|&count| count > 0)?;
        let work = |_| in_parts(batch, objective, device, at_once);
        let fits_share = examples_within(batch, memory.share()) >= all;
        let found = if fits_share { memory.with_share(work) } else { memory.with_whole(work) };
        if found.is_some() {
            return found;
        }
    }
}

/// How many of the examples of `batch` can be differentiated at once in `bytes` of memory.
fn examples_within(batch: &Batch, bytes: u64) -> usize {
    let (width, negatives) = (batch.entities.width(), batch.negatives);
    let differences = usize::from(batch.family.is_distance()) * DIFFERENCES * negatives;
    let tables = TABLES * (batch.entities.values().len() + batch.relations.values().len());
    let floats = (bytes as usize / size_of::<f32>()).saturating_sub(tables);
    floats / ((VECTORS + differences) * width + SCORES * negatives)
}

fn in_parts(
    batch: &Batch,
    objective: &Objective,
    device: Device,
    at_once: usize,
) -> (f32, [VectorTable; 2]) {
    let mut parameters = Parameters::default();
    for (name, table) in [("entities", &batch.entities), ("relations", &batch.relations)] {
        let unused = &mut random::stream(0, name, &[]);
        parameters.add(name, &[table.rows(), table.width()], Init::Zero, unused);
    }
    let (entities, relations) = parameters.values_mut().split_at_mut(batch.entities.values().len());
    entities.copy_from_slice(batch.entities.values());
    relations.copy_from_slice(batch.relations.values());

    let variables = parameters.variables(device);
    let (all, mut total) = (batch.examples.len(), 0.0);
    for first in (0..all).step_by(at_once) {
        let loss =
            loss(batch, first..all.min(first.saturating_add(at_once)), objective, &variables);
        loss.backward();
        total += loss.double_value(&[]);
    }
    let mut entities = variables.gradient();
    let relations = entities.split_off(batch.entities.values().len());
    let tables =
        [entities, relations].map(|values| VectorTable::new(batch.entities.width(), values));
    (total as f32, tables)
}

fn loss(batch: &Batch, part: Range<usize>, objective: &Objective, variables: &Tensors) -> Tensor {
    let examples = &batch.examples[part.clone()];
    let rows = |table: &str, place: fn(&BatchTriple) -> usize| {
        let places: Vec<_> = examples.iter().map(|example| place(example) as i64).collect();
        variables[table].index_select(0, &variables.input(&places))
    };
    let heads = rows("entities", |example| example.head);
    let relations = rows("relations", |example| example.relation);
    let answers = rows("entities", |example| example.answer);
    let signs: Vec<_> = examples.iter().map(|example| example.sign).collect();
    let queries = compose(batch.family, &heads, &relations, &variables.input(&signs).unsqueeze(1));

    let (measure, margin) = (batch.family.measure(), f64::from(batch.margin));
    let negatives = variables["entities"].narrow(0, 0, batch.negatives as i64);
    let wrong = match measure {
        Measure::Product => queries.matmul(&negatives.tr()),
        _ => compare(measure, &queries.unsqueeze(1), &negatives.unsqueeze(0)),
    };
    let mut excused = vec![false; examples.len() * batch.negatives];
    for (row, column) in batch.excused.iter().filter(|(row, _)| part.contains(row)) {
        excused[(row - part.start) * batch.negatives + column] = true;
    }
    let excused = variables.input(&excused).view_as(&wrong);
    let wrong = (wrong + margin).masked_fill(&excused, f64::from(EXCUSED));
    let right = compare(measure, &queries, &answers) + margin;

    let mut penalty = n3(batch.family, &heads) + n3(batch.family, &answers);
    if batch.family != Family::RotatE {
        penalty += n3(batch.family, &relations);
    }
    contrast(objective, &right, &wrong) + penalty * f64::from(objective.n3)
}

fn compose(family: Family, heads: &Tensor, relations: &Tensor, signs: &Tensor) -> Tensor {
    match family {
        Family::TransE => heads + relations * signs,
        Family::DistMult => heads * relations,
        Family::ComplEx | Family::RotatE => {
            let (h, r) = (heads.chunk(2, -1), relations.chunk(2, -1));
            let turn = &r[1] * signs;
            Tensor::cat(&[&h[0] * &r[0] - &h[1] * &turn, &h[0] * &turn + &h[1] * &r[0]], -1)
        }
    }
}

fn compare(measure: Measure, queries: &Tensor, entities: &Tensor) -> Tensor {
    let terms = match measure {
        Measure::Product => queries * entities,
        Measure::Manhattan => -(queries - entities).abs(),
        Measure::Moduli => -moduli(&(queries - entities)),
    };
    terms.sum_dim_intlist(-1, false, Kind::Float)
}

fn moduli(vectors: &Tensor) -> Tensor {
    let parts = vectors.chunk(2, -1);
    (parts[0].square() + parts[1].square() + f64::from(TINY)).sqrt()
}

fn n3(family: Family, vectors: &Tensor) -> Tensor {
    let sizes = if family.parts() == 2 { moduli(vectors) } else { vectors.abs() };
    sizes.pow_tensor_scalar(3).sum(Kind::Float)
}

/// The summed loss of the answers' scores `right` against the negatives' scores `wrong`.
fn contrast(objective: &Objective, right: &Tensor, wrong: &Tensor) -> Tensor {
    match objective.loss {
        Loss::Adversarial => {
            let weights = (wrong * f64::from(objective.temperature)).softmax(1, Kind::Float);
            (-right).softplus().sum(Kind::Float)
                + (weights.detach() * wrong.softplus()).sum(Kind::Float)
        }
        Loss::Softmax => {
            let all = [right.unsqueeze(1), wrong + f64::from(objective.stands_for.ln())];
            (Tensor::cat(&all, 1).logsumexp(1, false) - right).sum(Kind::Float)
        }
    }
}

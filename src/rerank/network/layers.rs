//! The network that all relations share, and its gradient.
//!
//! ```text
//! first      = relu(sum of embeddings + A summary + B evidence + C highest evidence of the list)
//! second     = first + relu(H first)
//! correction = second . (shared + own output weights) + evidence . (shared + own direct weights)
//! ```
//!
//! Its matrices are so small that a call into libtorch would take longer than their product, and
//! plain loops give a row the same bits whatever batch it comes in.

use crate::learn::matrix::{add_multiple, add_product};
use crate::learn::{Init, Parameters};
use crate::random::Random;
use crate::rerank::rows::Rows;
use crate::rerank::summary::SUMMARY;
use crate::rerank::vector::{Embedding, Readout, WIDTH, dot};

const ZERO: Embedding = [0.0; WIDTH];
/// How many rows of a product are summed side by side, so that no addition waits for another. More
/// would not fit the registers of AVX2.
const BLOCK: usize = 2;

/// The network's parameters before training.
pub fn initial(with_evidence: bool, random: &mut Random) -> Parameters {
    let mut parameters = Parameters::default();
    parameters.linear("summary", SUMMARY, WIDTH, random);
    parameters.linear("hidden", WIDTH, WIDTH, random);
    parameters.add("output", &[WIDTH], Init::Zero, random);
    if with_evidence {
        parameters.linear("evidence", WIDTH, WIDTH, random);
        parameters.linear("highest", WIDTH, WIDTH, random);
        parameters.add("direct", &[WIDTH], Init::Zero, random);
    }
    parameters
}

/// An affine map to [`WIDTH`] numbers. One that the parameters lack has no inputs.
#[derive(Clone)]
struct Layer {
    name: &'static str,
    by_input: Vec<Embedding>,
    bias: Embedding,
}

impl Layer {
    fn read(parameters: &Parameters, name: &'static str) -> Self {
        let weights = &parameters.values()[parameters.range(&format!("{name}.weight"))];
        let inputs = weights.len() / WIDTH;
        let of_input = |input| std::array::from_fn(|output| weights[output * inputs + input]);
        let bias = vector(parameters, &format!("{name}.bias"));
        Self { name, by_input: (0..inputs).map(of_input).collect(), bias }
    }

    /// Writes this layer to its place in `values`, which are laid out like `parameters`.
    fn write(&self, parameters: &Parameters, values: &mut [f32]) {
        let weights = &mut values[parameters.range(&format!("{}.weight", self.name))];
        for (place, weight) in weights.iter_mut().enumerate() {
            *weight = self.by_input[place % self.by_input.len()][place / self.by_input.len()];
        }
        write_vector(&self.bias, parameters, &format!("{}.bias", self.name), values);
    }

    #[inline(always)]
    fn add_to<const N: usize>(&self, inputs: &[[f32; N]], outputs: &mut [Embedding]) {
        outputs.iter_mut().for_each(|output| add_multiple(output, &self.bias, 1.0));
        add_product::<BLOCK, _>(outputs, |row, input| inputs[row][input], &self.by_input);
    }

    /// Treats this layer as a gradient, and adds that of `inputs` with `slopes` at their outputs.
    #[inline(always)]
    fn accumulate<const N: usize>(&mut self, inputs: &[[f32; N]], slopes: &[Embedding]) {
        slopes.iter().for_each(|slope| add_multiple(&mut self.bias, slope, 1.0));
        add_product::<BLOCK, _>(&mut self.by_input, |input, row| inputs[row][input], slopes);
    }
}

/// The parameters, or their gradient, in the layout that the native loops read.
#[derive(Clone)]
pub struct SharedLayers {
    summary: Layer,
    evidence: Layer,
    highest: Layer,
    hidden: Layer,
    /// The weights of `hidden`, by output.
    hidden_by_output: Vec<Embedding>,
    readout: Readout,
}

/// A forward pass over one query's rows.
pub struct Pass {
    pub corrections: Vec<f32>,
    highest: Embedding,
    first: Vec<Embedding>,
    hidden: Vec<Embedding>,
    readout: Readout,
}

impl SharedLayers {
    pub fn new(parameters: &Parameters) -> Self {
        let [summary, evidence, highest, hidden] =
            ["summary", "evidence", "highest", "hidden"].map(|name| Layer::read(parameters, name));
        let hidden_by_output =
            parameters.values()[parameters.range("hidden.weight")].as_chunks().0.to_vec();
        let readout =
            Readout { output: vector(parameters, "output"), direct: vector(parameters, "direct") };
        Self { summary, evidence, highest, hidden, hidden_by_output, readout }
    }

    /// A gradient with nothing in it yet.
    pub fn zeroed(&self) -> Self {
        let mut zeroed = Self { readout: Readout::default(), ..self.clone() };
        for layer in
            [&mut zeroed.summary, &mut zeroed.evidence, &mut zeroed.highest, &mut zeroed.hidden]
        {
            layer.by_input.fill(ZERO);
            layer.bias = ZERO;
        }
        zeroed
    }

    /// These weights as a flat vector, laid out like `parameters`.
    pub fn values(&self, parameters: &Parameters) -> Vec<f32> {
        let mut values = vec![0.0; parameters.values().len()];
        for layer in [&self.summary, &self.evidence, &self.highest, &self.hidden] {
            layer.write(parameters, &mut values);
        }
        write_vector(&self.readout.output, parameters, "output", &mut values);
        write_vector(&self.readout.direct, parameters, "direct", &mut values);
        values
    }

    /// The pass over `rows`, given the `sums` of their embeddings and their relation's `own`
    /// weights.
    #[inline(always)]
    pub fn forward(&self, rows: &Rows, sums: Vec<Embedding>, own: Readout) -> Pass {
        let (mut first, highest) = (sums, highest(&rows.evidence));
        self.summary.add_to(&rows.summaries, &mut first);
        if !rows.evidence.is_empty() {
            let mut common = [ZERO];
            self.highest.add_to(&[highest], &mut common);
            first.iter_mut().for_each(|row| add_multiple(row, &common[0], 1.0));
            self.evidence.add_to(&rows.evidence, &mut first);
        }
        rectify(&mut first);
        let mut hidden = vec![ZERO; first.len()];
        self.hidden.add_to(&first, &mut hidden);
        rectify(&mut hidden);

        let mut readout = self.readout;
        add_multiple(&mut readout.output, &own.output, 1.0);
        add_multiple(&mut readout.direct, &own.direct, 1.0);
        let mut corrections = Vec::with_capacity(first.len());
        for row in 0..first.len() {
            let direct =
                rows.evidence.get(row).map_or(0.0, |evidence| dot(evidence, &readout.direct));
            corrections.push(
                dot(&first[row], &readout.output) + dot(&hidden[row], &readout.output) + direct,
            );
        }
        Pass { corrections, highest, first, hidden, readout }
    }

    /// From the `slopes` of a loss at the corrections of a `pass`, adds to `gradient`. Returns the
    /// slopes at the sums of embeddings, and at the relation's own weights.
    #[inline(always)]
    pub fn backward(
        &self,
        rows: &Rows,
        pass: &Pass,
        slopes: &[f32],
        gradient: &mut Self,
    ) -> (Vec<Embedding>, Readout) {
        let (mut own, mut at_first) = (Readout::default(), vec![ZERO; slopes.len()]);
        for (row, &slope) in slopes.iter().enumerate() {
            add_multiple(&mut own.output, &pass.first[row], slope);
            add_multiple(&mut own.output, &pass.hidden[row], slope);
            add_multiple(&mut at_first[row], &pass.readout.output, slope);
        }
        for (evidence, &slope) in rows.evidence.iter().zip(slopes) {
            add_multiple(&mut own.direct, evidence, slope);
        }
        add_multiple(&mut gradient.readout.output, &own.output, 1.0);
        add_multiple(&mut gradient.readout.direct, &own.direct, 1.0);

        let mut at_hidden = at_first.clone();
        pass_where_active(&mut at_hidden, &pass.hidden);
        gradient.hidden.accumulate(&pass.first, &at_hidden);
        add_product::<BLOCK, _>(
            &mut at_first,
            |row, output| at_hidden[row][output],
            &self.hidden_by_output,
        );
        pass_where_active(&mut at_first, &pass.first);
        gradient.summary.accumulate(&rows.summaries, &at_first);
        if !rows.evidence.is_empty() {
            gradient.evidence.accumulate(&rows.evidence, &at_first);
            let mut common = ZERO;
            at_first.iter().for_each(|slope| add_multiple(&mut common, slope, 1.0));
            gradient.highest.accumulate(&[pass.highest], &[common]);
        }
        (at_first, own)
    }
}

/// For each input, its maximum over a list's rows, and at least 0.
#[inline(always)]
pub fn highest(evidence: &[Embedding]) -> Embedding {
    let mut highest = ZERO;
    for row in evidence {
        highest.iter_mut().zip(row).for_each(|(highest, &value)| *highest = highest.max(value));
    }
    highest
}

/// The array `name`, or zeros if the parameters lack it.
fn vector(parameters: &Parameters, name: &str) -> Embedding {
    parameters.values()[parameters.range(name)].try_into().unwrap_or(ZERO)
}

fn write_vector(vector: &Embedding, parameters: &Parameters, name: &str, values: &mut [f32]) {
    values[parameters.range(name)].iter_mut().zip(vector).for_each(|(value, own)| *value = *own);
}

#[inline(always)]
fn rectify(rows: &mut [Embedding]) {
    for value in rows.as_flattened_mut() {
        *value = if *value > 0.0 { *value } else { 0.0 };
    }
}

/// The chain rule for [`rectify`], which gave these `outputs`.
#[inline(always)]
fn pass_where_active(slopes: &mut [Embedding], outputs: &[Embedding]) {
    for (slope, &output) in slopes.as_flattened_mut().iter_mut().zip(outputs.as_flattened()) {
        *slope = if output > 0.0 { *slope } else { 0.0 };
    }
}

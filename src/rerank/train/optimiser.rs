//! The reranker's optimisers: Adam for the shared network and Adagrad for each relation's table.
//! Weights that read the evidence are stepped in the coordinates of a [`Whitening`].

use serde::{Deserialize, Serialize};

use super::whitening::{Conversion, Moments, Whitening};
use crate::cluster::ExactSum;
use crate::ground::Simd;
use crate::learn::{Adagrad, Adam, Parameters, Rounded};
use crate::rerank::evidence::baseline::Bias;
use crate::rerank::evidence::places_of;
use crate::rerank::network::layers::highest;
use crate::rerank::network::table::RelationTable;
use crate::rerank::rows::Rows;
use crate::rerank::summary::SUMMARY;
use crate::rerank::vector::{Embedding, WIDTH};
use crate::store::since_version_2;

/// How many inputs of the first layer differ from row to row: the evidence, then the summary.
const ROW: usize = WIDTH + SUMMARY;

/// A whitening for each group of inputs that weights read together.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Coordinates {
    row: Whitening,
    evidence: Whitening,
    highest: Whitening,
}

impl Coordinates {
    /// The length of the sums that [`Coordinates::observe`] adds to.
    pub const SUMS: usize = ROW * ROW + WIDTH * WIDTH;

    pub fn observe(lists: &[Rows], sums: &mut ExactSum) {
        let (mut of_rows, mut of_highest) = (Moments::new(ROW), Moments::new(WIDTH));
        for rows in lists {
            for (evidence, summary) in rows.evidence.iter().zip(&rows.summaries) {
                of_rows.add(&[&evidence[..], summary].concat());
            }
            of_highest.add(&highest(&rows.evidence));
        }
        sums.add(0, of_rows.values());
        sums.add(ROW * ROW, of_highest.values());
    }

    /// `None` if no evidence was observed.
    pub fn new(sums: &ExactSum) -> Option<Self> {
        let whitening =
            |sums: Vec<f32>| Whitening::new(&sums, places_of::<Bias>().start, Bias::LEVEL);
        let of_evidence = (0..WIDTH).flat_map(|row| sums.values(row * ROW..row * ROW + WIDTH));
        Some(Self {
            row: whitening(sums.values(0..ROW * ROW))?,
            evidence: whitening(of_evidence.collect())?,
            highest: whitening(sums.values(ROW * ROW..Self::SUMS))?,
        })
    }

    /// Applies `conversion` to each unit's input weights in `values`, which are laid out like
    /// `network`.
    fn convert(&self, network: &Parameters, values: &mut [f32], conversion: Conversion) {
        let groups: [(_, &[_]); 2] = [
            (&self.row, &["evidence.weight", "summary.weight"]),
            (&self.highest, &["highest.weight"]),
        ];
        for (whitening, layers) in groups {
            // For each input, the place of its weight in the first unit, and the step to the next.
            let mut places = Vec::new();
            for layer in layers.iter().map(|name| network.range(name)) {
                let inputs = layer.len() / WIDTH;
                places.extend(layer.take(inputs).map(|first| (first, inputs)));
            }
            let read = |&(first, step): &(usize, usize)| -> Embedding {
                std::array::from_fn(|unit| values[first + unit * step])
            };
            let mut by_input: Vec<_> = places.iter().map(read).collect();
            whitening.convert(conversion, &mut by_input);
            for ((first, step), weights) in places.into_iter().zip(by_input) {
                (0..WIDTH).for_each(|unit| values[first + unit * step] = weights[unit]);
            }
        }
        self.evidence.convert_one(conversion, &mut values[network.range("direct")]);
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Optimiser {
    adam: Adam,
    adagrads: Vec<Adagrad>,
    /// `None` without evidence. The inputs are then not whitened.
    #[serde(deserialize_with = "since_version_2")]
    coordinates: Option<Box<Coordinates>>,
}

impl Optimiser {
    pub fn new(network: &Parameters, tables: &[RelationTable]) -> Self {
        let adagrad = |table: &RelationTable| Adagrad::new(table.values.len(), 1.0);
        Self {
            adam: Adam::new(network.values().len()),
            adagrads: tables.iter().map(adagrad).collect(),
            coordinates: None,
        }
    }

    /// Descends in `coordinates` from now on. The random weights of a new `network` are taken to be
    /// whitened ones, and are converted to plain ones.
    pub fn start_in(&mut self, coordinates: Coordinates, network: &mut Parameters) {
        let mut values = network.values().to_vec();
        coordinates.convert(network, &mut values, Conversion::RestoreWeights);
        network.values_mut().copy_from_slice(&values);
        self.coordinates = Some(Box::new(coordinates));
    }

    /// Whether it was made for this `network` and these `tables`.
    pub fn fits(&self, network: &Parameters, tables: &[RelationTable]) -> bool {
        let coordinates_fit = |it: &Coordinates| {
            !network.range("direct").is_empty()
                && it.row.fits(ROW)
                && it.evidence.fits(WIDTH)
                && it.highest.fits(WIDTH)
        };
        self.adam.fits(network.values().len())
            && self.adagrads.len() == tables.len()
            && self.adagrads.iter().zip(tables).all(|(it, table)| it.fits(table.values.len()))
            && self.coordinates.as_deref().is_none_or(coordinates_fit)
    }

    pub fn step_network(&mut self, network: &mut Parameters, mut gradient: Vec<f32>, rate: f32) {
        let Some(coordinates) = &self.coordinates else {
            return self.adam.step(network.values_mut(), &gradient, rate);
        };
        coordinates.convert(network, &mut gradient, Conversion::WhitenGradient);
        let mut change = vec![0.0; gradient.len()];
        self.adam.step(&mut change, &gradient, rate);
        coordinates.convert(network, &mut change, Conversion::RestoreWeights);
        network.values_mut().iter_mut().zip(change).for_each(|(value, change)| *value += change);
    }

    /// Steps the `table` of the relation at `index` against the sum of some `gradients`, with a
    /// penalty of `decay / 2` on each square.
    pub fn step_table(
        &mut self,
        index: usize,
        table: &mut RelationTable,
        gradients: &[&Rounded],
        decay: f32,
        rate: f32,
    ) {
        let whitening = self.coordinates.as_ref().map(|it| &it.evidence);
        let (direct, mut slopes) = (table.direct(), vec![0.0; table.values.len()]);
        Simd::default().run(
            #[inline(always)]
            || {
                for gradient in gradients {
                    gradient.add_to(&mut slopes);
                }
                if let Some(whitening) = whitening {
                    whitening.convert_one(Conversion::WhitenGradient, &mut slopes[direct.clone()]);
                    whitening
                        .convert_one(Conversion::WhitenWeights, &mut table.values[direct.clone()]);
                }
                for (slope, value) in slopes.iter_mut().zip(&table.values) {
                    *slope += decay * value;
                }
                self.adagrads[index].step(0, &mut table.values, &slopes, rate);
            },
        );
        if let Some(whitening) = whitening {
            whitening.convert_one(Conversion::RestoreWeights, &mut table.values[direct]);
        }
    }
}

//! From the rows of a shortlist to their corrections, and back from the loss to its gradient.
//!
//! Each relation has a [`table`] of embeddings, which are aggregated for each row by a sum, and
//! perhaps by PNA. The [`layers`] above that are shared by all relations.

pub mod layers;
mod loss;
#[cfg(feature = "torch")]
mod pna;
pub mod table;
#[cfg(feature = "torch")]
mod tensor;

pub use loss::linked;

use super::evidence::EvidenceKind;
use super::rows::Rows;
use super::vector::{Embedding, WIDTH};
use super::{Aggregator, Reranker};
use crate::cluster::portable;
use crate::ground::Simd;
use crate::ground::tensor::DeviceBatch;
use crate::learn::{Device, Parameters, with_libtorch};
use crate::predictor::{Features, TrainingData};
use crate::random::Random;
use layers::SharedLayers;
use loss::differentiate;
use table::RelationTable;

/// The size of what PNA aggregates: four statistics, each at three scales.
const PNA_OUTPUTS: usize = 12 * WIDTH;

/// The gradient of the loss on some queries of one relation.
#[derive(Default)]
pub struct Gradient {
    pub loss: f32,
    pub network: Vec<f32>,
    pub table: Vec<f32>,
}

/// The shared network before training.
pub fn parameters(
    aggregator: Aggregator,
    kinds: &[EvidenceKind],
    random: &mut Random,
) -> Parameters {
    let mut network = layers::initial(!kinds.is_empty(), random);
    if aggregator == Aggregator::Pna {
        network.linear("pna", PNA_OUTPUTS, WIDTH, random);
    }
    network
}

impl Reranker {
    /// The aggregate of each of one query's `rows`.
    pub(super) fn aggregate(
        &self,
        table: &RelationTable,
        rows: &Rows,
        features: Features,
    ) -> Vec<Embedding> {
        let sums = table.sum(rows, features);
        if self.aggregator == Aggregator::Pna {
            return with_libtorch!(pna::added_to(sums, self, table, rows, features));
        }
        sums
    }

    /// The gradient on each of `chunks`. PNA runs on `device` and combines only with the native
    /// loops, so it never takes the tensor back end's path.
    pub(super) fn gradients(
        &self,
        device: Device,
        data: &TrainingData,
        network: &SharedLayers,
        chunks: &[(&RelationTable, Vec<Rows>)],
    ) -> Vec<Gradient> {
        let features = data.form.features;
        let on_device = |batch: DeviceBatch, chunks: &[_]| {
            with_libtorch!(tensor::gradients(batch, self, chunks, features))
        };
        let on_host = |(table, lists): &(&RelationTable, Vec<Rows>)| {
            self.gradient(device, network, table, lists, features)
        };
        match self.aggregator {
            Aggregator::Sum => {
                data.backends.rerank(chunks, on_device, |chunk| portable(|| on_host(chunk)))
            }
            Aggregator::Pna => chunks.iter().map(on_host).collect(),
        }
    }

    pub(super) fn gradient(
        &self,
        device: Device,
        network: &SharedLayers,
        table: &RelationTable,
        lists: &[Rows],
        features: Features,
    ) -> Gradient {
        let mut sums: Vec<_> = lists.iter().flat_map(|rows| table.sum(rows, features)).collect();
        let above =
            |sums: &mut [Embedding]| self.gradient_from(network, table, lists, features, sums);
        match self.aggregator {
            Aggregator::Sum => above(&mut sums),
            Aggregator::Pna => with_libtorch!({
                pna::gradient(&self.network.variables(device), table, lists, features, sums, above)
            }),
        }
    }

    /// The gradient on `lists`, given each row's aggregate in `sums`. Overwrites `sums` with the
    /// slopes at the aggregates.
    fn gradient_from(
        &self,
        network: &SharedLayers,
        table: &RelationTable,
        lists: &[Rows],
        features: Features,
        sums: &mut [Embedding],
    ) -> Gradient {
        let (mut loss, mut of_network, mut of_table) =
            (0.0, network.zeroed(), vec![0.0; table.values.len()]);
        let mut rest = sums;
        for rows in lists {
            let own = rest.split_off_mut(..rows.len()).expect("every row has a sum");
            let (at_sums, at_readout) = Simd::default().run(
                #[inline(always)]
                || {
                    let pass = network.forward(rows, own.to_vec(), table.readout());
                    let (own_loss, slopes) = differentiate(rows, &pass);
                    loss += own_loss;
                    network.backward(rows, &pass, &slopes, &mut of_network)
                },
            );
            table.backward(rows, features, &at_sums, &at_readout, &mut of_table);
            own.copy_from_slice(&at_sums);
        }
        Gradient { loss, network: of_network.values(&self.network), table: of_table }
    }
}

//! A batch's gradient, by either back end.

use serde::{Deserialize, Serialize};

use super::table::SparseRows;
#[cfg(feature = "torch")]
use super::tensor;
use super::{Batch, Objective, native};
use crate::cluster::portable;
use crate::learn::{Backend, Device, DeviceMemory, with_libtorch};

/// A batch's summed loss, and its gradient in the rows that the batch touched.
#[derive(Debug, Serialize, Deserialize)]
pub struct BatchGradient {
    pub loss: f32,
    pub entities: SparseRows,
    pub relations: SparseRows,
}

impl BatchGradient {
    /// By libtorch on `device` if the `backend` says so and its `memory` allows, and otherwise by
    /// the fused kernels.
    pub fn of(
        batch: Batch,
        objective: &Objective,
        backend: Backend,
        (device, memory): (Device, &DeviceMemory),
    ) -> Self {
        let on_device = || with_libtorch!(tensor::gradient(&batch, objective, device, memory));
        let (loss, [entities, relations]) = (backend == Backend::Tensor)
            .then(on_device)
            .flatten()
            .unwrap_or_else(|| portable(|| native::gradient(&batch, objective)));
        Self {
            loss,
            entities: SparseRows { rows: batch.entity_rows, slopes: entities },
            relations: SparseRows { rows: batch.relation_rows, slopes: relations },
        }
    }
}

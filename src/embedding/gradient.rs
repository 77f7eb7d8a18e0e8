//! A batch's gradient, by either back end.

use serde::{Deserialize, Serialize};
use tch::Device;

use super::table::SparseRows;
use super::{Batch, Objective, native, tensor};
use crate::learn::Backend;

/// A batch's summed loss, and its gradient in the rows that the batch touched.
#[derive(Debug, Serialize, Deserialize)]
pub struct Gradient {
    pub loss: f32,
    pub entities: SparseRows,
    pub relations: SparseRows,
}

impl Gradient {
    /// By the fused kernels or by libtorch on `device`, as `backend` chooses.
    pub fn of(batch: Batch, objective: &Objective, backend: Backend, device: Device) -> Self {
        let (loss, [entities, relations]) = match backend {
            Backend::Tensor => tensor::gradient(&batch, objective, device),
            Backend::Native | Backend::Auto => native::gradient(&batch, objective),
        };
        Self {
            loss,
            entities: SparseRows { rows: batch.entity_rows, slopes: entities },
            relations: SparseRows { rows: batch.relation_rows, slopes: relations },
        }
    }
}

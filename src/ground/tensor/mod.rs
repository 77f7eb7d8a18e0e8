//! Grounding as sparse tensor operations, on any device that libtorch has.
//!
//! A *branch* is one node of a trie on one tile, and a frontier has a row of sixteen lanes for each
//! branch and entity that it reaches. One level of all the tries of a batch is then one expansion
//! of the rows along their edges, one sort by target and one sum of equal targets. So the work
//! follows the edges visited, as the native kernel's does, and the number of calls follows the
//! rules' length and not their count. *A\*Net* (Zhu et al., 2023) propagates frontiers likewise.
//!
//! No step mixes the rows of two tiles, so on a CPU a tile gets the same bits in any batch.

mod array;
mod branch;
mod crossing;
mod departure;
mod hidden;
mod index;
mod keys;
mod level;
mod stretches;
#[cfg(test)]
mod tests;
mod usage;
mod walk;

pub use array::Array;
pub use index::Index;
pub use keys::{Found, Groups};
pub use stretches::Stretches;
pub use usage::{Limit, TooLarge, Usage};
pub use walk::{DeviceBatch, Reach};

use std::sync::{Mutex, PoisonError};

use tch::Tensor;

use super::{Lanes, Task};
use crate::graph::Graph;
use crate::learn::{Device, DeviceMemory};

/// The size of one row of lanes.
pub const ROW_BYTES: usize = size_of::<Lanes>();
/// About the memory that a batch takes for each unit of its tiles' costs, which are in edges.
const BYTES_PER_COST: u64 = 256;

/// One rank's device: its copy of the graph, and the memory that the rank's threads share.
pub struct TensorGrounder<'a> {
    graph: &'a Graph,
    device: Device,
    memory: DeviceMemory,
    /// Copied to the device when it is first needed.
    index: Mutex<Option<Index<Tensor>>>,
    usage: Mutex<Usage>,
}

impl<'a> TensorGrounder<'a> {
    /// The batches of all `threads` threads together never take more than `bytes` of memory.
    pub fn new(graph: &'a Graph, device: Device, bytes: usize, threads: usize) -> Self {
        Self {
            graph,
            device,
            memory: DeviceMemory::new(bytes, threads),
            index: Mutex::default(),
            usage: Mutex::default(),
        }
    }

    /// The total cost of the tiles that are likely to fit one batch.
    pub fn batch_cost(&self) -> u64 {
        self.memory.share() / BYTES_PER_COST
    }

    /// Returns the usage so far, and resets it.
    pub fn take_usage(&self) -> Usage {
        std::mem::take(&mut self.usage.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Maps `items` to results by `on_device`, in batches as large as memory allows. An item that
    /// does not fit even alone is computed `on_host`.
    pub fn run<I, T>(
        &self,
        items: &[I],
        on_device: &impl Fn(DeviceBatch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: &impl Fn(&I) -> T,
    ) -> Vec<T> {
        if items.is_empty() {
            return Vec::new();
        }
        let attempt = |bytes| self.attempt(bytes, |batch| on_device(batch, items));
        match (self.memory.with_share(attempt).unwrap_or(Err(TooLarge::BY_HALF)), items) {
            (Ok(results), _) => results,
            (Err(_), [item]) => {
                let alone = self.memory.with_whole(attempt).and_then(Result::ok);
                alone.unwrap_or_else(|| vec![on_host(item)])
            }
            (Err(TooLarge(times)), _) => {
                let parts = items.chunks(items.len().div_ceil(times.max(2) as usize));
                parts.flat_map(|part| self.run(part, on_device, on_host)).collect()
            }
        }
    }

    fn attempt<T>(&self, bytes: u64, work: impl FnOnce(DeviceBatch) -> T) -> T {
        let mut stored = self.index.lock().unwrap_or_else(PoisonError::into_inner);
        let index =
            stored.get_or_insert_with(|| Index::new(self.graph, self.device.into())).borrowed();
        drop(stored);
        let batch = DeviceBatch { graph: self.graph, index: &index, limit: Limit(bytes) };
        let (result, usage) = Usage::of(|| work(batch));
        let mut total = self.usage.lock().unwrap_or_else(PoisonError::into_inner);
        *total = *total + usage;
        result
    }
}

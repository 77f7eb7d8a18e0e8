//! What stands in for `tensor` in a build without the feature `torch`: all work is done on the
//! host.

#[path = "tensor/usage.rs"]
mod usage;

pub use usage::{TooLarge, Usage};

use crate::graph::Graph;
use crate::learn::Device;

/// Uninhabited: this build never makes a batch.
#[derive(Clone, Copy)]
pub enum DeviceBatch {}

pub struct TensorGrounder<'a>(&'a Graph);

impl<'a> TensorGrounder<'a> {
    pub fn new(graph: &'a Graph, _: Device, _bytes: usize, _threads: usize) -> Self {
        Self(graph)
    }

    pub fn batch_cost(&self) -> u64 {
        0
    }

    pub fn take_usage(&self) -> Usage {
        Usage::default()
    }

    pub fn run<I, T>(
        &self,
        items: &[I],
        _on_device: &impl Fn(DeviceBatch, &[I]) -> Result<Vec<T>, TooLarge>,
        on_host: &impl Fn(&I) -> T,
    ) -> Vec<T> {
        items.iter().map(on_host).collect()
    }
}

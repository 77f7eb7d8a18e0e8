//! Where tensors live.

use serde::{Deserialize, Serialize};
use tch::kind::Element;
use tch::{Cuda, Device, Tensor};

use crate::error::{Error, Result};

/// The `device` key of the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

impl DeviceChoice {
    /// The device of one rank. The ranks of a node take the GPUs that they see in turn.
    pub fn resolve(self, rank_on_node: usize) -> Result<Device> {
        let gpus = if self == Self::Cpu { 0 } else { Cuda::device_count() as usize };
        match (self, gpus) {
            (Self::Cuda, 0) => Err(Error::input(
                "device is cuda, but libtorch sees no GPU; run `hornmill doctor`, or set device: cpu",
            )),
            (_, 0) => Ok(Device::Cpu),
            (_, gpus) => Ok(Device::Cuda(rank_on_node % gpus)),
        }
    }
}

/// A copy of `values` on `device`. From then on libtorch keeps this thread's work on this thread,
/// because its sums change with its number of threads.
pub fn tensor_on<T: Element>(device: Device, values: &[T]) -> Tensor {
    thread_local!(static PINNED: () = tch::set_num_threads(1));
    PINNED.with(|()| Tensor::from_slice(values).to(device))
}

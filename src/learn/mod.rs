//! Parameters, optimisers and the data-parallel gradient step that every model shares.
//!
//! Parameters and optimiser state are plain vectors, and random numbers are drawn in Rust, so a
//! checkpoint holds everything. libtorch only ever computes one chunk's loss and gradient.

mod backend;
mod device;
#[cfg_attr(not(feature = "torch"), path = "without_libtorch.rs")]
pub mod libtorch;
pub mod matrix;
mod memory;
mod network;
mod optimizer;
mod parameters;
mod rounded;
#[cfg(test)]
pub mod testing;

pub use backend::{Backend, Hardware, Selector, faster, warm_run};
pub use device::{Device, DeviceChoice};
pub use libtorch::ThreadSetting;
pub(crate) use libtorch::with_libtorch;
pub use memory::{DeviceMemory, within_memory};
pub use network::Network;
pub use optimizer::{Adagrad, Adam, annealed};
pub use parameters::{Init, Parameters};
pub use rounded::{Precision, Rounded};

//! Parameters, optimisers and the data-parallel gradient step that every model shares.
//!
//! Parameters and optimiser state are plain vectors, and random numbers are drawn in Rust, so a
//! checkpoint holds everything. libtorch only ever computes one chunk's loss and gradient.

mod backend;
mod device;
mod layers;
pub mod libtorch;
pub mod matrix;
mod memory;
mod network;
mod optimizer;
mod parameters;
mod rounded;
#[cfg(test)]
pub mod testing;

pub use backend::{Backend, Hardware, Selector, warm_time};
pub use device::{DeviceChoice, ThreadSetting, tensor_on};
pub use layers::LstmState;
pub use memory::{DeviceMemory, within_memory};
pub use network::Network;
pub use optimizer::{Adagrad, Adam, annealed};
pub use parameters::{Init, Parameters, Tensors, floats};
pub use rounded::{Precision, Rounded};

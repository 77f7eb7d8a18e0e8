//! All that `learn` has of libtorch. `without_libtorch.rs` stands in for it in a build without the
//! feature `torch`.

mod layers;
mod library;
mod tensors;
mod threads;

pub use layers::LstmState;
pub use library::{check_version, description, gpus, may_see_gpus, require, try_device};
pub use tensors::{Tensors, floats, tensor_on};
pub use threads::ThreadSetting;

/// Evaluates its argument, which may name items that exist only with libtorch. A build without it
/// drops the argument, having refused by [`require`] the settings and models that lead there.
macro_rules! with_libtorch {
    ($work:expr) => {
        $work
    };
}
pub(crate) use with_libtorch;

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

/// Its argument, which may name what only a build with libtorch has. Any other build has refused,
/// by [`require`], the settings and the models that lead to it.
macro_rules! with_libtorch {
    ($work:expr) => {
        $work
    };
}
pub(crate) use with_libtorch;

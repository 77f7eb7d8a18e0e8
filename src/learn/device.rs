//! Where tensors live.

use std::sync::{Mutex, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};
use tch::kind::Element;
use tch::{Device, Kind, TchError, Tensor};

use super::libtorch;
use crate::error::{Error, Result};

/// The `device` key of the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

/// A rank's GPU, or why it cannot be used.
type Gpu = Result<Device, String>;

impl DeviceChoice {
    /// The device of one rank. The ranks of a node take the GPUs that they see in turn.
    pub fn resolve(self, rank_on_node: usize) -> Result<Device> {
        libtorch::check_version()?;
        self.choose(self.gpu(rank_on_node))
    }

    /// Why this rank's GPU cannot be used, if it has one that was asked for and fails.
    pub fn fault(self, rank_on_node: usize) -> Option<String> {
        self.gpu(rank_on_node)?.err()
    }

    /// Loads CUDA, unless no GPU is wanted or none can be there.
    fn gpu(self, rank_on_node: usize) -> Option<Gpu> {
        static OF_THIS_RANK: OnceLock<Gpu> = OnceLock::new();
        let find = || {
            let device = own_gpu(rank_on_node, libtorch::gpus()?).ok_or("libtorch sees no GPU")?;
            try_device(device).map(|()| device)
        };
        let is_wanted = self == Self::Cuda || (self == Self::Auto && libtorch::may_see_gpus());
        is_wanted.then(|| OF_THIS_RANK.get_or_init(find).clone())
    }

    fn choose(self, gpu: Option<Gpu>) -> Result<Device> {
        match gpu {
            Some(Ok(device)) => Ok(device),
            Some(Err(cause)) if self == Self::Cuda => Err(Error::input(format!(
                "device is cuda, but {cause}; run `hornmill doctor`, or set device: cpu"
            ))),
            _ => Ok(Device::Cpu),
        }
    }
}

/// The only one of so many `gpus` that a rank ever opens. In exclusive-process mode it has no other.
fn own_gpu(rank_on_node: usize, gpus: usize) -> Option<Device> {
    rank_on_node.checked_rem(gpus).map(Device::Cuda)
}

/// Runs real kernels on `device`. libtorch also counts GPUs for which it has none, such as those
/// that are too old for its version of CUDA.
fn try_device(device: Device) -> Result<(), String> {
    let compute = || -> Result<f64, TchError> {
        let ones = Tensor::f_ones([2, 2], (Kind::Float, device))?;
        ones.f_matmul(&ones)?.f_sum(Kind::Float)?.f_double_value(&[])
    };
    let cause = match compute() {
        Ok(8.0) => return Ok(()),
        Ok(sum) => format!("a sum that should be 8 is {sum}"),
        // A C++ backtrace follows the first line.
        Err(error) => error.to_string().lines().next().unwrap_or_default().to_owned(),
    };
    Err(format!("{device:?} fails its first operation ({cause})"))
}

/// A copy of `values` on `device`. From then on libtorch keeps this thread's work on this thread,
/// because its sums change with its number of threads.
pub fn tensor_on<T: Element>(device: Device, values: &[T]) -> Tensor {
    if tch::get_num_threads() != 1 {
        tch::set_num_threads(1);
    }
    // The copy is queued behind the device's other work, and the host does not wait for that.
    Tensor::from_slice(values).to_device_(device, T::KIND, true, false)
}

/// libtorch's number of threads, which [`tensor_on`] changes and a host program may share. When the
/// last of these is dropped, the number is again what the first one found.
pub struct ThreadSetting(());

struct Kept {
    holders: usize,
    threads: i32,
}

static KEPT: Mutex<Kept> = Mutex::new(Kept { holders: 0, threads: 1 });

impl ThreadSetting {
    /// Notes the number as it is now.
    pub fn keep() -> Self {
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.holders == 0 {
            kept.threads = tch::get_num_threads();
        }
        kept.holders += 1;
        Self(())
    }
}

impl Drop for ThreadSetting {
    fn drop(&mut self) {
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        kept.holders -= 1;
        if kept.holders == 0 {
            tch::set_num_threads(kept.threads);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ranks_of_a_node_have_a_gpu_each_while_there_are_enough() {
        let taken = [0, 1, 2].map(|rank| own_gpu(rank, 2));
        assert_eq!((taken, own_gpu(0, 0)), ([0, 1, 0].map(|gpu| Some(Device::Cuda(gpu))), None));
    }

    #[test]
    fn a_gpu_that_fails_is_passed_over_by_auto_and_refused_by_cuda() {
        assert_eq!(try_device(Device::Cpu), Ok(()));
        let device = Device::Cuda(100);
        let gpu = Some(try_device(device).map(|()| device));
        assert_eq!(DeviceChoice::Auto.choose(gpu.clone()), Ok(Device::Cpu));
        let refusal = DeviceChoice::Cuda.choose(gpu).unwrap_err().to_string();
        assert!(
            refusal.contains("Cuda(100) fails its first operation (") && !refusal.contains('\n')
        );
        assert_eq!(DeviceChoice::Auto.choose(Some(Ok(device))), Ok(device));
    }
}

//! Where tensors live.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use tch::kind::Element;
use tch::{Cuda, Device, Kind, TchError, Tensor};

use crate::error::{Error, Result};

/// The `device` key of the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum DeviceChoice {
    Auto,
    Cpu,
    Cuda,
}

/// A GPU that libtorch sees, and why it cannot be used, if so.
#[derive(Clone)]
struct Gpu {
    device: Device,
    fault: Option<String>,
}

impl DeviceChoice {
    /// The device of one rank. The ranks of a node take the GPUs that they see in turn.
    pub fn resolve(self, rank_on_node: usize) -> Result<Device> {
        self.choose(self.gpu(rank_on_node))
    }

    /// Why this rank's GPU cannot be used, if it has one that was asked for and fails.
    pub fn fault(self, rank_on_node: usize) -> Option<String> {
        self.gpu(rank_on_node)?.fault
    }

    fn gpu(self, rank_on_node: usize) -> Option<Gpu> {
        static OF_THIS_RANK: OnceLock<Option<Gpu>> = OnceLock::new();
        let find = || {
            let device = Device::Cuda(rank_on_node.checked_rem(Cuda::device_count() as usize)?);
            Some(Gpu { device, fault: try_device(device).err() })
        };
        if self == Self::Cpu { None } else { OF_THIS_RANK.get_or_init(find).clone() }
    }

    fn choose(self, gpu: Option<Gpu>) -> Result<Device> {
        let cause = match gpu {
            Some(Gpu { device, fault: None }) => return Ok(device),
            _ if self != Self::Cuda => return Ok(Device::Cpu),
            Some(Gpu { fault: Some(fault), .. }) => fault,
            None => "libtorch sees no GPU".to_owned(),
        };
        let remedy = "run `hornmill doctor`, or set device: cpu";
        Err(Error::input(format!("device is cuda, but {cause}; {remedy}")))
    }
}

/// Runs real kernels on `device`. libtorch also counts GPUs for which it has none, such as those
/// that are too old for its version of CUDA.
pub fn try_device(device: Device) -> Result<(), String> {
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
    thread_local!(static PINNED: () = tch::set_num_threads(1));
    // The copy is queued behind the device's other work, and the host does not wait for that.
    PINNED.with(|()| Tensor::from_slice(values).to_device_(device, T::KIND, true, false))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_that_fails_is_passed_over_by_auto_and_refused_by_cuda() {
        assert_eq!(try_device(Device::Cpu), Ok(()));
        let device = Device::Cuda(100);
        let gpu = Some(Gpu { device, fault: try_device(device).err() });
        assert_eq!(DeviceChoice::Auto.choose(gpu.clone()), Ok(Device::Cpu));
        let refusal = DeviceChoice::Cuda.choose(gpu).unwrap_err().to_string();
        assert!(
            refusal.contains("Cuda(100) fails its first operation (") && !refusal.contains('\n')
        );
        assert_eq!(DeviceChoice::Auto.choose(Some(Gpu { device, fault: None })), Ok(device));
    }
}

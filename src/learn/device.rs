//! Where tensors live.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::libtorch;
use crate::error::{Error, Result};

/// What libtorch computes on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Device {
    Cpu,
    /// The GPU of this number, among those that the process sees.
    Cuda(usize),
}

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
            libtorch::try_device(device).map(|()| device)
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

/// The one GPU, out of `gpus`, that a rank ever opens. In exclusive-process mode it could open no
/// other.
fn own_gpu(rank_on_node: usize, gpus: usize) -> Option<Device> {
    rank_on_node.checked_rem(gpus).map(Device::Cuda)
}

#[cfg(test)]
mod tests {
    use super::libtorch::try_device;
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

//! The choice between a native kernel on the CPU and libtorch on the device.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::device::Device;
use crate::cluster::Cluster;

/// A `backend` key of the configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Backend {
    /// The SIMD kernel, on the CPU
    Native,
    /// libtorch, on any device
    Tensor,
    /// Whichever is faster on the first work; without a GPU, native
    Auto,
}

impl Backend {
    /// The back end that is used on `device`, or `None` if a timed trial must decide.
    pub fn on(self, device: Device) -> Option<Self> {
        match (self, device) {
            (Self::Auto, Device::Cpu) => Some(Self::Native),
            (Self::Auto, _) => None,
            (fixed, _) => Some(fixed),
        }
    }

    /// Whether a run that was started with `earlier` may resume with this back end. The back ends
    /// round differently, so a change would break a CPU run's reproducibility. A GPU run does not
    /// promise that.
    pub fn may_follow(self, earlier: Self, device: Device) -> bool {
        device != Device::Cpu || self.on(device) == earlier.on(device)
    }
}

/// What one rank grounds and scores on.
#[derive(Debug, Clone, Copy)]
pub struct Hardware {
    /// Whether rules are grounded on the device, and whether the second stage works there.
    pub uses_tensors: bool,
    pub reranks_on_tensors: bool,
    pub device: Device,
    /// The bytes of device memory that the rank's `threads` threads share.
    pub bytes: usize,
    pub threads: usize,
}

impl Hardware {
    pub const NATIVE: Self = Self {
        uses_tensors: false,
        reranks_on_tensors: false,
        device: Device::Cpu,
        bytes: 0,
        threads: 1,
    };

    pub fn new(backend: Backend, device: Device, cluster: &Cluster) -> Self {
        let (bytes, threads) = (cluster.tensor_bytes(), cluster.threads());
        Self { uses_tensors: backend == Backend::Tensor, device, bytes, threads, ..Self::NATIVE }
    }

    pub fn reranks_on_gpu(self) -> bool {
        self.reranks_on_tensors && self.device != Device::Cpu
    }
}

/// The back end of one kind of work on one rank. With `auto` on a GPU, the first work is timed on
/// both.
#[derive(Debug)]
pub struct Selector {
    /// What the work is called in the log.
    work: &'static str,
    /// The threads that would run the native kernel side by side. They would share one device.
    threads: usize,
    chosen: OnceLock<Backend>,
}

impl Selector {
    pub fn new(work: &'static str, backend: Backend, device: Device, threads: usize) -> Self {
        let chosen = backend.on(device).map_or_else(OnceLock::new, OnceLock::from);
        Self { work, threads, chosen }
    }

    /// Runs `native` or `tensor`, whichever is chosen, and returns its result.
    pub fn run<T>(&self, native: impl Fn() -> T, tensor: impl Fn() -> T) -> T {
        // Other threads wait for the trial, so they disturb neither timing.
        match self.chosen.get_or_init(|| faster(self.work, self.threads, &native, &tensor)) {
            Backend::Tensor => tensor(),
            _ => native(),
        }
    }
}

/// Times both forms of some `work`, and logs and returns the faster. The native kernel would run on
/// all `threads` side by side, while they would share one device.
pub fn faster<T>(
    work: &str,
    threads: usize,
    native: impl Fn() -> T,
    tensor: impl Fn() -> T,
) -> Backend {
    let (native, tensor) = (warm_run(native).1 / threads as u32, warm_run(tensor).1);
    let (faster, name) =
        if tensor < native { (Backend::Tensor, "tensor") } else { (Backend::Native, "native") };
    tracing::info!(
        "{work}: the first batch takes {native:.2?} natively, if shared by {threads} thread(s), and \
         {tensor:.2?} on the device; taking the {name} back end"
    );
    faster
}

/// The result and the time of a second run of `work`. The first also loads kernels and allocates.
pub fn warm_run<T>(work: impl Fn() -> T) -> (T, Duration) {
    work();
    let started = Instant::now();
    (work(), started.elapsed())
}

#[cfg(test)]
mod tests {
    use super::*;

    const GPU: Device = Device::Cuda(0);

    fn slow(backend: Backend) -> Backend {
        std::thread::sleep(Duration::from_millis(200));
        backend
    }

    #[test]
    fn with_a_gpu_the_first_work_decides_for_the_faster() {
        let selector = Selector::new("Work", Backend::Auto, GPU, 1);
        assert_eq!(selector.run(|| slow(Backend::Native), || Backend::Tensor), Backend::Tensor);
        assert_eq!(selector.run(|| unreachable!(), || Backend::Tensor), Backend::Tensor);

        let selector = Selector::new("Work", Backend::Auto, GPU, 1);
        assert_eq!(selector.run(|| Backend::Native, || slow(Backend::Tensor)), Backend::Native);
    }

    #[test]
    fn without_a_gpu_nothing_is_tried() {
        let selector = Selector::new("Work", Backend::Auto, Device::Cpu, 1);
        assert_eq!(selector.run(|| Backend::Native, || unreachable!()), Backend::Native);
    }

    #[test]
    fn a_run_changes_its_back_end_only_where_no_bits_are_promised() {
        assert!(Backend::Auto.may_follow(Backend::Native, Device::Cpu));
        assert!(!Backend::Auto.may_follow(Backend::Tensor, Device::Cpu));
        assert!(Backend::Auto.may_follow(Backend::Tensor, GPU));
    }
}

//! The libtorch that this process has loaded, and its CUDA half.
//!
//! Only the CPU half is linked. Loading the other is what registers CUDA with it, and takes more
//! time and memory than most commands need in all, so that waits until a GPU is wanted. libtorch
//! looks for CUDA once: a process that has trained on its CPU may see no GPU afterwards.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_uint};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs};

use libloading::Library;
use tch::{Kind, TchError, Tensor};

use crate::error::Error;
use crate::learn::Device;

/// Where the loaded libtorch is, which `LD_LIBRARY_PATH` can make differ from that of the build.
fn folder() -> Option<PathBuf> {
    Some(loaded("libtorch_cpu.so")?.ancestors().nth(2)?.to_owned())
}

fn version() -> Option<String> {
    let description = folder()?.join("share/cmake/Torch/TorchConfigVersion.cmake");
    Some(fs::read_to_string(description).ok()?.split('"').nth(1)?.to_owned())
}

/// Fails if the loaded libtorch is of another release than the build's. Its interface would differ.
pub fn check_version() -> Result<(), Error> {
    let (Some(built), Some(loaded), Some(folder)) =
        (option_env!("HORNMILL_BUILT_FOR_TORCH"), version(), folder())
    else {
        return Ok(());
    };
    if built.split('.').take(2).eq(loaded.split('.').take(2)) {
        return Ok(());
    }
    Err(Error::input(format!(
        "this hornmill was built for PyTorch {built}, but has loaded {loaded} from {}; unload the \
         module that puts that folder on LD_LIBRARY_PATH, or build with `HORNMILL_TORCH={loaded} \
         launcher/setup`",
        folder.display()
    )))
}

/// Fails unless this build can do the work that `_what` names, which takes libtorch.
pub fn require(_what: &str) -> Result<(), Error> {
    check_version()
}

/// libtorch's version and folder, for `doctor`.
pub fn description() -> String {
    let version = version().unwrap_or_else(|| "of unknown version".into());
    let folder = folder().unwrap_or_else(|| "an unknown folder".into());
    let cuda = if loaded("libtorch_cuda.so").is_some() { "with" } else { "without" };
    format!("{version} {cuda} CUDA, in {}", folder.display())
}

/// Checks `device` by running real kernels on it. libtorch also counts GPUs that it has no kernels
/// for, such as those that are too old for its version of CUDA.
pub fn try_device(device: Device) -> Result<(), String> {
    let compute = || -> Result<f64, TchError> {
        let ones = Tensor::f_ones([2, 2], (Kind::Float, device.into()))?;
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

/// How many GPUs libtorch sees once its CUDA half is loaded, or why that cannot be loaded.
pub fn gpus() -> Result<usize, String> {
    static WHOLE: LazyLock<Result<Library, String>> = LazyLock::new(load_whole);
    WHOLE.as_ref().map(|_| tch::Cuda::device_count() as usize).map_err(String::clone)
}

/// Whether [`gpus`] is worth its cost: CUDA is allowed, and a driver shows this process a GPU.
pub fn may_see_gpus() -> bool {
    // libtorch for ROCm calls AMD's GPUs CUDA devices too.
    static IS_THERE: LazyLock<bool> = LazyLock::new(|| {
        nvidia_gpus().is_some_and(|gpus| gpus > 0) || Path::new("/dev/kfd").exists()
    });
    is_cuda_allowed() && *IS_THERE
}

/// Whether CUDA may be loaded: `HORNMILL_CUDA=0` forbids it. The run's value overrides the build's.
fn is_cuda_allowed() -> bool {
    env::var("HORNMILL_CUDA").ok().as_deref().or(option_env!("HORNMILL_CUDA")) != Some("0")
}

/// `libtorch.so` has no code of its own, and depends on every half that was installed.
fn load_whole() -> Result<Library, String> {
    if !is_cuda_allowed() {
        return Err("HORNMILL_CUDA is 0".to_owned());
    }
    let path = folder().map_or_else(|| "libtorch.so".into(), |root| root.join("lib/libtorch.so"));
    // SAFETY: this is the rest of the libtorch that is linked, whose initialisers only register
    // kernels. It is kept in a static, and so never unloaded.
    unsafe { Library::new(path) }.map_err(|cause| {
        format!("CUDA cannot be loaded ({cause}); `HORNMILL_CUDA=1 launcher/setup` installs its libraries")
    })
}

/// The number of GPUs that NVIDIA's driver reports, if it exists. It heeds `CUDA_VISIBLE_DEVICES`.
fn nvidia_gpus() -> Option<c_int> {
    const SUCCESS: c_int = 0;
    let mut count = 0;
    // SAFETY: the signatures are those of the CUDA driver API. The library is never unloaded,
    // because `cuInit` starts threads.
    unsafe {
        let driver = Box::leak(Box::new(Library::new("libcuda.so.1").ok()?));
        let start = driver.get::<unsafe extern "C" fn(c_uint) -> c_int>(b"cuInit").ok()?;
        let ask =
            driver.get::<unsafe extern "C" fn(*mut c_int) -> c_int>(b"cuDeviceGetCount").ok()?;
        (start(0) == SUCCESS && ask(&raw mut count) == SUCCESS).then_some(count)
    }
}

/// The path of the library `name`, if this process has loaded it.
fn loaded(name: &str) -> Option<PathBuf> {
    let maps = fs::read_to_string("/proc/self/maps").ok()?;
    let mut paths = maps.lines().filter_map(|line| Some(Path::new(&line[line.find('/')?..])));
    paths.find(|path| path.ends_with(name)).map(Path::to_owned)
}

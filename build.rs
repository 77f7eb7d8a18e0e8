//! Links libtorch so that the binary finds it without `LD_LIBRARY_PATH`, and notes its version.

use std::path::Path;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let Ok(directory) = env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    println!("cargo::rustc-link-arg=-Wl,-rpath,{directory}");
    let description = Path::new(&directory).join("../share/cmake/Torch/TorchConfigVersion.cmake");
    if let Some(version) = fs::read_to_string(description).unwrap_or_default().split('"').nth(1) {
        println!("cargo::rustc-env=HORNMILL_BUILT_FOR_TORCH={version}");
    }
}

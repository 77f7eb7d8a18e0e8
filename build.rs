//! Links libtorch so that the binary finds it, and its CUDA half, without `LD_LIBRARY_PATH`.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=HORNMILL_CUDA");
    if let Ok(directory) = env::var("DEP_TCH_LIBTORCH_LIB") {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{directory}");
    }
    // No symbol of libtorch.so is ever named, yet loading it is what registers the CUDA back end.
    // That slows the start of every command, so `HORNMILL_CUDA=0` leaves it out.
    if !env::var("HORNMILL_CUDA").is_ok_and(|wanted| wanted == "0") {
        println!("cargo::rustc-link-arg-bins=-Wl,--no-as-needed");
        println!("cargo::rustc-link-arg-bins=-ltorch");
    }
}

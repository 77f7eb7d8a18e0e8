//! Links libtorch so that the binary finds it, and its CUDA half, without `LD_LIBRARY_PATH`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if let Ok(directory) = std::env::var("DEP_TCH_LIBTORCH_LIB") {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{directory}");
    }
    // No symbol of libtorch.so is ever named, yet loading it is what registers the CUDA back end.
    println!("cargo::rustc-link-arg-bins=-Wl,--no-as-needed");
    println!("cargo::rustc-link-arg-bins=-ltorch");
}

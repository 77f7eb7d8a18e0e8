//! What stands in for `world` in a build without the `mpi` feature, such as the Python wheel.

use std::env;

use super::communicator::Solo;
use crate::error::{Error, Result};

/// Where Open MPI, MPICH and Slurm say how many ranks they started.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
const REMEDY: &str = "For the MPI build, run `launcher/setup` in a checkout of hornmill and start \
                      its target/release/hornmill, or use `cargo install` with the default features";

pub fn mpi_version() -> String {
    "none in this build".to_owned()
}

/// Called if a launcher started this process. Fails unless it is the only rank, since several would
/// each do all the work in the same folder.
pub fn join() -> Result<Solo> {
    if SIZES.iter().find_map(|name| env::var(name).ok()).is_some_and(|size| size == "1") {
        tracing::warn!("this hornmill was built without MPI, and works alone. {REMEDY}");
        return Ok(Solo);
    }
    Err(Error::input(format!(
        "this hornmill was built without MPI, so it cannot run as several ranks; started alone, it \
         uses every core. {REMEDY}"
    )))
}

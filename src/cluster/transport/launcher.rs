//! What the environment says about who started this process.

use std::env;
use std::fs::File;

use crate::error::{Error, Result};

/// `mpirun` sets one of these: Open MPI's the first, and MPICH's the second.
const OF_MPIRUN: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"];
/// Any launcher that can start MPI sets one of these. A shell that `srun` started has them too.
const OF_ANY_LAUNCHER: [&str; 3] = ["PMIX_RANK", "PMI_RANK", "PMI_SIZE"];

/// Whether `mpirun` or `srun` started this process as a rank.
pub fn is_launched() -> bool {
    has_any(&OF_MPIRUN) || (has_any(&OF_ANY_LAUNCHER) && !is_typed_in_a_step())
}

/// Fails if Slurm started several tasks but MPI sees this one alone, since each would then do all
/// the work. `mpi_version` names the loaded MPI library for the message.
pub(super) fn check_alone(mpi_version: impl Fn() -> String) -> Result<()> {
    let tasks = env::var("SLURM_STEP_NUM_TASKS").ok().and_then(|tasks| tasks.parse().ok());
    match tasks {
        Some(tasks @ 2u32..) if !is_typed_in_a_step() => Err(Error::input(format!(
            "Slurm started {tasks} tasks, but MPI sees each alone; {}. To run one process, start \
             the command with `env -u SLURM_STEP_NUM_TASKS`",
            remedy(&mpi_version())
        ))),
        _ => Ok(()),
    }
}

/// Advice on the `srun --mpi` value for `library`. MPICH derivatives, such as Intel's, use PMI-2.
fn remedy(library: &str) -> String {
    let usual = if library.starts_with("Open MPI") { "pmix" } else { "pmi2" };
    format!(
        "its library is {library}, so pass srun --mpi={usual}, or the --mpi that your site names"
    )
}

/// Whether the command comes from the shell of `srun --pty`, and so has that step's variables
/// without being one of its tasks. The tasks of a step started from that shell have no terminal.
fn is_typed_in_a_step() -> bool {
    let is_the_task = env::var("SLURM_TASK_PID") == Ok(std::process::id().to_string());
    has_any(&["SLURM_PTY_PORT"]) && !is_the_task && File::open("/dev/tty").is_ok()
}

fn has_any(variables: &[&str]) -> bool {
    variables.iter().any(|name| env::var_os(name).is_some())
}

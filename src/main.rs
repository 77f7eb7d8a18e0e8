//! The `hornmill` command.

use std::io::Write;
use std::process::ExitCode;

/// glibc's allocator cannot reuse the space of aligned vectors once small results lie between them,
/// so a long list of queries would grow by a gigabyte.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let code = hornmill::command_line();
    if code == ExitCode::SUCCESS && std::io::stdout().flush().is_ok() {
        // An orderly exit spends a tenth of a second on taking libtorch's table of operators apart.
        signal_hook::low_level::exit(0);
    }
    code
}

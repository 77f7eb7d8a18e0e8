//! The `hornmill` command.

use std::io::Write;
use std::process::ExitCode;

fn main() -> ExitCode {
    let code = hornmill::command_line();
    if code == ExitCode::SUCCESS && std::io::stdout().flush().is_ok() {
        // An orderly exit spends a tenth of a second on taking libtorch's table of operators apart.
        signal_hook::low_level::exit(0);
    }
    code
}

//! The `hornmill` command.

fn main() -> std::process::ExitCode {
    hornmill::command_line()
}

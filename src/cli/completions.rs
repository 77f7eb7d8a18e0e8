//! `hornmill completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, output};
use crate::error::Result;

const EXAMPLES: &str = "\
Examples:
  source <(hornmill completions bash)
  hornmill completions zsh > ~/.zfunc/_hornmill
  hornmill completions fish > ~/.config/fish/completions/hornmill.fish";

/// Print a script that lets a shell complete commands and flags
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell to write it for
    shell: Shell,
}

impl Args {
    pub fn run(self) -> Result<()> {
        // The generator panics if its output is closed, so it writes to a buffer first.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "hornmill", &mut script);
        output::print(|out| out.write_all(&script))
    }
}

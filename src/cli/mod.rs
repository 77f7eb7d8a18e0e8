//! The command line: one file for each subcommand.

mod audit;
mod bench;
mod completions;
mod doctor;
mod duplicates;
mod evaluate;
mod export;
mod fetch;
mod generate;
mod listing;
mod output;
mod predict;
mod prepare;
mod report;
mod rules;
mod schema;
mod settings;
mod text;
mod train;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::cluster::{Cluster, OnSignal};
use crate::error::{Error, Result};
use crate::progress;
use crate::run::log;

const EXAMPLES: &str = "\
Examples:
  hornmill train --data facts.csv --out runs/facts
  hornmill predict runs/facts --head Ada --relation lives_in --explain
  hornmill predict runs/facts --missing
  hornmill audit runs/facts
  hornmill duplicates runs/facts
  hornmill rules runs/facts --relation lives_in

Results go to standard output, progress to standard error. The exit status is 0 for success, 2 for
bad input, 75 for \"stopped on a signal, checkpoint written\" and 1 for anything else.";

/// Learns readable logic rules from a knowledge graph, predicts missing facts and shows why
#[derive(Parser)]
#[command(name = "hornmill", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Train(train::Args),
    Predict(predict::Args),
    Audit(audit::Args),
    Duplicates(duplicates::Args),
    Rules(rules::Args),
    Schema(schema::Args),
    Evaluate(evaluate::Args),
    Report(report::Args),
    Export(export::Args),
    Prepare(prepare::Args),
    Fetch(fetch::Args),
    Generate(generate::Args),
    Bench(bench::Args),
    Doctor(doctor::Args),
    Completions(completions::Args),
}

/// The flag that several commands share.
#[derive(clap::Args, Clone, Copy)]
struct Threads {
    /// Threads in this process [default: the cores that it may use]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// Runs the `hornmill` command on the process's arguments.
pub fn command_line() -> ExitCode {
    ExitCode::from(run_command(std::env::args_os()))
}

/// Runs the command whose `arguments` start with its name, and returns its exit status.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let command = Cli::parse_from(arguments).command;
    log::install();
    progress::show_bars(true);
    match run(command) {
        Ok(()) => 0,
        Err(error) => {
            if !log::is_muted() {
                log::error(&error);
            }
            error.exit_status()
        }
    }
}

fn run(command: Command) -> Result<()> {
    // Unhandled, a limit on the size of files kills the process; handled, the write fails.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default())
        .map_err(Error::failed)?;
    match command {
        Command::Train(args) => args.run(),
        Command::Predict(args) => args.run(),
        Command::Audit(args) => args.run(),
        Command::Duplicates(args) => args.run(),
        Command::Rules(args) => args.run(),
        Command::Schema(args) => args.run(),
        Command::Evaluate(args) => args.run(),
        Command::Report(args) => args.run(),
        Command::Export(args) => args.run(),
        Command::Prepare(args) => args.run(),
        Command::Fetch(args) => args.run(),
        Command::Generate(args) => args.run(),
        Command::Bench(args) => args.run(),
        Command::Doctor(args) => args.run(),
        Command::Completions(args) => args.run(),
    }
}

impl Threads {
    /// Runs `job` as one rank of the MPI job, or alone. Only the coordinator logs anything.
    fn launch<T>(self, job: impl FnOnce(&Cluster) -> Result<T>) -> Result<T> {
        self.launch_with(OnSignal::End, job)
    }

    fn launch_with<T>(
        self,
        on_signal: OnSignal,
        job: impl FnOnce(&Cluster) -> Result<T>,
    ) -> Result<T> {
        Cluster::launch(self.threads, on_signal, |cluster| {
            if !cluster.is_coordinator() {
                log::mute();
                progress::show_bars(false);
            }
            job(cluster)
        })
    }
}

//! The command line: one file per subcommand.

mod inspect;
mod output;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(name = "tailwatch", version, about = "Streaming value at risk and expected shortfall")]
enum Command {
    /// Show how files are read, and what in them could spoil a VaR
    Inspect(inspect::Arguments),
}

/// Runs the `tailwatch` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Inspect(arguments) => inspect::run(arguments),
    };
    outcome.unwrap_or_else(|error| {
        output::tell(format_args!("error: {error:#}"));
        ExitCode::from(2)
    })
}

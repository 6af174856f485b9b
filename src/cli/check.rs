//! `tailwatch check`: a configuration, checked and resolved.

use std::process::ExitCode;

use super::config::{Flags, Resolved};
use super::{inputs, output};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print JSON in place of TOML
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let config = arguments.flags.load()?;
    let instruments = config.single_model()?;
    inputs::read(&config.daemon.history, &config.files)?;
    let resolved = Resolved::new(instruments, &config.files, Some(&config.daemon));
    if arguments.json {
        output::print_json(&resolved)?;
    } else {
        output::print(&format!("# The configuration is valid.\n{}", toml::to_string(&resolved)?))?;
    }
    Ok(ExitCode::SUCCESS)
}

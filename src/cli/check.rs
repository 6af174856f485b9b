//! `tailwatch check`: a configuration, checked and resolved.

use std::process::ExitCode;

use anyhow::Context;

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
    let mut setup = arguments.flags.load()?.into_run_config()?;
    setup.config.state_dir =
        std::path::absolute(&setup.config.state_dir).context("state_dir is not a usable path")?;
    setup.check()?;
    inputs::read(&setup.config.history, &setup.files, &setup.instruments)?;
    let resolved =
        Resolved::new(&setup.instruments, &setup.files, Some(&setup.config), &setup.portfolios);
    if arguments.json {
        output::print_json(&resolved)?;
    } else {
        output::print(&format!("# The configuration is valid.\n{}", toml::to_string(&resolved)?))?;
    }
    Ok(ExitCode::SUCCESS)
}

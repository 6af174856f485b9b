//! `tailwatch check`: a configuration, checked and resolved.

use std::process::ExitCode;

use serde::Serialize;

use super::config::Flags;
use super::{inputs, output};
use crate::daemon::DaemonConfig;
use crate::engine::settings::{Options, Pattern};
use crate::reader::ReadOptions;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print JSON in place of TOML
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Serialize)]
struct Resolved<'a> {
    #[serde(flatten)]
    options: &'a Options,
    #[serde(flatten)]
    daemon: &'a DaemonConfig,
    files: &'a ReadOptions,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    instrument: Vec<Instrument<'a>>,
}

#[derive(Serialize)]
struct Instrument<'a> {
    symbol: &'a Pattern,
    #[serde(flatten)]
    options: &'a Options,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let config = arguments.flags.load()?;
    let instruments = config.single_model()?;
    inputs::read(&config.daemon.history, &config.files)?;
    let patterns = instruments.patterns.iter();
    let resolved = Resolved {
        options: &instruments.default.resolved,
        daemon: &config.daemon,
        files: &config.files,
        instrument: patterns
            .map(|(symbol, own)| Instrument { symbol, options: &own.resolved })
            .collect(),
    };
    if arguments.json {
        output::print_json(&resolved)?;
    } else {
        output::print(&format!("# The configuration is valid.\n{}", toml::to_string(&resolved)?))?;
    }
    Ok(ExitCode::SUCCESS)
}

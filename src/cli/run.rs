//! `tailwatch run`: the daemon.

use std::path::PathBuf;
use std::process::ExitCode;

use super::config::Flags;
use super::{inputs, output};
use crate::daemon::{self, Address, History, Plan, Source};
use crate::market::Written;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Where ticks come from besides HTTP: - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<Source>,
    /// The address to serve on [default: 127.0.0.1:9871]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<Written<Address>>,
    /// Files or folders of past prices to warm up from
    #[arg(long, value_name = "FILE", num_args = 1..)]
    history: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let mut config = arguments.flags.load()?;
    let instruments = config.single_model()?.clone();
    config.daemon.listen = arguments.listen.unwrap_or(config.daemon.listen);
    if !arguments.history.is_empty() {
        config.daemon.history = arguments.history;
    }
    let history = History::Files(inputs::read(&config.daemon.history, &config.files)?);
    let default_symbol = config.files.symbol.clone();
    let plan = Plan {
        config: config.daemon,
        instruments,
        history,
        sources: arguments.sources,
        default_symbol,
    };
    daemon::run(plan, |address| output::tell(format_args!("listening on http://{address}/")))?;
    Ok(ExitCode::SUCCESS)
}

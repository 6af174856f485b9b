//! `tailwatch forecast`: VaR and ES for the period after a file ends.

use std::process::ExitCode;

use super::config::Flags;
use super::inputs::{self, Inputs};
use super::output;
use crate::backtest::{Backtest, Span};
use crate::engine::Risks;
use crate::report::forecast;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let config = arguments.flags.load()?;
    let model = std::slice::from_ref(config.single_model()?);
    // The whole file is replayed, since each fit starts from the last, as it does live.
    let backtests =
        inputs::replay(&arguments.inputs.read(&config.files)?, model, &Span::default())?;
    let forecasts: Vec<_> = backtests.iter().map(Backtest::next).collect();
    if arguments.json {
        output::print_json(&Risks::new(forecasts))?;
    } else {
        output::print(&forecast::table(&forecasts))?;
    }
    Ok(ExitCode::SUCCESS)
}

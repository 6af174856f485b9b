//! `tailwatch backtest`: rolling out-of-sample forecasts, judged.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;

use super::config::Flags;
use super::inputs::{self, Inputs};
use super::output;
use crate::backtest::Backtest;
use crate::report::backtest::Results;
use crate::report::forecasts_csv::ForecastsCsv;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    /// Write every forecast, beside its loss, to a CSV file
    #[arg(long, value_name = "OUT.csv")]
    forecasts: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let config = arguments.flags.load()?;
    if let Some(path) = &arguments.forecasts {
        output::check_destination(path, &arguments.inputs.paths)?;
    }
    let backtests = inputs::replay(&arguments.inputs.read(&config.files)?, config.models())?;
    for Backtest { omissions, next, .. } in &backtests {
        for warning in omissions.forecast_warnings() {
            output::warn(format_args!("{}, {}: {warning}", next.symbol, next.model));
        }
    }
    if let Some(path) = &arguments.forecasts {
        write_forecasts(path, &backtests)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    let results = Results::new(&backtests);
    if arguments.json {
        output::print_json(&results)?;
    } else {
        output::print(&results.table())?;
    }
    Ok(ExitCode::SUCCESS)
}

fn write_forecasts(path: &Path, backtests: &[Backtest]) -> anyhow::Result<()> {
    let mut csv = ForecastsCsv::new(File::create(path)?)?;
    for backtest in backtests {
        for period in backtest.periods() {
            csv.write(backtest.next.symbol.as_str(), &backtest.next.model, period)?;
        }
    }
    Ok(csv.finish()?)
}

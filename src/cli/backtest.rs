//! `tailwatch backtest`: rolling out-of-sample forecasts, judged.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Context;
use rayon::prelude::*;

use super::caller::Caller;
use super::config::{Flags, Resolved, Wanted};
use super::inputs::{self, Inputs};
use super::judging::Judging;
use super::{output, provenance};
use crate::backtest::{Assessment, Backtest, PastWanted};
use crate::interrupt;
use crate::report::forecasts_csv::ForecastsCsv;
use crate::report::html;

const HEADING: &str = "Backtest of VaR and ES";

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    pub inputs: Inputs,
    #[command(flatten)]
    judging: Judging,
    /// Write every forecast, beside its loss, to a CSV file
    #[arg(long, value_name = "OUT.csv")]
    forecasts: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(mut arguments: Arguments) -> anyhow::Result<ExitCode> {
    let mut config = arguments.flags.load()?;
    arguments.inputs.default_to_history(&config)?;
    let paths = [
        &arguments.inputs.paths,
        config.portfolios.file.as_slice(),
        config.instrument_file.as_slice(),
    ]
    .concat();
    for path in [&arguments.forecasts, &arguments.judging.report].into_iter().flatten() {
        output::check_destination(path, &paths)?;
    }
    let portfolios = config.read_positions()?;
    let datasets = arguments.inputs.read(&config)?;
    let books = portfolios.priced_by(&datasets, Wanted::EveryDate)?;
    config.describe_as(&books);
    let portfolios = books.latest();
    if !books.history.is_empty() && config.models()[0].default.horizon > 1 {
        output::warn(
            "over a horizon, each block is judged on the positions of the period before it, as if they were kept; to follow every change, leave --horizon out",
        );
    }
    let span = Some(&arguments.judging.span);
    let backtests = if portfolios.is_empty() {
        inputs::replay(&datasets, |_| true, config.models(), span)?
    } else {
        let runs = inputs::replay_portfolios(
            &datasets,
            &books,
            config.models(),
            span,
            PastWanted::Verdicts,
        )?;
        let mut all: Vec<Backtest> = runs.into_iter().flat_map(|run| run.portfolios).collect();
        all.sort_by(|left, right| left.next.symbol.cmp(&right.next.symbol));
        all
    };
    for Backtest { omissions, next, .. } in &backtests {
        for warning in omissions.forecast_warnings() {
            output::warn(format_args!("{}, {}: {warning}", next.symbol, next.model));
        }
    }
    if let Some(path) = &arguments.forecasts {
        interrupt::check();
        let write = || write_forecasts(File::create(path)?, &backtests);
        write().with_context(|| format!("cannot write {}", path.display()))?;
    }
    let models = config.models().len();
    let settings = config
        .models()
        .iter()
        .map(|model| toml::to_string(&Resolved::new(model, &config.files, None, &portfolios)));
    let settings = settings.collect::<Result<Vec<_>, _>>()?.join("\n# and:\n");
    let series = assess(&backtests, models);
    let status = arguments.judging.conclude(HEADING, &series, &paths, settings.clone())?;
    drop(series);
    let backtests = Arc::new(backtests);
    offer_forecasts(Arc::clone(&backtests));
    provenance::offer_report(&paths, settings, move |provenance| {
        Ok(html::backtest::render(HEADING, &assess(&backtests, models), provenance)?)
    })?;
    Ok(status)
}

/// Judges the backtests, of which so many `models` in a row are of one series.
fn assess(backtests: &[Backtest], models: usize) -> Vec<Vec<Assessment<'_>>> {
    let series = backtests.par_chunks(models).inspect(|_| interrupt::check());
    series.map(Assessment::of_backtests).collect()
}

/// Leaves a caller the means to make the table of `--forecasts` later.
fn offer_forecasts(backtests: Arc<Vec<Backtest>>) {
    if let Some(caller) = Caller::current() {
        caller.captured().forecasts = Some(Box::new(move || {
            let mut table = Vec::new();
            write_forecasts(&mut table, &backtests)?;
            Ok(String::from_utf8(table)?)
        }));
    }
}

fn write_forecasts(output: impl Write, backtests: &[Backtest]) -> anyhow::Result<()> {
    let mut csv = ForecastsCsv::new(output)?;
    for backtest in backtests {
        for period in backtest.periods() {
            csv.write(backtest.next.symbol.as_str(), &backtest.next.model, period)?;
        }
    }
    Ok(csv.finish()?)
}

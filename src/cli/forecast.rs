//! `tailwatch forecast`: VaR and ES for the period after a file ends.

use std::process::ExitCode;

use rayon::prelude::*;

use super::config::{Flags, Wanted};
use super::inputs::{self, Inputs};
use super::output;
use crate::backtest::{Backtest, End};
use crate::portfolio::Risks;
use crate::portfolio::held_by;
use crate::report::forecast::{self, portfolio};
use crate::revaluation::IntervalLevel;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    /// Add a bootstrap interval for each VaR and ES, at a level such as 0.9
    #[arg(long, value_name = "LEVEL")]
    interval: Option<IntervalLevel>,
    #[command(flatten)]
    flags: Flags,
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let mut config = arguments.flags.load()?;
    config.single_model()?;
    let level = arguments.interval;
    let loaded = config.read_positions()?;
    let datasets = arguments.inputs.read(&config)?;
    let books = loaded.priced_by(&datasets, Wanted::LastDate)?;
    config.describe_as(&books);
    let model = config.models();
    let definitions = books.latest();
    let held = held_by(&definitions, &model[0].instruments);
    // The whole of each file is replayed, since each fit starts from the last, as it does live.
    let mut series = Vec::new();
    let mut portfolios = Vec::new();
    let mut backtests = inputs::replay(&datasets, |symbol| !held.contains(symbol), model, None)?;
    for run in inputs::replay_portfolios(&datasets, &books, model, None)? {
        series.par_extend(run.series.par_iter().map(|series| series.with_interval(level)));
        backtests.extend(run.portfolios);
    }
    for Backtest { end, next, .. } in backtests {
        match end {
            Some(End::Series(snapshot)) => series.push(snapshot.with_interval(level)),
            Some(End::Portfolio(snapshot)) => portfolios.push(snapshot.with_interval(level)),
            None => series.push(next),
        }
    }
    if !definitions.is_empty() {
        series.sort_by(|left, right| left.symbol.cmp(&right.symbol));
    }
    let risks = Risks { series: series.iter().collect(), portfolios: portfolios.iter().collect() };
    if arguments.json {
        output::print_json_with_warnings(&risks)?;
    } else {
        let portfolios = risks.portfolios.iter().map(|portfolio| portfolio::text(portfolio));
        let sections: Vec<String> =
            [forecast::table(&risks.series)].into_iter().chain(portfolios).collect();
        output::print(&sections.join("\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}

//! `tailwatch forecast`: VaR and ES for the period after a file ends.

use std::path::PathBuf;
use std::process::ExitCode;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::Serialize;

use super::caller::Caller;
use super::config::{Books, Config, Flags, Wanted, warn_of_unknown_names};
use super::inputs::{self, Inputs};
use super::{output, provenance};
use crate::backtest::{Backtest, Bound, End, PastWanted};
use crate::market::{NANOSECONDS_PER_DAY, Symbol, Time};
use crate::portfolio::{EndedDay, Explanation, PortfolioSnapshot, Risks, held_by};
use crate::reader::Dataset;
use crate::report::forecast::limits::{self, LimitLine};
use crate::report::forecast::{self, explanation, portfolio};
use crate::report::html::Provenance;
use crate::report::morning::{BookSection, Contents, MorningReport, Origin, SeriesLine};
use crate::revaluation::IntervalLevel;
use crate::series::{Series, Snapshot};

/// How long before a date the last close on or before it may lie.
const LONGEST_CLOSURE: i64 = 45 * NANOSECONDS_PER_DAY;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    pub inputs: Inputs,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
    /// Add a bootstrap interval for each VaR and ES, at a level such as 0.9
    #[arg(long, value_name = "LEVEL")]
    interval: Option<IntervalLevel>,
    /// Forecast as if the files ended with this date
    #[arg(long, value_name = "DATE")]
    to: Option<Bound>,
    /// Say why each book's VaR has changed since the close of this date
    #[arg(long, value_name = "DATE")]
    explain: Option<Date>,
    /// Write the morning report, as one file that opens offline and prints well
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Exit with status 1 if a limit is broken, or cannot be checked
    #[arg(long, value_name = "OUTCOME")]
    fail_on: Option<Gate>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Gate {
    Limit,
}

/// The series and the portfolios, as the files left them.
struct Outcome {
    series: Vec<Snapshot>,
    portfolios: Vec<PortfolioSnapshot>,
    days: Vec<EndedDay>,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    risks: Risks<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanations: Option<Vec<Explanation>>,
}

pub(super) fn run(mut arguments: Arguments) -> anyhow::Result<ExitCode> {
    let mut config = arguments.flags.load()?;
    config.single_model()?;
    arguments.inputs.default_to_history(&config)?;
    let paths = [
        &arguments.inputs.paths,
        config.portfolios.file.as_slice(),
        config.instrument_file.as_slice(),
        arguments.flags.config.as_slice(),
    ]
    .concat();
    if let Some(path) = &arguments.report {
        output::check_destination(path, &paths)?;
    }
    let loaded = config.read_positions()?;
    let mut datasets = arguments.inputs.read(&config)?;
    if let Some(end) = arguments.to {
        inputs::cut(&mut datasets, end, &config.models()[0])?;
    }
    let days_since = arguments.first_period_to_record(&datasets, arguments.report.is_some());
    let wanted = if days_since.is_some() { Wanted::EveryDate } else { Wanted::LastDate };
    let books = loaded.priced_by(&datasets, wanted)?;
    // A caller may yet ask for the report, which needs every date of the positions.
    let caller = Caller::current().filter(|_| !books.history.is_empty());
    let reported_books = caller.map(|caller| {
        caller.quietly(|| config.read_positions()?.priced_by(&datasets, Wanted::EveryDate))
    });
    config.describe_as(&books);
    warn_of_unknown_names(&books.latest(), &books.instruments, &datasets);
    // The tables show no backtest, and a book of many options takes minutes over one.
    let without_days = if arguments.json { PastWanted::Verdicts } else { PastWanted::Nothing };
    let past = days_since.map_or(without_days, PastWanted::DaysSince);
    let outcome = Outcome::of(&datasets, &books, &config, past)?;
    if let Some(path) = &arguments.report {
        output::write_report(path, outcome.report(&provenance::gather(&paths, String::new())?)?)?;
    }
    outcome.print(&arguments)?;
    let status = match arguments.fail_on {
        Some(Gate::Limit) => outcome.judge_limits(&config),
        None => ExitCode::SUCCESS,
    };
    let lacks_days = arguments.report.is_none() && !outcome.portfolios.is_empty();
    if lacks_days {
        let days_since = arguments.first_period_to_record(&datasets, true);
        let past = days_since.map_or(PastWanted::Verdicts, PastWanted::DaysSince);
        let books = reported_books.unwrap_or(Ok(books));
        provenance::offer_report(&paths, String::new(), move |provenance| {
            let books = books.as_ref().map_err(|cause| anyhow::anyhow!("{cause:#}"))?;
            Outcome::of(&datasets, books, &config, past)?.report(provenance)
        })?;
    } else {
        provenance::offer_report(&paths, String::new(), move |it| outcome.report(it))?;
    }
    Ok(status)
}

impl Arguments {
    /// The period from which the portfolios' days are needed, if they are.
    fn first_period_to_record(&self, datasets: &[Dataset], has_report: bool) -> Option<i64> {
        let series = datasets.iter().flat_map(|dataset| &dataset.series);
        let ends = series.map(|series| series.extent.last.time).filter(|_| has_report);
        let explained = self.explain.and_then(|date| Time::date(date).ok());
        let earliest = ends.chain(explained).map(Time::nanoseconds).min();
        earliest.map(|earliest| earliest.saturating_sub(LONGEST_CLOSURE))
    }
}

impl Outcome {
    /// Replays the whole of each file, since each fit starts from the last, as it does live.
    fn of(
        datasets: &[Dataset],
        books: &Books,
        config: &Config,
        past: PastWanted,
    ) -> anyhow::Result<Self> {
        let model = config.models();
        let held = held_by(&books.ever_held(), &model[0].instruments);
        let mut outcome = Self { series: Vec::new(), portfolios: Vec::new(), days: Vec::new() };
        let mut backtests = inputs::replay(datasets, |symbol| !held.contains(symbol), model, None)?;
        for run in inputs::replay_portfolios(datasets, books, model, None, past)? {
            outcome.days.extend(run.days);
            outcome.series.extend(run.series);
            backtests.extend(run.portfolios);
        }
        for Backtest { end, next, .. } in backtests {
            match end {
                Some(End::Series(snapshot)) => outcome.series.push(*snapshot),
                Some(End::Portfolio(snapshot)) => outcome.portfolios.push(*snapshot),
                None => {
                    let settings = model[0].settings(next.symbol.as_str());
                    outcome.series.push(Series::new(next.symbol, settings).snapshot(settings));
                }
            }
        }
        if !outcome.portfolios.is_empty() {
            outcome.series.sort_by(|left, right| left.forecast.symbol.cmp(&right.forecast.symbol));
        }
        Ok(outcome)
    }

    fn limits(&self) -> Vec<LimitLine> {
        let of_portfolios = self.portfolios.iter().flat_map(LimitLine::of_portfolio);
        of_portfolios.chain(self.series.iter().flat_map(LimitLine::of_series)).collect()
    }

    /// Why each portfolio's VaR has changed since a date. One that cannot tell is warned of.
    fn explanations(&self, from: Date) -> anyhow::Result<Vec<Explanation>> {
        let mut explanations = Vec::new();
        for portfolio in &self.portfolios {
            let name = &portfolio.common.forecast.symbol;
            let ended = self.days.iter().filter(|ended| ended.portfolio == *name);
            match portfolio.change_since(from, ended.map(|ended| &*ended.day)) {
                Ok(explanation) => explanations.push(explanation),
                Err(cause) => output::warn(format_args!("--explain: {cause}")),
            }
        }
        anyhow::ensure!(
            !explanations.is_empty(),
            "--explain needs a book that has a VaR both on {from} and at the end"
        );
        Ok(explanations)
    }

    fn report(&self, provenance: &Provenance) -> anyhow::Result<String> {
        let contents = Contents {
            books: self.portfolios.par_iter().map(BookSection::of).collect(),
            series: self.series.iter().map(|series| SeriesLine::of(series, false)).collect(),
        };
        let warnings = provenance.warnings.clone();
        let origin = Origin::Files(provenance.clone());
        Ok(MorningReport { contents, warnings, origin }.render()?)
    }

    fn print(&self, arguments: &Arguments) -> anyhow::Result<()> {
        let level = arguments.interval;
        let series: Vec<_> =
            self.series.par_iter().map(|series| series.with_interval(level)).collect();
        let portfolios: Vec<_> =
            self.portfolios.iter().map(|portfolio| portfolio.with_interval(level)).collect();
        let risks =
            Risks { series: series.iter().collect(), portfolios: portfolios.iter().collect() };
        let explanations = arguments.explain.map(|from| self.explanations(from)).transpose()?;
        let printed = Printed { risks, explanations };
        output::print_result(arguments.json, &printed, || {
            let mut sections = vec![forecast::table(&printed.risks.series)];
            sections.extend(portfolios.iter().map(portfolio::text));
            sections.extend(printed.explanations.iter().flatten().map(explanation::text));
            sections.extend(limits::text(&self.limits()));
            sections.join("\n")
        })
    }

    /// Tells of each limit that is not known to be kept, and fails if there is one.
    fn judge_limits(&self, config: &Config) -> ExitCode {
        let limits = self.limits();
        let broken = limits.iter().filter(|limit| !limit.is_kept());
        let mut faults: Vec<String> = broken.map(LimitLine::fault).collect();
        let is_left_out = |name: &&Symbol| {
            self.portfolios.iter().all(|portfolio| portfolio.common.forecast.symbol != **name)
        };
        let limited = config.portfolios.with_limits(&config.models()[0].instruments);
        let left_out = limited.filter(is_left_out);
        faults.extend(
            left_out.map(|name| format!("{name} is left out, so its limits are unchecked")),
        );
        if limits.is_empty() && faults.is_empty() {
            output::tell(
                "warning: --fail-on limit has no limit to check; set var_limit or es_limit",
            );
        }
        faults.iter().for_each(|fault| output::tell(format_args!("--fail-on is met: {fault}")));
        ExitCode::from(u8::from(!faults.is_empty()))
    }
}

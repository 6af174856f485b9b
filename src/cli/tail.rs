//! `tailwatch tail`: one sample's tail, under every estimator.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::builder::RangedU64ValueParser;

use super::config::Flags;
use super::{inputs, output, provenance};
use crate::market::{
    BarLength, Dividend, FromText, Hours, List, NamedCalendar, ReturnKind, Side, Split, Weekdays,
    Zone,
};
use crate::reader::{Dataset, ReadOptions, Series};
use crate::report::{html, workbench};
use crate::settings::{Model, Options};
use crate::tail::{Confidence, Epd, TailSize};
use crate::volatility::{Filter, Likelihood, Mean};
use crate::workbench::estimator::{Prior, Tuning};
use crate::workbench::measure::Layer;
use crate::workbench::threshold::ThresholdRequest;
use crate::workbench::{Analysis, Losses, Measures, Request};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// One series of losses or claims, returns or prices; - for standard input
    file: PathBuf,
    /// Fit to the losses above this; 0.03 is a fall of 3% [default: the lowest at which a GPD fits]
    #[arg(long, value_name = "U", value_parser = finite, conflicts_with = "tail_size")]
    threshold: Option<f64>,
    /// Fit to the largest losses: a count like 100, or a share like 10%
    #[arg(long, value_name = "K")]
    tail_size: Option<TailSize>,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
    /// Write an interactive report with the diagnostic plots, as one file that opens offline
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// A TOML configuration file, for how files are read and periods are made; flags override it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    estimation: EstimationFlags,
    /// Bootstrap resamples; 0 for none
    #[arg(long, value_name = "B", default_value = "999", value_parser = resamples)]
    resamples: usize,
    #[command(flatten)]
    sample: SampleFlags,
    #[command(flatten)]
    files: ReadOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Measures")]
struct MeasureFlags {
    /// Confidence levels, as a comma list [default: 0.975,0.99]
    #[arg(long, value_name = "LEVELS")]
    confidence: Option<FromText<List<Confidence>>>,
    /// Give the loss that is exceeded once in so many, as a comma list
    #[arg(long, value_name = "PERIODS", value_delimiter = ',', default_value = "100,1000,10000", value_parser = period)]
    return_period: Vec<f64>,
    /// Give the mean excess, stop-loss premium and return period at these losses [default: one inside the tail]
    #[arg(long, value_name = "LOSSES", value_delimiter = ',', value_parser = finite)]
    deductible: Vec<f64>,
    /// Price these layers; 30xs20 pays the part of a loss from 20 to 50 [default: one above the deductible]
    #[arg(long, value_name = "LAYERS", value_delimiter = ',')]
    layer: Vec<Layer>,
    /// The probable maximum loss is the largest of so many [default: as many as the sample has]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    maximum_of: Option<u64>,
}

/// The flags that `study` shares.
#[derive(clap::Args)]
#[command(next_help_heading = "Estimators and intervals")]
pub(super) struct EstimationFlags {
    /// The second-order parameter of the EPD with a fixed ρ
    #[arg(long, default_value_t = Epd::DEFAULT_RHO, value_parser = rho)]
    rho: f64,
    /// The normal prior on ξ of the Bayesian GPD [default: 0.25,0.5]
    #[arg(long, value_name = "MEAN,SD", allow_hyphen_values = true)]
    prior: Option<Prior>,
    /// Losses in each block of the GEV fit [default: one block for each exceedance, of 20 or more]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(2..))]
    block_size: Option<usize>,
    /// The level of intervals and bands
    #[arg(long, value_name = "LEVEL", default_value = "0.95")]
    pub interval: Confidence,
    /// The seed of every simulation
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The sample")]
struct SampleFlags {
    /// Study the residuals of this volatility filter, as the monitor does
    #[arg(
        long,
        default_value = "none",
        hide_possible_values = true,
        value_name = "none|ewma|garch|gjr|tgarch"
    )]
    filter: Filter,
    /// The filter's expected return [default: zero]
    #[arg(long, requires = "filter")]
    mean: Option<Mean>,
    /// The law under which the filter is fitted [default: normal]
    #[arg(long, requires = "filter")]
    likelihood: Option<Likelihood>,
    /// The decay of the ewma filter [default: 0.94]
    #[arg(long, value_name = "LAMBDA", requires = "filter")]
    ewma_lambda: Option<f64>,
    /// Use only the latest periods [default: all]
    #[arg(long, value_name = "PERIODS")]
    window: Option<usize>,
    /// How prices become returns [default: simple]
    #[arg(long)]
    returns: Option<ReturnKind>,
    /// The position whose losses are studied [default: long]
    #[arg(long)]
    side: Option<Side>,
    /// Sample ticks into periods of this length, like 5m, 1h or 1d [default: each row is a period]
    #[arg(long, value_name = "LENGTH")]
    bar: Option<FromText<BarLength>>,
    /// An exchange's zone, hours, holidays and early closes, like XNYS [default: none]
    #[arg(long, value_name = "CODE")]
    calendar: Option<FromText<NamedCalendar>>,
    /// The IANA zone of --hours, and of times written without one [default: the calendar's, or UTC]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<FromText<Zone>>,
    /// Trading hours like 09:30-16:00 [default: all day]
    #[arg(long)]
    hours: Option<FromText<Hours>>,
    /// Trading days, like mon-fri [default: every day]
    #[arg(long)]
    days: Option<FromText<Weekdays>>,
    /// Dates on which the market is closed, as a comma list
    #[arg(long, value_name = "DATES")]
    holidays: Option<FromText<List<jiff::civil::Date>>>,
    /// Splits in unadjusted prices, as a comma list like 2024-06-10=10
    #[arg(long)]
    splits: Option<FromText<List<Split>>>,
    /// Dividends that are not in the prices, by ex-date, as a comma list like 2024-02-09=0.24
    #[arg(long)]
    dividends: Option<FromText<List<Dividend>>>,
    /// Leave out a price that about halves or doubles, unless the next confirms it
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    hold_jumps: Option<bool>,
}

fn number_within(
    text: &str,
    is_valid: impl Fn(f64) -> bool,
    remedy: &'static str,
) -> Result<f64, &'static str> {
    text.trim().parse().ok().filter(|&number| is_valid(number)).ok_or(remedy)
}

fn finite(text: &str) -> Result<f64, &'static str> {
    number_within(text, f64::is_finite, "give a plain number in the unit of the losses; 3% is 0.03")
}

fn period(text: &str) -> Result<f64, &'static str> {
    number_within(
        text,
        |period| period > 1.0 && period <= 1e12,
        "give a count of losses above 1 and up to 1e12",
    )
}

fn rho(text: &str) -> Result<f64, &'static str> {
    number_within(
        text,
        |rho| (-10.0..=-0.1).contains(&rho),
        "give a number from -10 to -0.1; a fit with ρ estimated is always shown too",
    )
}

pub(super) fn resamples(text: &str) -> Result<usize, &'static str> {
    let count =
        text.trim().parse().ok().filter(|&count| count == 0 || (99..=100_000).contains(&count));
    count.ok_or("give a count from 99 to 100000, or 0 for no bootstrap")
}

impl EstimationFlags {
    pub(super) fn tuning(&self) -> Tuning {
        Tuning {
            rho: self.rho,
            prior: self.prior.unwrap_or(Prior::DEFAULT),
            block_size: self.block_size,
        }
    }
}

impl SampleFlags {
    fn into_options(
        self,
        confidence: Option<FromText<List<Confidence>>>,
    ) -> anyhow::Result<Options> {
        // The monitor's own tail plays no part here, and the normal one puts no limit on the levels.
        let model: Model =
            format!("{:?}-normal", self.filter).parse().map_err(anyhow::Error::msg)?;
        Ok(Options {
            model: Some(FromText(List(vec![model]))),
            confidence,
            mean: self.mean,
            likelihood: self.likelihood,
            ewma_lambda: self.ewma_lambda,
            returns: self.returns,
            side: self.side,
            bar: self.bar,
            calendar: self.calendar,
            timezone: self.timezone,
            hours: self.hours,
            days: self.days,
            holidays: self.holidays,
            splits: self.splits,
            dividends: self.dividends,
            hold_jumps: self.hold_jumps,
            ..Options::default()
        })
    }
}

pub(super) fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let Arguments { file, measures, estimation, sample, report, .. } = arguments;
    let paths = std::slice::from_ref(&file);
    if let Some(path) = &report {
        output::check_destination(path, paths)?;
    }
    let window = sample.window;
    let options = sample.into_options(measures.confidence)?;
    let config =
        Flags { config: arguments.config, options, files: arguments.files, ..Flags::default() }
            .load()?;
    let by_symbol = config.single_model()?;
    let datasets = inputs::read(paths, &config.files, by_symbol)?;
    let (name, series) = only_series(&datasets).with_context(|| file.display().to_string())?;
    let settings = by_symbol.settings(series.symbol.as_str());

    let losses = Losses::of(series, settings, window).with_context(|| name.to_owned())?;
    losses.warnings.iter().for_each(|warning| output::warn(format_args!("{name}: {warning}")));
    let given = arguments
        .threshold
        .map(ThresholdRequest::Threshold)
        .or(arguments.tail_size.map(ThresholdRequest::Size));
    let request = Request {
        threshold_request: given.unwrap_or(ThresholdRequest::Automatic),
        requested: Measures {
            levels: settings.levels.clone(),
            return_periods: measures.return_period,
            deductibles: measures.deductible,
            layers: measures.layer,
            maximum_of: measures.maximum_of,
        },
        tuning: estimation.tuning(),
        interval: estimation.interval,
        resamples: arguments.resamples,
        seed: estimation.seed,
    };
    let analysis = Analysis::new(&losses, &request).with_context(|| name.to_owned())?;

    let recorded = recorded(&settings.resolved, &config.files)?;
    if let Some(path) = &report {
        let provenance = provenance::gather(paths, recorded.clone())?;
        output::write_report(path, html::workbench::render(&analysis, &provenance)?)?;
    }
    output::print_result(arguments.json, &analysis, || workbench::text(&analysis))?;
    provenance::offer_report(paths, recorded, move |provenance| {
        Ok(html::workbench::render(&analysis, provenance)?)
    })?;
    Ok(ExitCode::SUCCESS)
}

fn only_series(datasets: &[Dataset]) -> anyhow::Result<(&str, &Series)> {
    let all: Vec<_> = datasets
        .iter()
        .flat_map(|file| file.series.iter().map(|series| (file.name.as_str(), series)))
        .collect();
    if let [only] = all[..] {
        return Ok(only);
    }
    let names: Vec<_> = all.iter().take(8).map(|(_, series)| series.symbol.as_str()).collect();
    let more = if all.len() > names.len() { ", …" } else { "" };
    bail!(
        "it holds {} series ({}{more}), and `tail` studies one; name one file, and choose with --symbol or --value-column",
        all.len(),
        names.join(", ")
    )
}

/// The settings that shaped the sample, as TOML; the monitor's others played no part.
fn recorded(options: &Options, files: &ReadOptions) -> anyhow::Result<String> {
    const USED: [&str; 16] = [
        "confidence",
        "mean",
        "likelihood",
        "ewma_lambda",
        "returns",
        "side",
        "bar",
        "calendar",
        "timezone",
        "hours",
        "days",
        "holidays",
        "time_of_day",
        "splits",
        "dividends",
        "hold_jumps",
    ];
    let mut table = toml::Table::try_from(options)?;
    table.retain(|key, _| USED.contains(&key));
    if *files != ReadOptions::default() {
        table.insert("files".to_owned(), toml::Value::try_from(files)?);
    }
    Ok(toml::to_string(&table)?)
}

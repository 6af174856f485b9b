//! Reads the files named on a command line, and runs the engine over them.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::prelude::*;

use super::caller::Caller;
use super::config::{Books, Config};
use super::output;
use crate::backtest::{
    Backtest, Bound, PastWanted, PortfolioRun, Positions, Span, continued, end_of, in_order, merged,
};
use crate::interrupt;
use crate::market::Symbol;
use crate::portfolio::held_by;
use crate::reader::{self, Dataset, ReadOptions, Series, Warning, WarningKind};
use crate::settings::{Pattern, SettingsBySymbol};
use crate::volatility::Likelihood;

/// The fewest ticks that get a progress bar; fewer are over before it could be read.
const LONG_WORK: u64 = 20_000;
const PROGRESS_STEP: u64 = 512;
const MOST_WARNINGS: usize = 20;
/// The percentage of returns of zero from which a Student-t fit is warned of.
const MANY_ZEROS: u64 = 30;

#[derive(clap::Args)]
pub(super) struct Inputs {
    /// Files of prices or returns, folders of them, or - for standard input [default: the configuration's `history`]
    #[arg(required_unless_present = "config", value_name = "FILE")]
    pub paths: Vec<PathBuf>,
    /// Threads to use; the results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// Reads files and folders, and warns of what is doubtful in them.
pub(super) fn read(
    paths: &[PathBuf],
    options: &ReadOptions,
    settings: &SettingsBySymbol,
) -> anyhow::Result<Vec<Dataset>> {
    let is_declared = |warning: &Warning| {
        let Some(symbol) = &warning.symbol else { return false };
        let sampling = &settings.settings(symbol).sampling;
        let is_split =
            |(from, to, fall)| sampling.splits.iter().any(|split| split.explains(from..=to, fall));
        let mut curves = settings.instruments.curves.iter();
        let is_yield = !sampling.returns.is_relative()
            && curves.any(|(_, curve)| curve.series().any(|it| it.as_str() == symbol));
        let descriptions = settings.instruments.descriptions.iter();
        let mut volatilities = descriptions.flat_map(|(_, it)| &it.implied_volatility);
        // A name like VIX3M looks like that of a yield.
        warning.kind == WarningKind::DoubtfulKind
            && volatilities.any(|all| all.series().any(|it| it.as_str() == symbol))
            || is_yield
                && matches!(warning.kind, WarningKind::DoubtfulKind | WarningKind::NonPositivePrice)
            || warning.kind == WarningKind::NoBar && sampling.bar.is_some()
            || warning.fall.is_some_and(is_split)
    };
    let datasets = read_quietly(paths, options)?;
    for dataset in &datasets {
        dataset.skipped.iter().for_each(output::warn);
        // One of each kind comes first, so that a wide file's many gaps cannot hide its one split.
        let mut ranked: Vec<_> =
            dataset.warnings.iter().filter(|warning| !is_declared(warning)).collect();
        if ranked.len() > MOST_WARNINGS {
            let mut seen = BTreeMap::new();
            ranked.sort_by_cached_key(|warning| {
                *seen.entry(warning.kind as u8).and_modify(|count| *count += 1).or_insert(0)
            });
        }
        ranked.iter().take(MOST_WARNINGS).for_each(output::warn);
        ranked.iter().skip(MOST_WARNINGS).for_each(output::record);
        if let more @ 1.. = ranked.len().saturating_sub(MOST_WARNINGS) {
            output::tell(format_args!(
                "warning: {}: `tailwatch inspect` shows {more} more warnings",
                dataset.name
            ));
        }
    }
    warn_of_misspelt_patterns(&datasets, settings);
    Ok(datasets)
}

/// Warns of an `[[instrument]]` that nearly names a series. It may well name one that is not here.
fn warn_of_misspelt_patterns(datasets: &[Dataset], settings: &SettingsBySymbol) {
    let symbols =
        || datasets.iter().flat_map(|dataset| &dataset.series).map(|series| series.symbol.as_str());
    let unmatched: Vec<&str> = symbols()
        .filter(|symbol| {
            !settings.patterns.names(symbol) && !settings.instruments.descriptions.names(symbol)
        })
        .collect();
    let described = settings.instruments.descriptions.iter().map(|(pattern, _)| pattern);
    let patterns = settings.patterns.iter().map(|(pattern, _)| pattern).chain(described);
    let names: BTreeSet<&String> =
        patterns.filter(|pattern| !pattern.has_wildcards()).map(|Pattern(name)| name).collect();
    let known: BTreeSet<&str> = symbols().collect();
    for name in names {
        let is_near = |symbol: &&&str| {
            symbol.eq_ignore_ascii_case(name)
                || name.len() > 3
                    && symbol.len().abs_diff(name.len()) <= 1
                    && strsim::osa_distance(symbol, name) == 1
        };
        if !known.contains(name.as_str())
            && let Some(symbol) = unmatched.iter().find(is_near)
        {
            output::warn(format_args!(
                "no series has the [[instrument]] symbol {name}; did you mean {symbol}?"
            ));
        }
    }
}

pub(super) fn read_quietly(
    paths: &[PathBuf],
    options: &ReadOptions,
) -> anyhow::Result<Vec<Dataset>> {
    let files = reader::expand(paths)?;
    let readings: Vec<_> = files
        .par_iter()
        .inspect(|_| interrupt::check())
        .map(|path| reader::read(path, options))
        .collect();
    let mut datasets = Vec::new();
    for (path, reading) in files.iter().zip(readings) {
        match reading {
            Err(error) if error.is_not_data() && !paths.contains(path) => {
                output::warn(format_args!("passed over {error}"));
            }
            reading => datasets.push(reading?),
        }
    }
    ensure!(paths.is_empty() || !datasets.is_empty(), "none of the files holds prices or returns");
    reader::warn_of_lookalikes(&mut datasets);
    Ok(datasets)
}

/// Leaves out all that comes after `end`.
pub(super) fn cut(
    datasets: &mut [Dataset],
    end: Bound,
    settings: &SettingsBySymbol,
) -> anyhow::Result<()> {
    let all = datasets.iter().flat_map(|dataset| &dataset.series);
    let start = all.map(|series| series.extent.first.time).min_by_key(|time| time.nanoseconds());
    for dataset in &mut *datasets {
        for mut series in std::mem::take(&mut dataset.series) {
            let sampling = &settings.settings(series.symbol.as_str()).sampling;
            let has_begun = series.cut(|time| end.has_seen(time, sampling))?;
            dataset.series.extend(has_begun.then_some(series));
        }
    }
    if let Some(start) = start.filter(|_| end_of(datasets).is_none()) {
        anyhow::bail!(
            "the files have nothing up to {end}, since they begin at {start}; give a later --to"
        );
    }
    Ok(())
}

impl Inputs {
    /// Takes the configuration's `history`, unless the command line names files.
    pub(super) fn default_to_history(&mut self, config: &Config) -> anyhow::Result<()> {
        if self.paths.is_empty() {
            self.paths.clone_from(&config.daemon.history);
        }
        ensure!(
            !self.paths.is_empty(),
            "name a file of prices, or give the configuration a `history`"
        );
        Ok(())
    }

    /// The threads that are asked for, or 0 for one for each core.
    pub(super) fn thread_count(&self) -> usize {
        self.threads.map_or(0, |count| count.get().min(1024))
    }

    pub(super) fn start_threads(&self) -> anyhow::Result<()> {
        if Caller::current().is_some() {
            return Ok(());
        }
        let threads = self.thread_count();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
        pool.build_global().context("cannot start threads; lower --threads")
    }

    pub(super) fn read(&self, config: &Config) -> anyhow::Result<Vec<Dataset>> {
        self.start_threads()?;
        read(&self.paths, &config.files, &config.models()[0])
    }
}

/// Runs every series under every model, in that order, and warns of what was left out.
pub(super) fn replay(
    datasets: &[Dataset],
    is_wanted: impl Fn(&Symbol) -> bool,
    models: &[SettingsBySymbol],
    span: Option<&Span>,
) -> anyhow::Result<Vec<Backtest>> {
    let mut chains = continued(datasets);
    let mut jobs = Vec::new();
    let mut seen = BTreeMap::new();
    chains.retain(|parts| is_wanted(&parts[0].symbol));
    for parts in &chains {
        let symbol = &parts[0].symbol;
        if let Some(other) = seen.insert(symbol, &parts[0].file) {
            output::warn(format_args!(
                "{other} and {} both hold {symbol}, and neither carries on from the other; each is run by itself",
                parts[0].file
            ));
        }
        warn_of_zeros(parts[0], models);
        jobs.extend(models.iter().map(|model| (parts, model.settings(symbol.as_str()))));
    }

    let progress = progress_bar(
        jobs.iter().flat_map(|&(parts, _)| parts).map(|series| series.extent.count).sum(),
    );
    let backtests = jobs.par_iter().with_max_len(1).map(|&(parts, settings)| {
        let rows = counted(
            parts.iter().flat_map(|series| series.ticks_in(&settings.sampling.calendar.zone)),
            &progress,
        )
        .map(|row| row.map(|(tick, line)| (tick, Some(line))));
        Backtest::replay(settings, parts[0].symbol.clone(), rows, span)
    });
    let backtests: Vec<Backtest> = backtests.collect::<Result<_, _>>()?;
    drop(progress);

    for same_series in backtests.chunks(models.len()) {
        let symbol = &same_series[0].next.symbol;
        for warning in same_series[0].omissions.tick_warnings() {
            output::warn(format_args!("{symbol}: {warning}"));
        }
    }
    Ok(backtests)
}

/// Warns if a Student-t law is to be fitted to returns of which very many are zero.
fn warn_of_zeros(series: &Series, models: &[SettingsBySymbol]) {
    let fits_t_to_rows = |model: &SettingsBySymbol| {
        let settings = model.settings(series.symbol.as_str());
        let has_t = settings.model.to_string().ends_with("-t")
            || settings.resolved.likelihood.is_some_and(|law| law != Likelihood::Normal);
        has_t && settings.sampling.bar.is_none()
    };
    let share = 100 * series.extent.unchanged / series.extent.count.max(1);
    if share >= MANY_ZEROS && models.iter().any(fits_t_to_rows) {
        output::warn(format_args!(
            "{}: {share}% of the returns are zero, which a Student-t law does not suit: it shrinks onto them, and understates the risk; use the default model and likelihood",
            series.symbol
        ));
    }
}

/// Runs the portfolios under each model, and warns of what was left out.
pub(super) fn replay_portfolios(
    datasets: &[Dataset],
    books: &Books,
    models: &[SettingsBySymbol],
    span: Option<&Span>,
    past: PastWanted,
) -> anyhow::Result<Vec<PortfolioRun>> {
    let members_of = |portfolios| {
        let held = held_by(portfolios, &models[0].instruments);
        let mut members = in_order(datasets);
        members.retain(|parts| held.contains(&parts[0].symbol));
        members
    };
    let ever_held = books.history.ever_held();
    let of_undated = members_of(&books.undated);
    let of_dated = members_of(&ever_held);
    let members = of_undated.iter().chain(&of_dated);
    let ticks: u64 = members.flatten().map(|series| series.extent.count).sum();
    let progress = progress_bar(ticks * models.len() as u64);
    // The two kinds count shares differently across a split, so each has an engine.
    let runs = models.par_iter().map(|model| {
        let replay = |positions, members| {
            PortfolioRun::replay(
                model,
                positions,
                counted(merged(members, model), &progress),
                span,
                past,
            )
        };
        let undated = replay(
            Positions::Fixed { definitions: &books.undated, as_of: end_of(datasets) },
            &of_undated,
        )?;
        replay(Positions::Dated(&books.history), &of_dated).map(|dated| undated.with(dated))
    });
    let runs: Vec<PortfolioRun> = runs.collect::<Result<_, _>>()?;
    drop(progress);
    for (symbol, omissions) in runs.iter().take(1).flat_map(|run| &run.omissions) {
        omissions
            .tick_warnings()
            .for_each(|warning| output::warn(format_args!("{symbol}: {warning}")));
    }
    Ok(runs)
}

fn counted<T>(rows: impl Iterator<Item = T>, progress: &ProgressBar) -> impl Iterator<Item = T> {
    rows.zip(1..).map(|(row, done): (_, u64)| {
        interrupt::check();
        if done.is_multiple_of(PROGRESS_STEP) {
            progress.inc(PROGRESS_STEP);
        }
        row
    })
}

/// A progress bar, which is drawn on stderr, and only if that is a terminal.
fn progress_bar(total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left");
    match style {
        Ok(style) if total >= LONG_WORK && Caller::current().is_none() => {
            ProgressBar::new(total).with_style(style).with_finish(ProgressFinish::AndClear)
        }
        _ => ProgressBar::hidden(),
    }
}

//! An engine that starts as the daemon's does, and is then driven by its caller.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Parser;
use rayon::prelude::*;

use super::call::{Call, Failure, Finished};
use crate::backtest::{Omissions, end_of, in_order, merged};
use crate::cli::config::{Flags, warn_of_missing_sources, warn_of_unknown_names};
use crate::cli::{inputs, output};
use crate::engine::{Clock, Engine, EngineConfig, Input, Output, Role};
use crate::interrupt;
use crate::library::Event;
use crate::market::{Symbol, Tick, TimeForm};
use crate::portfolio::Risks;
use crate::reader::Dataset;

/// The ticks of each series, and of all, between two checks for an interrupt.
const SERIES_TICKS_AT_ONCE: usize = 16;
const MOST_TICKS_AT_ONCE: usize = 4096;

/// The flags of `run` that shape its engine, and its history.
#[derive(Parser)]
#[command(no_binary_name = true)]
struct Arguments {
    history: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

/// An engine that has taken its history.
pub struct StartedEngine {
    /// The engine.
    pub engine: Engine,
    /// The alerts with which it starts, such as those of limits that are broken already.
    pub events: Vec<Event>,
    /// The lines that the daemon would have printed on standard error.
    pub messages: Vec<String>,
}

/// Starts an engine from flags like those of `run`, followed by the files of its history.
pub fn start_engine(call: Call) -> Result<StartedEngine, Failure> {
    let arguments = Arguments::try_parse_from(&call.arguments)?;
    let Finished { value: started, captured } = call.run(0, || start(&arguments))?;
    Ok(StartedEngine { messages: captured.messages, ..started })
}

fn start(arguments: &Arguments) -> anyhow::Result<StartedEngine> {
    let config = arguments.flags.load()?.into_run_config()?;
    let history =
        if arguments.history.is_empty() { &config.daemon.history } else { &arguments.history };
    let datasets = inputs::read(history, &config.files, &config.settings)?;
    warn_of_missing_sources(&config.portfolios, &config.settings.instruments, &datasets);
    warn_of_unknown_names(&config.portfolios, &config.settings.instruments, &datasets);

    let mut engine = Engine::empty(config.settings.clone(), Role::Whole);
    let mut output = Output::default();
    let configuration = Input::Configure(EngineConfig {
        settings: config.settings,
        max_symbols: config.daemon.max_symbols.get(),
        max_positions: config.daemon.max_positions,
        portfolios: config.portfolios,
    });
    engine.apply(Clock::Unchanged, &configuration, &mut output)?;
    warm_up(&mut engine, &datasets)?;
    engine.apply(Clock::Unchanged, &Input::WarmedUp, &mut output)?;
    Ok(StartedEngine { engine, events: Event::all_in(output), messages: Vec::new() })
}

/// Gives an engine every tick of some files, and warns of those that it leaves out.
fn warm_up(engine: &mut Engine, datasets: &[Dataset]) -> anyhow::Result<()> {
    let Some(end) = end_of(datasets) else { return Ok(()) };
    engine.apply(Clock::Unchanged, &Input::WarmingUpUntil(end), &mut Output::default())?;
    let settings = engine.settings().clone();
    let series = in_order(datasets);
    let mut rows = merged(&series, &settings).peekable();
    let mut omissions = BTreeMap::<Symbol, Omissions>::new();
    let at_once = MOST_TICKS_AT_ONCE.min(SERIES_TICKS_AT_ONCE * series.len());
    while rows.peek().is_some() {
        interrupt::check();
        let (ticks, lines): (Vec<Tick>, Vec<u64>) =
            rows.by_ref().take(at_once).collect::<Result<_, _>>()?;
        let input = Input::History(ticks.into());
        let mut output = Output::default();
        for rejected in engine.apply(Clock::Unchanged, &input, &mut output)? {
            let tick = &input.ticks()[rejected.index];
            let line = Some(lines[rejected.index]);
            omissions.entry(tick.symbol.clone()).or_default().reject(rejected.reason, tick, line);
        }
        for event in Event::all_in(output) {
            if let Event::Warning { message } = event {
                output::warn(message);
            }
        }
    }
    for (symbol, omissions) in &omissions {
        omissions.tick_warnings().for_each(|text| output::warn(format_args!("{symbol}: {text}")));
    }
    Ok(())
}

/// Every series and portfolio, as `forecast --json` prints them.
pub fn risk_json(engine: &Engine) -> serde_json::Result<String> {
    let snapshots = engine.all_series().par_iter().map(|entry| entry.snapshot());
    let mut series: Vec<_> = snapshots.map(|snapshot| snapshot.with_interval(None)).collect();
    series.sort_by(|left, right| left.symbol.cmp(&right.symbol));
    let snapshots =
        engine.portfolios().all().iter().filter_map(|it| it.snapshot(engine.settings()));
    let portfolios: Vec<_> = snapshots.map(|snapshot| snapshot.with_interval(None)).collect();
    let risks = Risks { series: series.iter().collect(), portfolios: portfolios.iter().collect() };
    serde_json::to_string(&risks)
}

/// Whether a midnight is best taken as a date for this symbol, since nothing shows it to be intraday.
pub fn takes_dates(engine: &Engine, symbol: &str) -> bool {
    let bar = engine.settings().settings(symbol).sampling.bar;
    let latest = engine.series(symbol).and_then(|entry| entry.series.sampler.latest);
    bar.is_none_or(|length| length.intraday().is_none())
        && latest.is_none_or(|tick| matches!(tick.time.form(), TimeForm::Date | TimeForm::Row))
}

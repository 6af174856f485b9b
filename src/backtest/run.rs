//! The backtest of one series or portfolio.

use std::convert::Infallible;
use std::sync::Arc;

use super::horizon::Block;
use super::omissions::Omissions;
use super::record::{ForecastPeriod, Record};
use super::replay::{Replayed, replay_series};
use super::span::Span;
use crate::market::{Symbol, Tick};
use crate::monitor::ClosedPeriod;
use crate::portfolio::PortfolioSnapshot;
use crate::series::{Forecast, Series, Snapshot};
use crate::settings::Settings;

/// One series' rolling out-of-sample forecasts, made by the engine that runs live.
///
/// ```
/// use tailwatch::{Backtest, Tick};
///
/// let mut ticks = Vec::new();
/// for day in 0..300 {
///     let time = (1_700_000_000 + day * 86_400).to_string().parse()?;
///     ticks.push(Tick::from_return("OIL".parse()?, time, f64::from(day).sin() / 100.0));
/// }
/// let backtests = Backtest::run(&"confidence = 0.99".parse()?, ticks);
/// assert_eq!(backtests[0].periods().count(), 50);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Backtest {
    pub(crate) record: Record,
    pub(crate) omissions: Omissions,
    pub(crate) next: Forecast,
    pub(crate) end: Option<End>,
}

/// What was backtested, as the input left it.
pub(crate) enum End {
    Series(Box<Snapshot>),
    Portfolio(Box<PortfolioSnapshot>),
}

impl Backtest {
    /// Backtests each symbol among `ticks`, in order of first appearance. Ticks that the engine
    /// rejects are left out, and told of in [`Backtest::warnings`].
    pub fn run(settings: &Settings, ticks: impl IntoIterator<Item = Tick>) -> Vec<Self> {
        let settings = Arc::new(settings.clone());
        let mut indices = std::collections::HashMap::new();
        let mut streams: Vec<Vec<Tick>> = Vec::new();
        for tick in ticks {
            let index = *indices.entry(tick.symbol.clone()).or_insert(streams.len());
            streams.resize_with(streams.len().max(index + 1), Vec::new);
            streams[index].push(tick);
        }
        let replay = |ticks: Vec<Tick>| {
            let symbol = ticks[0].symbol.clone();
            let rows = ticks.into_iter().map(|tick| Ok::<_, Infallible>((tick, None)));
            let Ok(backtest) = Self::replay(&settings, symbol, rows, Some(&Span::default()));
            backtest
        };
        streams.into_iter().map(replay).collect()
    }

    pub(super) fn new(symbol: Symbol, settings: &Arc<Settings>) -> Self {
        let mut record =
            Record::new(symbol.clone(), settings.model.to_string(), settings.levels.clone());
        record.horizon = settings.horizon;
        let next = Series::new(symbol, settings).forecast(settings);
        Self { record, omissions: Omissions::default(), next, end: None }
    }

    /// Runs one symbol's ticks, each with its line in a file, through a new engine. Without a `span`
    /// to judge, only the last forecast is made.
    pub(crate) fn replay<E>(
        settings: &Arc<Settings>,
        symbol: Symbol,
        rows: impl Iterator<Item = Result<(Tick, Option<u64>), E>>,
        span: Option<&Span>,
    ) -> Result<Self, E> {
        let mut backtest = Self::new(symbol, settings);
        let mut block = None;
        let Replayed { engine, omissions } = replay_series(settings, rows, |periods, series| {
            let Some(span) = span else { return };
            let latest = periods.last().map(|period| period.number);
            periods
                .into_iter()
                .for_each(|period| backtest.absorb(period, &mut block, span, settings));
            if latest.is_some_and(|number| Block::starts_after(number, settings)) {
                block = series.series.simulation(settings).map(Block::of_series);
            }
        })?;
        backtest.omissions = omissions.with_periods_of(backtest.omissions);
        if let Some(series) = engine.all_series().first() {
            backtest.conclude(End::Series(Box::new(series.snapshot_for_interval())));
        }
        Ok(backtest)
    }

    pub(super) fn conclude(&mut self, end: End) {
        self.next = match &end {
            End::Series(snapshot) => snapshot.over_horizon().clone(),
            End::Portfolio(snapshot) => snapshot.common.over_horizon().clone(),
        };
        self.record.is_fraction = self.next.is_fraction;
        self.record.model.clone_from(&self.next.model);
        self.end = Some(end);
    }

    /// Records a period, which at a horizon only adds to its block.
    pub(super) fn absorb(
        &mut self,
        period: ClosedPeriod,
        block: &mut Option<Block>,
        span: &Span,
        settings: &Settings,
    ) {
        let period = match block {
            _ if settings.horizon == 1 || period.forecast.is_err() && block.is_none() => {
                Some(period)
            }
            Some(open) => open.add(period, span, settings),
            None => None,
        };
        if let Some(period) = period {
            *block = None;
            self.record_period(&period, span, settings);
        }
    }

    pub(super) fn record_period(
        &mut self,
        period: &ClosedPeriod,
        span: &Span,
        settings: &Settings,
    ) {
        match &period.forecast {
            _ if !span.contains(period.time, &settings.sampling.calendar.zone) => {}
            Ok(forecast) => {
                self.record.push_forecast(period.number as i64, period, forecast);
                if period.unpriced > 0 {
                    self.omissions.judge_without_positions(period.time);
                }
            }
            Err(reason) => self.omissions.lack_forecast(*reason, period.time),
        }
    }

    /// The periods that had a forecast, oldest first.
    pub fn periods(&self) -> impl Iterator<Item = ForecastPeriod<'_>> {
        self.record.periods()
    }

    /// The forecast for the period after the last.
    pub fn next(&self) -> &Forecast {
        &self.next
    }

    /// The ticks that were left out, and the periods after the warm-up that had no forecast.
    pub fn warnings(&self) -> Vec<String> {
        self.omissions.warnings()
    }
}

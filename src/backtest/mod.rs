//! Drives the engine over history. Results are data; `report` shows them.

mod assessment;
mod comparison;
pub(crate) mod external;
mod horizon;
mod judgement;
mod merge;
mod omissions;
mod portfolios;
mod record;
mod span;
mod stated_level;
mod verdict;

use std::convert::Infallible;
use std::sync::Arc;

pub(crate) use assessment::Assessment;
pub(crate) use judgement::{BaselWindow, Judgement, rolling_breaches};
pub(crate) use merge::{continued, in_order, merged};
pub(crate) use omissions::Omissions;
pub(crate) use portfolios::PortfolioRun;
pub(crate) use record::Record;
pub(crate) use span::Span;
pub(crate) use verdict::{Gate, Grade};

use crate::engine::portfolio::PortfolioSnapshot;
use crate::engine::settings::SettingsBySymbol;
use crate::engine::{Engine, Event, Forecast, Mode, Output, Period, SeriesSnapshot, Settings};
use crate::market::{Symbol, Tick, Time};
use crate::tail::Risk;
use horizon::Block;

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
    Series(Box<SeriesSnapshot>),
    Portfolio(Box<PortfolioSnapshot>),
}

/// A period's loss, with the forecast that was made before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForecastPeriod<'a> {
    /// The period; a bar is named by its start.
    pub time: Time,
    /// The loss; a gain is negative.
    pub loss: f64,
    /// The forecast standard deviation of the return.
    pub volatility: f64,
    /// The forecast VaR and ES at each level.
    pub risk: &'a [Risk],
}

impl Backtest {
    /// Backtests each symbol among `ticks`, in order of first appearance. Ticks that the engine
    /// rejects are left out, and told of in [`Backtest::warnings`].
    pub fn run(settings: &Settings, ticks: impl IntoIterator<Item = Tick>) -> Vec<Self> {
        let settings = Arc::new(settings.clone());
        let mut places = std::collections::HashMap::new();
        let mut streams: Vec<Vec<Tick>> = Vec::new();
        for tick in ticks {
            let place = *places.entry(tick.symbol.clone()).or_insert(streams.len());
            streams.resize_with(streams.len().max(place + 1), Vec::new);
            streams[place].push(tick);
        }
        let replay = |ticks: Vec<Tick>| {
            let symbol = ticks[0].symbol.clone();
            let rows = ticks.into_iter().map(|tick| Ok::<_, Infallible>((tick, None)));
            let Ok(backtest) = Self::replay(&settings, symbol, rows, Some(&Span::default()));
            backtest
        };
        streams.into_iter().map(replay).collect()
    }

    fn new(symbol: Symbol, settings: &Settings) -> Self {
        let mut record =
            Record::new(symbol.clone(), settings.model.to_string(), settings.levels.clone());
        record.horizon = settings.horizon;
        let next = Forecast::before_any_tick(symbol, settings);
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
        let mut engine =
            Engine::with_instruments(SettingsBySymbol::uniform(Arc::clone(settings)), 1);
        let (mut backtest, mut effects, mut block) =
            (Self::new(symbol, settings), Output::default(), None);
        let mut absorb = |backtest: &mut Self, engine: &Engine, effects: &mut Output| {
            let mut latest = None;
            for event in effects.events.drain(..) {
                match (event, span) {
                    (Event::Dropped { time, price, .. }, _) => {
                        backtest.omissions.drop_jump(time, price)
                    }
                    (Event::SplitIgnored(_, split), _) => backtest.omissions.pass_over(split),
                    (Event::Closed(period), Some(span)) => {
                        latest = Some(period.number);
                        backtest.absorb(period, &mut block, span, settings);
                    }
                    _ => {}
                }
            }
            if latest.is_some_and(|number| Block::starts_after(number, settings)) {
                block =
                    engine.slots().first().and_then(|slot| slot.scenarios()).map(Block::of_series);
            }
        };
        for row in rows {
            let (tick, line) = row?;
            if let Err(reason) = engine.take(&tick, Mode::History, &mut effects.events) {
                backtest.omissions.reject(reason, &tick, line);
            }
            absorb(&mut backtest, &engine, &mut effects);
        }
        engine.finish(&mut effects);
        absorb(&mut backtest, &engine, &mut effects);
        if let Some(slot) = engine.slots().first() {
            backtest.conclude(End::Series(Box::new(slot.deep_snapshot())));
        }
        Ok(backtest)
    }

    fn conclude(&mut self, end: End) {
        self.next = match &end {
            End::Series(snapshot) => snapshot.over_horizon().clone(),
            End::Portfolio(snapshot) => snapshot.over_horizon().clone(),
        };
        self.record.is_fraction = self.next.is_fraction;
        self.record.model.clone_from(&self.next.model);
        self.end = Some(end);
    }

    /// At a horizon, a period only adds to its block.
    fn absorb(
        &mut self,
        period: Period,
        block: &mut Option<Block>,
        span: &Span,
        settings: &Settings,
    ) {
        let period = match block {
            _ if settings.horizon == 1 || period.outlook.is_err() && block.is_none() => {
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

    fn record_period(&mut self, period: &Period, span: &Span, settings: &Settings) {
        match &period.outlook {
            _ if !span.contains(period.time, &settings.sampling.calendar.zone) => {}
            Ok(outlook) => self.record.push_forecast(period.number as i64, period, outlook),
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

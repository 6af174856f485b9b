//! Drives the engine over history. Results are data; `report` shows them.

mod assessment;
mod comparison;
pub(crate) mod external;
mod judgement;
mod omissions;
mod record;
mod span;
mod verdict;

use std::convert::Infallible;
use std::sync::Arc;

pub(crate) use assessment::Assessment;
pub(crate) use judgement::{Judgement, Stretch, rolling_breaches};
pub(crate) use omissions::Omissions;
pub(crate) use record::Record;
pub(crate) use span::Span;
pub(crate) use verdict::{Gate, Grade};

use crate::engine::settings::Instruments;
use crate::engine::{Engine, Event, Forecast, Mode, Settings};
use crate::market::{Tick, Time};
use crate::tail::Risk;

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
            let Ok(backtest) = Self::replay(&settings, symbol, rows, &Span::default());
            backtest
        };
        streams.into_iter().map(replay).collect()
    }

    /// Runs one symbol's ticks, each with its line in a file, through a new engine.
    pub(crate) fn replay<E>(
        settings: &Arc<Settings>,
        symbol: crate::market::Symbol,
        rows: impl Iterator<Item = Result<(Tick, Option<u64>), E>>,
        span: &Span,
    ) -> Result<Self, E> {
        let mut engine = Engine::with_instruments(Instruments::uniform(Arc::clone(settings)), 1);
        let mut backtest = Self {
            record: Record::new(
                symbol.clone(),
                settings.model.to_string(),
                settings.levels.clone(),
            ),
            omissions: Omissions::default(),
            next: Forecast::before_any_tick(symbol, settings),
        };
        let mut events = Vec::new();
        for row in rows {
            let (tick, line) = row?;
            if let Err(reason) = engine.take(&tick, Mode::History, &mut events) {
                backtest.omissions.reject(reason, &tick, line);
            }
            backtest.absorb(&mut events, span, settings);
        }
        engine.finish(&mut events);
        backtest.absorb(&mut events, span, settings);
        if let Some(slot) = engine.slots().first() {
            backtest.next = slot.forecast();
        }
        backtest.record.is_fraction = backtest.next.is_fraction;
        Ok(backtest)
    }

    fn absorb(&mut self, events: &mut Vec<Event>, span: &Span, settings: &Settings) {
        for event in events.drain(..) {
            let period = match event {
                Event::Closed(period) => period,
                Event::Dropped { time, price } => {
                    self.omissions.drop_jump(time, price);
                    continue;
                }
                Event::Alert(_) => continue,
            };
            match &period.outlook {
                _ if !span.contains(period.time, &settings.sampling.calendar.zone) => {}
                Ok(outlook) => self.record.push_forecast(period.number as i64, &period, outlook),
                Err(reason) => self.omissions.lack_forecast(*reason, period.time),
            }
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

//! The engine: a synchronous, deterministic function of its inputs and its settings.
//!
//! It holds no clock, channel or file, and no result depends on a thread or on a hash order. The
//! daemon and the backtest both drive it, and so give the same bits.

pub(crate) mod alert;
mod blend;
mod event;
mod forecast;
mod forecaster;
mod live;
#[cfg(test)]
mod live_tests;
mod member;
mod projection;
mod score;
mod season;
mod series;
pub(crate) mod settings;
#[cfg(test)]
mod tests;
mod watch;

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) use event::{Event, Period};
pub use forecast::{Forecast, ForecastState};
pub(crate) use forecast::{Outlook, Risks, Unready};
pub(crate) use live::{Effects, Incompatible, Input};
pub(crate) use score::ScoreSummary;
pub(crate) use series::Pulse;
use series::{Context, Series};
use settings::Instruments;
pub use settings::{Settings, SettingsError};

use crate::market::{Rejection, Symbol, Tick};

/// Takes ticks for any number of symbols, and forecasts each one's next period.
///
/// ```
/// use tailwatch::{Engine, ForecastState, Tick};
///
/// let mut engine = Engine::new("min_history = 100".parse()?);
/// for day in 0..101 {
///     let time = (1_700_000_000 + day * 86_400).to_string().parse()?;
///     engine.push(&Tick::from_price("OIL".parse()?, time, 80.0 + f64::from(day).sin()))?;
/// }
/// let forecast = engine.forecast("OIL").ok_or("unknown symbol")?;
/// assert_eq!(forecast.state, ForecastState::Ready);
/// assert!(forecast.risk[0].es > forecast.risk[0].var);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Engine {
    instruments: Instruments,
    max_symbols: usize,
    /// In order of first appearance.
    slots: Vec<Slot>,
    places: HashMap<Symbol, usize>,
    /// The time of the latest input, if the inputs have one.
    now: Option<i64>,
}

/// Whether ticks are happening now. The numbers are the same either way; only live ones alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Live,
    History,
}

/// A series with the settings that apply to it.
pub(crate) struct Slot {
    series: Series,
    settings: Arc<Settings>,
}

impl Engine {
    /// An engine that treats every symbol alike.
    pub fn new(settings: Settings) -> Self {
        Self::with_instruments(Instruments::uniform(Arc::new(settings)), usize::MAX)
    }

    pub(crate) fn with_instruments(instruments: Instruments, max_symbols: usize) -> Self {
        Self { instruments, max_symbols, slots: Vec::new(), places: HashMap::new(), now: None }
    }

    /// Takes a tick, or says why not. A rejected tick changes nothing.
    pub fn push(&mut self, tick: &Tick) -> Result<(), Rejection> {
        self.take(tick, Mode::History, &mut Vec::new()).map(drop)
    }

    /// The forecast for a symbol that has had a tick.
    pub fn forecast(&self, symbol: &str) -> Option<Forecast> {
        self.places.get(symbol).map(|&place| self.slots[place].forecast())
    }

    /// Takes a tick, and gives the place of its series among the slots.
    pub(crate) fn take(
        &mut self,
        tick: &Tick,
        mode: Mode,
        events: &mut Vec<Event>,
    ) -> Result<usize, Rejection> {
        if let Some(&place) = self.places.get(&tick.symbol) {
            let Slot { series, settings } = &mut self.slots[place];
            return series
                .push(tick, &mut Context { settings, now: self.now, mode, events })
                .map(|()| place);
        }
        if self.slots.len() >= self.max_symbols {
            return Err(Rejection::TooManySymbols);
        }
        let settings = Arc::clone(self.instruments.settings(tick.symbol.as_str()));
        let mut series = Series::new(tick.symbol.clone(), &settings);
        series.push(tick, &mut Context { settings: &settings, now: self.now, mode, events })?;
        self.places.insert(tick.symbol.clone(), self.slots.len());
        self.slots.push(Slot { series, settings });
        Ok(self.slots.len() - 1)
    }

    /// Closes every open bar, as at the end of a file.
    pub(crate) fn finish(&mut self, events: &mut Vec<Event>) {
        for Slot { series, settings } in &mut self.slots {
            series.finish(&mut Context { settings, now: None, mode: Mode::History, events });
        }
    }

    pub(crate) fn slots(&self) -> &[Slot] {
        &self.slots
    }
}

impl Slot {
    pub(crate) fn forecast(&self) -> Forecast {
        self.series.forecast(&self.settings)
    }

    pub(crate) fn pulse(&self) -> Pulse {
        self.series.pulse(&self.settings)
    }
}

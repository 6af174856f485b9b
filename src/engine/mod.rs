//! The engine: a synchronous, deterministic function of its inputs and its settings.
//!
//! It holds no clock, channel or file, and no result depends on a thread or on a hash order. The
//! daemon and the backtest both drive it, and so give the same bits.

pub(crate) mod alert;
mod batch;
mod blend;
mod event;
mod forecast;
mod forecaster;
mod herald;
mod live;
#[cfg(test)]
mod live_tests;
mod member;
mod past;
pub(crate) mod portfolio;
mod prefetch;
mod projection;
mod recent;
pub(crate) mod scenario;
mod score;
mod season;
mod series;
pub(crate) mod settings;
mod snapshot;
mod stored;
mod tail_plot;
#[cfg(test)]
mod tests;
mod watch;

use std::sync::Arc;

use foldhash::HashMap;

pub(crate) use event::{Event, Period};
pub use forecast::{Forecast, ForecastState};
pub(crate) use forecast::{Horizon, NoForecast, RiskMeasures, Risks};
pub(crate) use forecaster::LONGEST_CALM;
pub(crate) use live::{DirtySet, IncompatibleSettings, Input, Output};
pub(crate) use score::BacktestSummary;
pub(crate) use series::LiveStatus;
use series::{Context, Series};
use settings::SettingsBySymbol;
pub use settings::{Settings, SettingsError};
pub(crate) use snapshot::SeriesSnapshot;
pub(crate) use stored::PastReturn;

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
    instruments: SettingsBySymbol,
    max_symbols: usize,
    /// In order of first appearance.
    slots: Vec<SeriesEntry>,
    places: HashMap<Symbol, usize>,
    portfolios: portfolio::Portfolios,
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
#[repr(C)]
pub(crate) struct SeriesEntry {
    settings: Arc<Settings>,
    is_held: bool,
    /// Whether ticks of the present batch are waiting for it.
    has_backlog: bool,
    series: Series,
}

impl Engine {
    /// An engine that treats every symbol alike.
    pub fn new(settings: Settings) -> Self {
        Self::with_instruments(SettingsBySymbol::uniform(Arc::new(settings)), usize::MAX)
    }

    pub(crate) fn with_instruments(instruments: SettingsBySymbol, max_symbols: usize) -> Self {
        let (slots, places, portfolios) = Default::default();
        Self { instruments, max_symbols, slots, places, portfolios, now: None }
    }

    /// Takes a tick, or says why not. A rejected tick changes nothing.
    pub fn push(&mut self, tick: &Tick) -> Result<(), Rejection> {
        self.take(tick, Mode::History, &mut Vec::new()).map(drop)
    }

    /// The forecast for a symbol that has had a tick.
    pub fn forecast(&self, symbol: &str) -> Option<Forecast> {
        self.slot(symbol).map(|slot| slot.snapshot().over_horizon().clone())
    }

    pub(crate) fn slot(&self, symbol: &str) -> Option<&SeriesEntry> {
        self.places.get(symbol).map(|&place| &self.slots[place])
    }

    /// Takes a tick, and gives the place of its series among the slots.
    pub(crate) fn take(
        &mut self,
        tick: &Tick,
        mode: Mode,
        events: &mut Vec<Event>,
    ) -> Result<usize, Rejection> {
        if let Some(&place) = self.places.get(&tick.symbol) {
            let (series, mut context) = self.slots[place].split(self.now, mode, events);
            return series.push(tick, &mut context).map(|()| place);
        }
        if self.slots.len() >= self.max_symbols {
            return Err(Rejection::TooManySymbols);
        }
        let settings = Arc::clone(self.instruments.settings(tick.symbol.as_str()));
        let series = Series::new(tick.symbol.clone(), &settings);
        let mut slot = SeriesEntry::new(series, settings, self.portfolios.hold(&tick.symbol));
        let (series, mut context) = slot.split(self.now, mode, events);
        series.push(tick, &mut context)?;
        self.places.insert(tick.symbol.clone(), self.slots.len());
        self.slots.push(slot);
        Ok(self.slots.len() - 1)
    }

    pub(crate) fn slots(&self) -> &[SeriesEntry] {
        &self.slots
    }
}

impl SeriesEntry {
    /// The fields of a slot, its series and its projection are in the order that puts all that a
    /// tick inside a bar reads within this many bytes.
    const BUSY_BYTES: usize = std::mem::offset_of!(Self, series.projection.factor);

    fn new(series: Series, settings: Arc<Settings>, is_held: bool) -> Self {
        Self { series, settings, is_held, has_backlog: false }
    }

    pub(crate) fn symbol(&self) -> &Symbol {
        &self.series.symbol
    }

    fn split<'a>(
        &'a mut self,
        now: Option<i64>,
        mode: Mode,
        events: &'a mut Vec<Event>,
    ) -> (&'a mut Series, Context<'a>) {
        let Self { series, settings, is_held, .. } = self;
        (series, Context { settings, now, mode, is_held: *is_held, events })
    }

    pub(crate) fn status(&self) -> LiveStatus {
        self.series.status(&self.settings)
    }
}

//! What a series is given for one step, and what it gives back.

use super::update::{ChangedClose, Renewal, SeriesUpdate};
use crate::market::{Dividend, Split, Symbol, Time};
use crate::monitor::MonitorEvent;
use crate::settings::Settings;

/// Whether ticks are happening now. The numbers are the same either way; only live ones alert.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Live,
    History,
}

/// All that a series needs from the engine for one step.
pub(crate) struct SeriesContext<'a> {
    pub settings: &'a Settings,
    /// The engine's clock, which a backtest has not.
    pub now: Option<i64>,
    /// How far ticks may be ahead of that, since it has been set back.
    pub set_back: i64,
    pub mode: Mode,
    /// Whether a portfolio holds the series, and so needs its updates.
    pub is_held: bool,
    /// Whether a portfolio of this engine holds it as an option's own prices.
    pub is_held_as_option: bool,
    pub events: &'a mut Vec<SeriesEvent>,
}

impl SeriesContext<'_> {
    /// The latest time that the clock has shown, or the end of time if there is no clock.
    pub(super) fn present(&self) -> i64 {
        self.now.map_or(i64::MAX, |now| now.saturating_add(self.set_back))
    }

    /// The moment after which a tick is of the future.
    pub(super) fn latest_allowed_moment(&self) -> i64 {
        self.present().saturating_add(self.settings.feed.future_tolerance)
    }
}

pub(crate) enum SeriesEvent {
    Monitor(MonitorEvent),
    JumpDropped {
        symbol: Symbol,
        time: Time,
        price: f64,
    },
    SplitIgnored {
        symbol: Symbol,
        split: Split,
    },
    DividendIgnored {
        symbol: Symbol,
        dividend: Dividend,
    },
    /// A session's close has come after its bar closed, and differs from the last tick.
    OfficialClose {
        symbol: Symbol,
        change: ChangedClose,
    },
    Renewed(Box<Renewal>),
    Update(SeriesUpdate),
}

impl From<MonitorEvent> for SeriesEvent {
    fn from(event: MonitorEvent) -> Self {
        Self::Monitor(event)
    }
}

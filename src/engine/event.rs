//! What the engine has to tell, as data.

use super::alert::Alert;
use super::forecast::{NoForecast, RiskMeasures};
use super::portfolio::{SeriesUpdate, Shared};
use crate::market::{Split, Symbol, Time};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    Closed(Period),
    Alert(Box<Alert>),
    /// A suspect price was held back, and the next tick did not confirm it.
    Dropped {
        symbol: Symbol,
        time: Time,
        price: f64,
    },
    /// A declared split was passed over, since the price did not follow it.
    SplitIgnored(Symbol, Split),
    /// For the books, which take it out of the events.
    Marked(SeriesUpdate),
    /// The forecast of the book that has just closed a period, if that was asked for.
    Reckoned(Shared),
    /// A book is no more.
    Removed(Symbol),
}

/// A period that has closed, with the forecast that was made before it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Period {
    pub symbol: Symbol,
    pub is_portfolio: bool,
    /// Counts the series' returns from 1.
    pub number: u64,
    pub time: Time,
    pub loss: f64,
    /// The forecast probability of a larger loss, if the loss breached the lowest level.
    pub tail_probability: Option<f64>,
    pub outlook: Result<RiskMeasures, NoForecast>,
}

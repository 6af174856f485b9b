//! What a series tells the books that hold it.

use serde::{Deserialize, Serialize};

use crate::engine::scenario::Stance;
use crate::market::{Symbol, Time};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mark {
    pub symbol: Symbol,
    /// Of the series' latest tick.
    pub time: Time,
    pub is_live: bool,
    pub news: News,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum News {
    /// The return so far in an open period.
    Moved(Time, f64),
    /// New time-of-day factors, for the period that is opening.
    Aimed(Vec<f64>),
    Closed(Box<Close>),
    Stale(bool),
}

/// Its encoding is part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Close {
    /// Absent for the first price.
    pub period_return: Option<f64>,
    /// As the filters took it in, unless they passed over it.
    pub fitted_return: Option<f64>,
    pub was_bar: bool,
    pub stance: Stance,
}

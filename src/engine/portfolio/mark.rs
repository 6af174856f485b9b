//! What a series tells the books that hold it.

use serde::{Deserialize, Serialize};

use crate::engine::scenario::FactorSnapshot;
use crate::market::{Symbol, Time};

/// Its encoding is part of a cluster's stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SeriesUpdate {
    pub symbol: Symbol,
    /// Of the series' latest tick.
    pub time: Time,
    /// Its place among the marks of other series: that tick's, or the end of a bar that has closed.
    pub moment: i64,
    pub is_live: bool,
    pub news: UpdateKind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum UpdateKind {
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
    pub stance: FactorSnapshot,
}

//! One observation of one instrument.

use serde::{Deserialize, Serialize};

use super::{Symbol, Time};

/// What a series' numbers are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub(crate) enum ValueKind {
    Price,
    Return,
    /// A return with its sign reversed.
    Loss,
}

/// A price or a return of one instrument at one time.
///
/// ```
/// let tick = tailwatch::Tick::from_price("IBM".parse()?, "2024-03-01".parse()?, 185.2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tick {
    pub(crate) symbol: Symbol,
    pub(crate) time: Time,
    pub(crate) kind: ValueKind,
    pub(crate) value: f64,
}

impl Tick {
    /// A price.
    pub fn from_price(symbol: Symbol, time: Time, price: f64) -> Self {
        Self { symbol, time, kind: ValueKind::Price, value: price }
    }

    /// A return since the last tick, in any unit; forecasts come back in the same one.
    pub fn from_return(symbol: Symbol, time: Time, value: f64) -> Self {
        Self { symbol, time, kind: ValueKind::Return, value }
    }
}

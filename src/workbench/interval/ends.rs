//! An interval's two ends, and the methods that find them.

use serde::Serialize;

use crate::numeric::distribution::normal_upper_quantile;
use crate::tail::Confidence;
use crate::workbench::measure::Quantity;
use crate::workbench::{Figure, Unavailable};

/// A way of finding an interval, in order of preference for VaR and ES.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    Profile,
    Credible,
    BootstrapBca,
    Delta,
    BootstrapPercentile,
    BootstrapNormal,
}

/// A two-sided interval with equal tails.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lower: Figure,
    pub upper: Figure,
}

impl Interval {
    pub(super) fn absent(reason: Unavailable) -> Self {
        Self { lower: Err(reason), upper: Err(reason) }
    }

    /// The interval between ends of which +∞ stands for an ES that does not exist.
    pub(super) fn between([lower, upper]: [Figure; 2]) -> Self {
        let end = |end: Figure, reason| match end? {
            f64::INFINITY => Err(reason),
            value => Unavailable::unless_finite(value),
        };
        Self { lower: end(lower, Unavailable::NoMean), upper: end(upper, Unavailable::NoUpperEnd) }
    }

    pub(super) fn around(
        quantity: Quantity,
        estimate: f64,
        error: Figure,
        level: Confidence,
    ) -> Self {
        let [lower, upper] =
            [-1.0, 1.0].map(|side| Ok(estimate + side * critical_value(level) * error?));
        let turns_into_gain =
            quantity != Quantity::Shape && estimate > 0.0 && lower.is_ok_and(|end| end < 0.0);
        Self::between([if turns_into_gain { Err(Unavailable::BelowZero) } else { lower }, upper])
    }

    /// Whether it holds a value, if it was given at all. An open end holds everything beyond.
    pub(crate) fn covers(self, value: f64) -> Option<bool> {
        let lower = match self.lower {
            Err(Unavailable::NoLowerEnd | Unavailable::BelowZero) => f64::NEG_INFINITY,
            Err(Unavailable::NoMean) => f64::INFINITY,
            end => end.ok()?,
        };
        let upper = if self.upper == Err(Unavailable::NoUpperEnd) {
            f64::INFINITY
        } else {
            self.upper.ok()?
        };
        Some((lower..=upper).contains(&value))
    }
}

/// How many standard errors a normal interval spans on each side.
pub(crate) fn critical_value(level: Confidence) -> f64 {
    normal_upper_quantile(0.5 * level.tail_probability())
}

/// The shares of a distribution that lie below an interval's two ends.
pub(crate) fn tail_shares(level: Confidence) -> [f64; 2] {
    [0.5 * level.tail_probability(), 1.0 - 0.5 * level.tail_probability()]
}

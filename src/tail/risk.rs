//! Confidence levels, and the two risk measures at one.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The probability that a loss does not exceed its VaR, such as 0.99.
///
/// ```
/// assert_eq!(tailwatch::Confidence::new(0.99)?.level(), 0.99);
/// assert!(tailwatch::Confidence::new(99.0).is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Confidence(f64);

/// A number that is not a usable confidence level.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a confidence lies above 0.5 and at most at 0.999999; write 0.99, not 99 or 0.01")]
#[non_exhaustive]
pub struct ConfidenceError;

impl Confidence {
    pub(crate) const P975: Self = Self(0.975);
    pub(crate) const P99: Self = Self(0.99);

    /// Accepts a level above 0.5 and up to 0.999999.
    pub fn new(level: f64) -> Result<Self, ConfidenceError> {
        if level > 0.5 && level <= 0.999_999 { Ok(Self(level)) } else { Err(ConfidenceError) }
    }

    /// The level itself.
    pub fn level(self) -> f64 {
        self.0
    }

    /// The probability of a breach.
    pub(crate) fn tail_probability(self) -> f64 {
        1.0 - self.0
    }

    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.0.total_cmp(&other.0)
    }

    /// The level for people, such as `97.5%`.
    pub(crate) fn percent(self) -> String {
        format!("{}%", (self.0 * 1e10).round() / 1e8)
    }
}

impl TryFrom<f64> for Confidence {
    type Error = ConfidenceError;

    fn try_from(level: f64) -> Result<Self, ConfidenceError> {
        Self::new(level)
    }
}

impl From<Confidence> for f64 {
    fn from(confidence: Confidence) -> f64 {
        confidence.0
    }
}

impl FromStr for Confidence {
    type Err = ConfidenceError;

    fn from_str(text: &str) -> Result<Self, ConfidenceError> {
        Self::new(text.trim().parse().map_err(|_| ConfidenceError)?)
    }
}

impl fmt::Display for Confidence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// Value at risk and expected shortfall, both as positive losses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Risk {
    /// The level of both measures.
    pub confidence: Confidence,
    /// The loss that is exceeded with probability 1 − confidence.
    pub var: f64,
    /// The mean loss in that worst share of periods.
    pub es: f64,
}

/// Value at risk and expected shortfall at a tail probability that the caller knows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct VarEs {
    pub var: f64,
    pub es: f64,
}

impl Risk {
    /// The risk of `location + scale·loss`.
    pub(crate) fn transformed(self, location: f64, scale: f64) -> Self {
        Self { var: location + scale * self.var, es: location + scale * self.es, ..self }
    }

    pub(crate) fn is_breached_by(self, loss: f64) -> bool {
        loss > self.var
    }
}

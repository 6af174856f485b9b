//! The Basel Committee's (1996) traffic light.

use serde::{Deserialize, Serialize};

use crate::numeric::distribution::binomial_cumulative;
use crate::tail::Confidence;

/// The number of periods that the light looks back over.
pub(crate) const SPAN: usize = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TrafficLight {
    Green,
    Yellow,
    Red,
}

impl TrafficLight {
    /// Yellow once a true model would give at most this many breaches with probability 95%, and
    /// red from 99.99%. No breach at all is green, however few the forecasts.
    pub(crate) fn of(breaches: u64, forecasts: u64, confidence: Confidence) -> Self {
        match binomial_cumulative(breaches, forecasts, confidence.tail_probability()) {
            _ if breaches == 0 => Self::Green,
            0.9999.. => Self::Red,
            0.95.. => Self::Yellow,
            _ => Self::Green,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Green => "green",
            Self::Yellow => "yellow",
            Self::Red => "red",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::TrafficLight::{Green, Red, Yellow};
    use super::*;

    #[test]
    fn matches_the_basel_zones() {
        let lights =
            [0, 4, 5, 9, 10, 250].map(|count| TrafficLight::of(count, 250, Confidence::P99));
        assert_eq!(lights, [Green, Green, Yellow, Yellow, Red, Red]);
        assert_eq!(TrafficLight::of(0, 3, Confidence::P99), Green);
    }
}

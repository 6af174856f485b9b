//! The measures that are asked of every fit.

use super::SampleTail;
use super::measure::{Layer, Quantity};
use crate::tail::Confidence;

/// The levels, periods, deductibles and layers at which every fit is measured.
#[derive(Clone)]
pub(crate) struct Measures {
    /// The confidence levels, rising.
    pub levels: Vec<Confidence>,
    pub return_periods: Vec<f64>,
    pub deductibles: Vec<f64>,
    pub layers: Vec<Layer>,
    /// How many losses the probable maximum is the largest of; the sample's count if absent.
    pub maximum_of: Option<u64>,
}

impl Measures {
    /// These measures with a deductible and a layer inside the tail, if none was asked for.
    pub(super) fn completed(mut self, tail: &SampleTail<'_>) -> Self {
        if self.deductibles.is_empty() {
            let values = tail.exceedances.values;
            self.deductibles.push(round_between(
                values[values.len() / 3],
                tail.threshold(),
                values[1],
            ));
        }
        if self.layers.is_empty() {
            let positive = self.deductibles.iter().filter(|&&deductible| deductible > 0.0);
            self.layers.extend(
                positive.take(1).map(|&deductible| Layer { limit: deductible, deductible }),
            );
        }
        self
    }

    pub(super) fn quantities(&self) -> Vec<Quantity> {
        let risks =
            self.levels.iter().flat_map(|&level| [Quantity::Var(level), Quantity::Es(level)]);
        [Quantity::Shape].into_iter().chain(risks).collect()
    }
}

/// `value` to the fewest significant digits, from two up, that keep it inside a range.
fn round_between(value: f64, lower: f64, upper: f64) -> f64 {
    let mut roundings =
        (1..15).filter_map(|decimals| format!("{value:.decimals$e}").parse::<f64>().ok());
    roundings.find(|&rounded| lower < rounded && rounded < upper).unwrap_or(value)
}

//! Hill's (1975) estimator of a Pareto tail's shape.

use super::peaks::Peaks;

/// The mean of log(z/u) over the losses z above a positive threshold u.
pub(crate) fn shape(peaks: Peaks<'_>) -> f64 {
    let sum: f64 = peaks.values.iter().map(|value| libm::log(value / peaks.threshold)).sum();
    sum / peaks.values.len() as f64
}

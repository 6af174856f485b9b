//! Hill's (1975) estimator of a Pareto tail's shape.

use super::exceedances::Exceedances;

/// The mean of log(z/u) over the losses z above a positive threshold u.
pub(crate) fn shape(exceedances: Exceedances<'_>) -> f64 {
    let sum: f64 =
        exceedances.values.iter().map(|value| libm::log(value / exceedances.threshold)).sum();
    sum / exceedances.values.len() as f64
}

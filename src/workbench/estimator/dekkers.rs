//! The moment estimator of Dekkers, Einmahl and de Haan (1989), which is Hill's for ξ of any sign.

use super::second_order::log_moments;
use super::{Fit, Precision};
use crate::tail::Gpd;
use crate::workbench::{SampleTail, Unavailable};

/// ξ = M₁ + g with g = 1 − 1/(2(1 − M₁²/M₂)), where Mⱼ is the mean of logʲ(x/u). The distribution
/// is the GPD with β = u·M₁(1 − g).
pub(super) fn fit(tail: SampleTail<'_>) -> Result<Fit<'_>, Unavailable> {
    let [first, second, _] = log_moments(tail.exceedances);
    let negative_part = 1.0 - 0.5 / (1.0 - first * first / second);
    let shape = first + negative_part;
    let gpd = Gpd { shape, scale: tail.threshold() * first * (1.0 - negative_part) };
    let error = (shape_variance(shape) / tail.count() as f64).sqrt();
    Fit::of_gpd(&tail, gpd, Precision::Shape(Unavailable::unless_finite(error)))
}

/// k·Var ξ = 1 + ξ² for ξ ≥ 0, and else (1 − ξ)²(1 − 2ξ)(1 − ξ + 6ξ²)/((1 − 3ξ)(1 − 4ξ)), as for
/// the method of moments.
fn shape_variance(shape: f64) -> f64 {
    let by_moments = super::gpd_moments::shape_variance(shape).ok().filter(|_| shape < 0.0);
    by_moments.unwrap_or(1.0 + shape * shape)
}

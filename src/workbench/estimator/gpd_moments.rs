//! The GPD by the method of moments (Hosking and Wallis, 1987).

use super::{Fit, Precision};
use crate::numeric::moments::Moments;
use crate::tail::Gpd;
use crate::workbench::{SampleTail, Unavailable};

/// ξ = (1 − r)/2 and β = m(1 + r)/2, where m is the excesses' mean and r is m² over their unbiased
/// variance. So ξ never reaches ½, whatever the truth.
pub(super) fn fit(tail: SampleTail<'_>) -> Result<Fit<'_>, Unavailable> {
    let Moments { mean, variance, .. } = Moments::of(&tail.excesses());
    let count = tail.count() as f64;
    let ratio = mean * mean / (variance * count / (count - 1.0));
    let gpd = Gpd { shape: 0.5 * (1.0 - ratio), scale: 0.5 * mean * (1.0 + ratio) };
    Fit::of_gpd(
        &tail,
        gpd,
        Precision::Shape(shape_variance(gpd.shape).map(|variance| (variance / count).sqrt())),
    )
}

/// k·Var ξ = (1 − ξ)²(1 − 2ξ)(1 − ξ + 6ξ²)/((1 − 3ξ)(1 − 4ξ)), for ξ < ¼.
pub(super) fn shape_variance(shape: f64) -> Result<f64, Unavailable> {
    let [one, two, three, four] = [1.0, 2.0, 3.0, 4.0].map(|order| 1.0 - order * shape);
    let variance = one * one * two * (one + 6.0 * shape * shape) / (three * four);
    if four > 0.0 { Ok(variance) } else { Err(Unavailable::NoVariance) }
}

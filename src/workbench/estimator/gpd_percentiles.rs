//! The GPD through two percentiles of the excesses.

use super::{Fit, Precision, pickands};
use crate::numeric::moments::percentile;
use crate::workbench::{SampleTail, Unavailable};

/// With the median q₂ and the upper quartile q₃, ξ = log₂((q₃ − q₂)/q₂) and β = ξq₂/(2^ξ − 1).
pub(super) fn fit(tail: SampleTail<'_>) -> Result<Fit<'_>, Unavailable> {
    let mut excesses = tail.excesses();
    excesses.reverse();
    let gpd = pickands::gpd_through(percentile(&excesses, 0.5), percentile(&excesses, 0.75));
    // This is Pickands' estimator on a quarter of the excesses.
    let error = pickands::standard_error(gpd.shape, tail.count() as f64 / 4.0);
    Fit::of_gpd(&tail, gpd, Precision::Shape(error))
}

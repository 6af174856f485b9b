//! The GPD through two percentiles of the excesses.

use std::f64::consts::LN_2;

use super::{Fit, Precision, pickands};
use crate::numeric::moments::percentile;
use crate::tail::Gpd;
use crate::workbench::law::grown;
use crate::workbench::{Absence, Exceedances};

/// With the median q₂ and the upper quartile q₃, ξ = log₂((q₃ − q₂)/q₂) and β = ξq₂/(2^ξ − 1).
pub(super) fn fit(tail: Exceedances<'_>) -> Result<Fit<'_>, Absence> {
    let mut excesses = tail.excesses();
    excesses.reverse();
    let law = through(percentile(&excesses, 0.5), percentile(&excesses, 0.75));
    // This is Pickands' estimator on a quarter of the excesses.
    let error = pickands::standard_error(law.shape, tail.count() as f64 / 4.0);
    Fit::of_gpd(&tail, law, Precision::Shape(error))
}

/// The GPD with this median and upper quartile.
pub(super) fn through(median: f64, quartile: f64) -> Gpd {
    let shape = libm::log2((quartile - median) / median);
    Gpd { shape, scale: median / grown(shape, LN_2) }
}

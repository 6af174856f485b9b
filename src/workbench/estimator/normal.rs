//! The normal and log-normal distributions by maximum likelihood.

use super::{Fit, Precision};
use crate::numeric::moments::Moments;
use crate::workbench::distribution::{Distribution, LogNormal, Normal};
use crate::workbench::interval::Curvature;
use crate::workbench::{SortedLosses, Unavailable};

pub(super) fn fit<'a>(sample: &SortedLosses) -> Result<Fit<'a>, Unavailable> {
    from_moments(Moments::of(sample.values()), |distribution| distribution)
}

pub(super) fn fit_logarithms<'a>(sample: &SortedLosses) -> Result<Fit<'a>, Unavailable> {
    from_moments(log_moments(sample.values())?, LogNormal)
}

/// The moments of the logarithms of losses in falling order.
pub(super) fn log_moments(losses: &[f64]) -> Result<Moments, Unavailable> {
    if losses.last().is_some_and(|&least| least <= 0.0) {
        return Err(Unavailable::LossNotPositive);
    }
    Ok(Moments::of(&losses.iter().map(|&loss| libm::log(loss)).collect::<Vec<_>>()))
}

/// The negative normal log-likelihood, up to a constant, of values with mean 0 and variance 1, at a
/// mean and the logarithm of a standard deviation.
pub(super) fn standard_cost(point: &[f64]) -> f64 {
    point[1] + 0.5 * (1.0 + point[0] * point[0]) * libm::exp(-2.0 * point[1])
}

/// The distribution at such a point, for values with these moments.
pub(super) fn distribution_at(moments: Moments, point: &[f64]) -> Normal {
    let unit = moments.deviation();
    Normal { mean: moments.mean + unit * point[0], deviation: unit * libm::exp(point[1]) }
}

fn from_moments<'a, L: Distribution + 'static>(
    moments: Moments,
    wrap: fn(Normal) -> L,
) -> Result<Fit<'a>, Unavailable> {
    if !moments.variance.is_normal() {
        return Err(Unavailable::Ties);
    }
    let at = move |point: &[f64]| wrap(distribution_at(moments, point));
    let curvature = Curvature::new(vec![0.0; 2], moments.count, standard_cost, at);
    Ok(Fit::new(at(&[0.0; 2]), Precision::Curvature(curvature)))
}

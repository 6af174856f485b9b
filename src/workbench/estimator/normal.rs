//! The normal and log-normal laws by maximum likelihood.

use super::{Fit, Precision};
use crate::numeric::moments::Moments;
use crate::workbench::interval::Curvature;
use crate::workbench::law::{LogNormal, LossLaw, Normal};
use crate::workbench::{Absence, Ordered};

pub(super) fn fit<'a>(sample: &Ordered) -> Result<Fit<'a>, Absence> {
    from_moments(Moments::of(sample.values()), |law| law)
}

pub(super) fn fit_logarithms<'a>(sample: &Ordered) -> Result<Fit<'a>, Absence> {
    from_moments(log_moments(sample.values())?, LogNormal)
}

/// The moments of the logarithms of losses in falling order.
pub(super) fn log_moments(losses: &[f64]) -> Result<Moments, Absence> {
    if losses.last().is_some_and(|&least| least <= 0.0) {
        return Err(Absence::LossNotPositive);
    }
    Ok(Moments::of(&losses.iter().map(|&loss| libm::log(loss)).collect::<Vec<_>>()))
}

/// The negative normal log-likelihood, up to a constant, of values with mean 0 and variance 1, at a
/// mean and the logarithm of a standard deviation.
pub(super) fn standard_cost(point: &[f64]) -> f64 {
    point[1] + 0.5 * (1.0 + point[0] * point[0]) * libm::exp(-2.0 * point[1])
}

/// The law at such a point, for values with these moments.
pub(super) fn law_at(moments: Moments, point: &[f64]) -> Normal {
    let unit = moments.deviation();
    Normal { mean: moments.mean + unit * point[0], deviation: unit * libm::exp(point[1]) }
}

fn from_moments<'a, L: LossLaw + 'static>(
    moments: Moments,
    wrap: fn(Normal) -> L,
) -> Result<Fit<'a>, Absence> {
    if !moments.variance.is_normal() {
        return Err(Absence::Ties);
    }
    let at = move |point: &[f64]| wrap(law_at(moments, point));
    let curvature = Curvature::new(vec![0.0; 2], moments.count, standard_cost, at);
    Ok(Fit::new(at(&[0.0; 2]), Precision::Curvature(curvature)))
}

//! A log-normal body with a Pareto tail, by maximum likelihood at a given threshold.

use super::normal::{distribution_at, log_moments, standard_cost};
use super::{Fit, Precision};
use crate::numeric::likelihood;
use crate::tail::hill;
use crate::workbench::distribution::{Distribution, LogNormal, LogNormalPareto};
use crate::workbench::interval::Curvature;
use crate::workbench::{SampleTail, SortedLosses, Unavailable};

/// Fits the two parts into which the likelihood falls. Hill's estimate is the best ξ, and the body
/// is a log-normal fit that knows of the larger losses only that they passed the threshold.
pub(super) fn fit<'a>(sample: &SortedLosses, tail: SampleTail<'_>) -> Result<Fit<'a>, Unavailable> {
    let body = log_moments(&sample.values()[tail.count()..])?;
    if body.count < 2 {
        return Err(Unavailable::NoBody);
    }
    if body.variance < 1e-20 {
        return Err(Unavailable::Ties);
    }
    let threshold = tail.threshold();
    let share = tail.share();
    let shape = hill::shape(tail.exceedances);
    let body_cost = move |point: &[f64]| {
        let survival = LogNormal(distribution_at(body, point)).survival(threshold);
        (1.0 - share) * standard_cost(point) - share * libm::log(survival)
    };
    let mut best =
        likelihood::maximize(&body_cost, &[0.0, 0.5]).ok_or(Unavailable::NoConvergence)?;
    best.push(0.0);
    let cost = move |point: &[f64]| body_cost(point) + share * (point[2] + libm::expm1(-point[2]));
    let at = move |point: &[f64]| {
        LogNormalPareto::new(
            LogNormal(distribution_at(body, point)),
            threshold,
            shape * libm::exp(point[2]),
        )
    };
    Ok(Fit::new(at(&best), Precision::Curvature(Curvature::new(best, sample.count(), cost, at))))
}

//! Student's t by maximum likelihood, with a free location, scale and degrees of freedom.

use super::grouped::Grouped;
use super::{Fit, Precision};
use crate::numeric::likelihood;
use crate::workbench::distribution::Student;
use crate::workbench::interval::Curvature;
use crate::workbench::{SortedLosses, Unavailable};

const FEWEST_DEGREES: f64 = 0.3;
const MOST_DEGREES: f64 = 500.0;

pub(super) fn fit<'a>(sample: &SortedLosses) -> Result<Fit<'a>, Unavailable> {
    let grouped = Grouped::of(sample)?;
    let centre = grouped.centre;
    let unit = grouped.unit;
    let degrees_at = |point: &[f64]| libm::exp(point[2]).clamp(FEWEST_DEGREES, MOST_DEGREES);
    let at = move |point: &[f64]| Student {
        location: centre + unit * point[0],
        scale: unit * libm::exp(point[1]),
        degrees: degrees_at(point),
    };
    let cost = move |point: &[f64]| {
        let degrees = degrees_at(point);
        let variance = libm::exp(2.0 * point[1]);
        let kernel = |value: f64| {
            libm::log1p((value - point[0]) * (value - point[0]) / (variance * degrees))
        };
        point[1] + 0.5 * libm::log(degrees) + libm::lgamma(0.5 * degrees)
            - libm::lgamma(0.5 * (degrees + 1.0))
            + 0.5 * (degrees + 1.0) * grouped.mean_of(kernel)
    };
    let best = likelihood::maximize(&cost, &[0.0, -0.4, 1.5]).ok_or(Unavailable::NoConvergence)?;
    let distribution = at(&best);
    Grouped::check_width(distribution.scale / unit)?;
    let is_bounded =
        distribution.degrees < 1.01 * FEWEST_DEGREES || distribution.degrees > 0.99 * MOST_DEGREES;
    let fit = Fit::new(
        distribution,
        Precision::Curvature(Curvature::new(best, sample.count(), cost, at)),
    );
    Ok(fit.bounded_if(is_bounded, "the degrees of freedom rest on a bound"))
}

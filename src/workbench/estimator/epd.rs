//! The EPD by maximum likelihood: the monitor's search, with any ρ and room for ξ ≥ 1.

use super::gpd_likelihood::{SHAPE_BOUND, SHAPES};
use super::{Fit, Precision};
use crate::tail::{Epd, hill, mean_log};
use crate::workbench::distribution::{Excess, OverThreshold};
use crate::workbench::interval::Curvature;
use crate::workbench::{SampleTail, Unavailable};

pub(super) fn fit(tail: SampleTail<'_>, rho: f64) -> Result<Fit<'_>, Unavailable> {
    let mut terms = Vec::new();
    let best = Epd::fit(tail.exceedances, rho, &SHAPES, None, &mut terms)
        .ok_or(Unavailable::NoConvergence)?;
    // Steps are taken in the logarithms of ξ and of δ's distance from its bound.
    let least_delta = (1.0 / best.tau).max(-1.0);
    let room = best.delta - least_delta;
    let at = move |point: &[f64]| Epd {
        shape: best.shape * libm::exp(point[0]),
        delta: least_delta + room * libm::exp(point[1]),
        ..best
    };
    let hill = hill::shape(tail.exceedances);
    // The search leaves its terms a and b behind; `epd::Profile` defines them and this cost.
    let cost = move |point: &[f64]| {
        let Epd { shape, delta, .. } = at(point);
        let (survival, density) = terms.split_at(tail.count());
        libm::log(shape) + (1.0 + 1.0 / shape) * (hill + mean_log(survival, delta).value)
            - mean_log(density, delta).value
    };
    let curvature =
        Curvature::over_threshold(tail, vec![0.0; 2], cost, move |point| Excess::Epd(at(point)));
    Ok(Fit::new(OverThreshold::new(&tail, Excess::Epd(best)), Precision::Curvature(curvature))
        .bounded_if(best.shape <= 2e-6 || best.shape >= *SHAPES.end(), SHAPE_BOUND)
        .bounded_if(
            !(1e-6..1e5).contains(&room),
            "δ rests on a bound, so the EPD does not suit this tail",
        ))
}

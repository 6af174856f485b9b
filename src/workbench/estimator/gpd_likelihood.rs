//! The GPD by maximum likelihood: the monitor's search, with room for a tail that has no mean.

use std::ops::RangeInclusive;

use super::{Fit, Precision};
use crate::tail::{Exceedances, Gpd, mean_log};
use crate::workbench::distribution::Excess;
use crate::workbench::interval::Curvature;
use crate::workbench::{SampleTail, Unavailable};

/// The range of ξ. Below −½ the likelihood is irregular. The upper end only keeps the numbers
/// finite.
pub(super) const SHAPES: RangeInclusive<f64> = -0.5..=5.0;
pub(super) const SHAPE_BOUND: &str = "ξ rests on a bound, so the data ask for a tail beyond it";

/// The GPD at the likelihood's maximum.
pub(in crate::workbench) fn likeliest(exceedances: Exceedances<'_>) -> Result<Gpd, Unavailable> {
    let gpd =
        Gpd::fit(exceedances, &SHAPES, None, &mut Vec::new()).ok_or(Unavailable::NoConvergence)?;
    // The search ends where τ times the mean excess is 1e9, and a fit that stops there is no maximum.
    let mean = exceedances.values.iter().map(|value| value - exceedances.threshold).sum::<f64>()
        / exceedances.values.len() as f64;
    if gpd.shape / gpd.scale * mean < 0.999e9 { Ok(gpd) } else { Err(Unavailable::Outlier) }
}

/// Whether a search from a very heavy tail ends at a higher maximum than the usual search does.
/// Losses that cluster just above the threshold make one, at a ξ that says nothing of the tail.
pub(crate) fn has_rival_maximum(tail: &SampleTail<'_>) -> bool {
    let small_excess = tail.exceedances.values[9 * tail.count() / 10] - tail.threshold();
    let start = Gpd { shape: 3.0, scale: small_excess };
    let rival = Gpd::fit(tail.exceedances, &SHAPES, Some(start), &mut Vec::new());
    rival.zip(likeliest(tail.exceedances).ok()).is_some_and(|(rival, usual)| {
        let excesses = ScaledExcesses::of(tail, usual.scale);
        excesses.cost(rival.shape, libm::log(rival.scale / usual.scale))
            < excesses.cost(usual.shape, 0.0) - 1e-6
    })
}

pub(super) fn is_on_bound(shape: f64) -> bool {
    shape <= SHAPES.start() + 1e-4 || shape >= SHAPES.end() - 1e-4
}

pub(super) fn fit(tail: SampleTail<'_>) -> Result<Fit<'_>, Unavailable> {
    let best = likeliest(tail.exceedances)?;
    let at = move |point: &[f64]| Gpd { shape: point[0], scale: best.scale * libm::exp(point[1]) };
    let excesses = ScaledExcesses::of(&tail, best.scale);
    let cost = move |point: &[f64]| excesses.cost(point[0], point[1]);
    let curvature = Curvature::over_threshold(tail, vec![best.shape, 0.0], cost, move |point| {
        Excess::Gpd(at(point))
    });
    let fit = Fit::of_gpd(&tail, best, Precision::Curvature(curvature))?;
    Ok(fit.bounded_if(is_on_bound(best.shape), SHAPE_BOUND))
}

/// Excesses in a unit near their scale, largest first.
pub(in crate::workbench) struct ScaledExcesses {
    values: Vec<f64>,
    mean: f64,
}

impl ScaledExcesses {
    pub(in crate::workbench) fn of(tail: &SampleTail<'_>, unit: f64) -> Self {
        let mut values = tail.excesses();
        values.iter_mut().for_each(|excess| *excess /= unit);
        Self { mean: values.iter().sum::<f64>() / values.len() as f64, values }
    }

    pub(in crate::workbench) fn largest(&self) -> f64 {
        self.values.first().copied().unwrap_or(f64::NAN)
    }

    /// B(τ) = mean log(1 + τy)/τ, the best β for this τ = ξ/β; infinite outside the support.
    pub(in crate::workbench) fn best_scale(&self, ratio: f64) -> f64 {
        let reach = ratio * self.largest();
        if reach <= -1.0 {
            f64::INFINITY
        } else if ratio == 0.0 {
            self.mean
        } else if reach.abs() < 0.01 {
            // The fast sum rounds 1 + τy, which leaves too few digits of so small a τy.
            let sum: f64 = self.values.iter().map(|value| libm::log1p(ratio * value)).sum();
            sum / (ratio * self.values.len() as f64)
        } else {
            mean_log(&self.values, ratio).value / ratio
        }
    }

    /// The negative log-likelihood per excess: log β + (1 + ξ)·B(ξ/β)/β.
    pub(super) fn cost(&self, shape: f64, log_scale: f64) -> f64 {
        let scale = libm::exp(log_scale);
        log_scale + (1.0 + shape) * self.best_scale(shape / scale) / scale
    }
}

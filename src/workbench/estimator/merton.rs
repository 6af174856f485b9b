//! Merton's normal distribution with jumps, by maximum likelihood.

use super::grouped::Grouped;
use super::{Fit, Precision};
use crate::numeric::likelihood;
use crate::workbench::distribution::{Merton, Normal};
use crate::workbench::interval::Curvature;
use crate::workbench::{SortedLosses, Unavailable};

const LEAST_JUMP_RATE: f64 = 1e-6;
/// The most jumps in a period. The sum of more is all but normal, and cannot be told from σ.
const GREATEST_JUMP_RATE: f64 = 5.0;

pub(super) fn fit<'a>(sample: &SortedLosses) -> Result<Fit<'a>, Unavailable> {
    let grouped = Grouped::of(sample)?;
    let centre = grouped.centre;
    let unit = grouped.unit;
    // The likelihood can have a maximum with rare large jumps and another with frequent small ones.
    let log_spread = 0.5 * libm::log(grouped.mean_of(|value| value * value));
    let starts = [[0.0, -0.4, -3.0, log_spread + 1.2], [0.0, -0.8, 0.0, log_spread - 0.3]];
    let cost = move |point: &[f64]| {
        let mixture = distribution_at(point, 0.0, 1.0).mixture;
        let parts: Vec<_> = (mixture.iter())
            .map(|(weight, distribution)| {
                (
                    weight / distribution.deviation,
                    -0.5 / (distribution.deviation * distribution.deviation),
                )
            })
            .collect();
        grouped.mean_of(|value| {
            let square = (value - point[0]) * (value - point[0]);
            // Taking out the widest part's exponent keeps an outlier's density from underflowing.
            let widest = parts.last().map_or(0.0, |&(_, rate)| rate);
            let terms =
                parts.iter().map(|(height, rate)| height * libm::exp((rate - widest) * square));
            -widest * square - libm::log(terms.sum())
        })
    };
    let maxima: Vec<_> =
        starts.iter().filter_map(|start| likelihood::maximize(&cost, start)).collect();
    let failure = if maxima.is_empty() { Unavailable::NoConvergence } else { Unavailable::Ties };
    let best = maxima
        .into_iter()
        .filter(|point| Grouped::check_width(libm::exp(point[1])).is_ok())
        .min_by(|left, right| cost(left).total_cmp(&cost(right)))
        .ok_or(failure)?;
    let is_bounded =
        !(1.01 * LEAST_JUMP_RATE..0.99 * GREATEST_JUMP_RATE).contains(&libm::exp(best[2]));
    let at = move |point: &[f64]| distribution_at(point, centre, unit);
    let fit =
        Fit::new(at(&best), Precision::Curvature(Curvature::new(best, sample.count(), cost, at)));
    Ok(fit.bounded_if(is_bounded, "the jump rate rests on a bound"))
}

/// The distribution at a point that holds μ and the logarithms of σ, λ and σⱼ.
fn distribution_at(point: &[f64], centre: f64, unit: f64) -> Merton {
    // The floor ends a search that is shrinking onto ties, which the caller then refuses.
    let calm =
        Normal { mean: centre + unit * point[0], deviation: unit * libm::exp(point[1].max(-5.0)) };
    Merton::new(
        calm,
        libm::exp(point[2]).clamp(LEAST_JUMP_RATE, GREATEST_JUMP_RATE),
        unit * libm::exp(point[3]),
    )
}

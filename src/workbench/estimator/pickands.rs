//! Pickands' (1975) estimator, from three order statistics.

use std::f64::consts::LN_2;

use super::{Fit, Precision};
use crate::tail::Gpd;
use crate::workbench::distribution::{Excess, OverThreshold, gpd_depth, gpd_excess};
use crate::workbench::{Figure, SampleTail, SortedLosses, Unavailable};

/// ξ = log₂((Xₖ − X₂ₖ)/(X₂ₖ − X₄ₖ)), where Xⱼ is the jth largest loss. The distribution is the GPD
/// through the three, whose quantiles are those of Dekkers and de Haan (1989).
pub(super) fn fit<'a>(sample: &SortedLosses, tail: SampleTail<'_>) -> Result<Fit<'a>, Unavailable> {
    let count = tail.count();
    if 4 * count > sample.count() {
        return Err(Unavailable::TailTooWide);
    }
    let [first, second, fourth] = [1, 2, 4].map(|multiple| sample.after(multiple * count - 1));
    if (first - second).min(second - fourth) <= 1e-9 * second.abs() {
        return Err(Unavailable::Ties);
    }
    let Gpd { shape, scale } = gpd_through(second - fourth, first - fourth);
    // Restated at the threshold that the other estimators have, so that its β compares with theirs.
    let rise = tail.threshold() - fourth;
    let share = 4.0 * tail.share() * libm::exp(-gpd_depth(shape, rise / scale));
    let excess = Excess::Gpd(Gpd { shape, scale: scale + shape * rise });
    let distribution = OverThreshold { threshold: tail.threshold(), share, reach: share, excess };
    Ok(Fit::new(distribution, Precision::Shape(standard_error(shape, count as f64))))
}

/// The standard error of ξ. √k times it is ξ√(2^(2ξ+1) + 1)/(2(2^ξ − 1)·log 2).
pub(super) fn standard_error(shape: f64, count: f64) -> Figure {
    let spread = (libm::exp2(2.0 * shape + 1.0) + 1.0).sqrt();
    Unavailable::unless_finite(spread / (2.0 * LN_2 * gpd_excess(shape, LN_2) * count.sqrt()))
}

/// The GPD with this median and upper quartile.
pub(super) fn gpd_through(median: f64, quartile: f64) -> Gpd {
    let shape = libm::log2((quartile - median) / median);
    Gpd { shape, scale: median / gpd_excess(shape, LN_2) }
}

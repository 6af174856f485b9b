//! Pickands' (1975) estimator, from three order statistics.

use std::f64::consts::LN_2;

use super::{Fit, Precision, gpd_percentiles};
use crate::tail::law::{Excess, OverThreshold, grown};
use crate::tail::{Absence, Known, Ordered};

/// ξ = log₂((Xₖ − X₂ₖ)/(X₂ₖ − X₄ₖ)), where Xⱼ is the jth largest loss. The law is the GPD through
/// the three, so its threshold is X₄ₖ; its quantiles are those of Dekkers and de Haan (1989).
pub(super) fn fit(sample: &Ordered, count: usize) -> Result<Fit<'_>, Absence> {
    if 4 * count > sample.count() {
        return Err(Absence::TailTooWide);
    }
    let [first, second, threshold] = [1, 2, 4].map(|multiple| sample.after(multiple * count - 1));
    let margin = 1e-9 * second.abs();
    if first - second <= margin || second - threshold <= margin {
        return Err(Absence::Ties);
    }
    let law = gpd_percentiles::through(second - threshold, first - threshold);
    let share = (4 * count) as f64 / sample.count() as f64;
    let error = standard_error(law.shape, count as f64);
    let law = OverThreshold { threshold, share, reach: share, excess: Excess::Gpd(law) };
    Ok(Fit::new(law, Precision::Shape(error)))
}

/// √k times it is ξ√(2^(2ξ+1) + 1)/(2(2^ξ − 1)·log 2).
pub(super) fn standard_error(shape: f64, count: f64) -> Known {
    let spread = (libm::exp2(2.0 * shape + 1.0) + 1.0).sqrt();
    Absence::unless_finite(spread / (2.0 * LN_2 * grown(shape, LN_2) * count.sqrt()))
}

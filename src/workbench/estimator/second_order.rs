//! The second-order parameter ρ, by the estimator of Fraga Alves, Gomes and de Haan (2003).

use std::ops::RangeInclusive;

use crate::tail::Exceedances;
use crate::workbench::{Figure, SortedLosses, ThresholdRule, Unavailable};

/// The usable range of ρ. Nearer to 0 the EPD's δ cannot be told from its ξ, and further out it
/// touches only a few losses.
const USABLE: RangeInclusive<f64> = -10.0..=-0.1;

/// ρ = −|3(T − 1)/(T − 3)|, where T = (L₁ − L₂)/(L₂ − L₃) and Lⱼ = log(Mⱼ/j!)/j. It needs far more
/// losses than ξ does: the n^0.995 largest of the n positive ones.
pub(super) fn rho(sample: &SortedLosses) -> Figure {
    let count = libm::pow(sample.above(0.0).len() as f64, 0.995) as usize;
    let tail = sample.tail(ThresholdRule::Count(count))?.positive()?;
    let [first, second, third] = log_moments(tail.exceedances);
    let logs = [libm::log(first), libm::log(second / 2.0) / 2.0, libm::log(third / 6.0) / 3.0];
    let ratio = (logs[0] - logs[1]) / (logs[1] - logs[2]);
    let rho = -(3.0 * (ratio - 1.0) / (ratio - 3.0)).abs();
    if USABLE.contains(&rho) { Ok(rho) } else { Err(Unavailable::NoSecondOrder) }
}

/// M₁, M₂ and M₃, where Mⱼ is the mean of logʲ(x/u).
pub(super) fn log_moments(exceedances: Exceedances<'_>) -> [f64; 3] {
    let mut sums = [0.0; 3];
    for log in exceedances.values.iter().map(|value| libm::log(value / exceedances.threshold)) {
        sums = [sums[0] + log, sums[1] + log * log, sums[2] + log * log * log];
    }
    sums.map(|sum| sum / exceedances.values.len() as f64)
}

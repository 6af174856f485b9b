//! When a search under the linear recursion has come far enough for a forecast.
//!
//! The constants were set on about 80 real series, so that the VaR is within 0.01% of that of a converged
//! search in well over 99.9% of periods.

use super::fit::Estimate;
use super::parameters::{ALPHA_NEG, ALPHA_POS, BETA, INVERSE_DEGREES, OMEGA};
use super::{Sample, VolatilityModel};
use crate::numeric::matrix::{dot, moved};
use crate::numeric::newton::Progress;

/// The fewest returns with which a search stops early. With fewer, the likelihood is far from a quadratic,
/// and a pass costs little.
const SHORTEST_WINDOW: usize = 500;

/// The sizes at which each of three measures of a step would, by itself, call for another: the root mean
/// square of the relative change in σ², the relative changes of the recursion's parameters added up, and the
/// relative change in ½ − 1/ν.
const LARGEST_VARIANCE_CHANGE: f64 = 0.0021;
const LARGEST_PARAMETER_CHANGE: f64 = 0.07;
const LARGEST_DEGREES_CHANGE: f64 = 0.012;
/// The α below which its changes are measured against this, and not against itself.
const SMALL_RESPONSE: f64 = 0.005;

/// How close to a known maximum a step must aim, and the shares of the gap that it must promise to gain.
const NEAR_SHARE: f64 = 0.1;
const PROMISED_SHARES: std::ops::Range<f64> = 0.3..1.5;
/// Where ν is fitted, much of the gap may be owed to it, and says nothing of which maximum is near.
const NEAR_SHARE_WITH_DEGREES: f64 = 0.03;

/// Whether the rules here hold, which takes a smooth likelihood of the linear recursion.
pub(super) fn applies(model: &VolatilityModel, sample: &Sample) -> bool {
    let has_kinks = model.filter.definition().has_kinks && model.mean.is_fitted();
    model.has_kernel() && !has_kinks && sample.count >= SHORTEST_WINDOW
}

/// Whether a step is so small that it can be taken unseen. Newton's method leaves an error near the
/// square of the step, where that is measured by how much the Hessian changes along it.
pub(super) fn is_small(Progress { point, step, .. }: Progress<'_>, returns: usize) -> bool {
    let returns = returns as f64;
    let relative = |index: usize, size: f64| step.direction[index].abs() / size;
    // Beyond the window's length, a longer memory changes little.
    let forgetting = 1.0 - point[BETA] + 3.0 / returns;
    let parameters = relative(BETA, forgetting)
        + relative(OMEGA, point[OMEGA] + 1e-3 * (1.0 - point[BETA]) + 1e-9)
        + relative(ALPHA_POS, point[ALPHA_POS] + SMALL_RESPONSE)
        + relative(ALPHA_NEG, point[ALPHA_NEG] + SMALL_RESPONSE);
    let degrees = relative(INVERSE_DEGREES, 0.5 - point[INVERSE_DEGREES]);
    let variance = (4.0 * step.gain / returns).sqrt();
    let size = variance / LARGEST_VARIANCE_CHANGE
        + parameters / LARGEST_PARAMETER_CHANGE
        + degrees / LARGEST_DEGREES_CHANGE;
    !step.is_altered && size < 1.0
}

/// Whether the quadratic model foresees both the place and the height of a `known` maximum, so that the
/// search would only find that again.
pub(super) fn leads_to(Progress { point, here, step }: Progress<'_>, known: &Estimate) -> bool {
    let gap = here.value - known.cost;
    if step.is_altered || gap <= 0.0 || !PROMISED_SHARES.contains(&(step.gain / gap)) {
        return false;
    }
    let miss = moved(&moved(point, 1.0, &step.direction), -1.0, &known.point);
    let cost_of_miss = 0.5 * dot(&miss, &here.hessian.map(|row| dot(&row, &miss)));
    let share = if point[INVERSE_DEGREES] > 0.0 { NEAR_SHARE_WITH_DEGREES } else { NEAR_SHARE };
    cost_of_miss.abs() < share * gap
}

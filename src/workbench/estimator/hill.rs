//! Hill's (1975) estimator, with Weissman's (1978) quantile u(a·n/k)^−ξ.

use super::{Fit, Precision};
use crate::tail::hill;
use crate::workbench::SampleTail;
use crate::workbench::distribution::{Excess, OverThreshold};
use crate::workbench::interval::Curvature;

pub(super) fn fit(tail: SampleTail<'_>) -> Fit<'_> {
    let shape = hill::shape(tail.exceedances);
    // Pareto's likelihood, in the logarithm of ξ over its estimate. It gives Var ξ = ξ²/k.
    let cost = |point: &[f64]| point[0] + libm::expm1(-point[0]);
    let excess = move |point: &[f64]| Excess::Pareto(shape * libm::exp(point[0]));
    let curvature = Curvature::over_threshold(tail, vec![0.0], cost, excess);
    Fit::new(OverThreshold::new(&tail, Excess::Pareto(shape)), Precision::Curvature(curvature))
}

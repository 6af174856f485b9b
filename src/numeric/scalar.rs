//! Roots and minima in one dimension.

use std::ops::RangeInclusive;

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::brent::BrentRoot;

const MOST_STEPS: u64 = 200;

struct Function<'a>(&'a dyn Fn(f64) -> f64);

impl CostFunction for Function<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, point: &f64) -> Result<f64, Error> {
        Ok(self.0(*point))
    }
}

/// The zero of `function` between two points where its signs differ, by Brent's method.
pub(crate) fn root(function: &dyn Fn(f64) -> f64, lower: f64, upper: f64) -> Option<f64> {
    let solver = BrentRoot::new(lower, upper, 1e-14 * (upper - lower).abs());
    let search = Executor::new(Function(function), solver)
        .configure(|state| state.max_iters(MOST_STEPS))
        .run()
        .ok()?;
    search.state().get_param().copied().filter(|root| root.is_finite())
}

/// A function's value and its first two derivatives at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Curve {
    pub value: f64,
    pub slope: f64,
    pub curvature: f64,
}

/// The local minimum that lies downhill from `start`, or the end of the range if there is none.
///
/// Takes Newton steps, and bisects when one would leave the bracket. The function should be a
/// mean over observations, so that the stopping rule suits any sample size.
pub(crate) fn minimize(
    function: &dyn Fn(f64) -> Curve,
    range: RangeInclusive<f64>,
    start: f64,
) -> Option<f64> {
    let (mut lower, mut upper) = range.into_inner();
    let mut point = start.max(lower).min(upper);
    for _ in 0..MOST_STEPS {
        let Curve { slope, curvature, .. } = function(point);
        if !slope.is_finite() {
            return None;
        }
        *(if slope > 0.0 { &mut upper } else { &mut lower }) = point;
        let newton = point - slope / curvature;
        let usable = curvature > 0.0 && (lower..=upper).contains(&newton);
        if usable && slope * slope < 1e-11 * curvature {
            return Some(newton);
        }
        if upper - lower <= 1e-12 * (1.0 + point.abs()) {
            return Some(point);
        }
        // Halving a very wide bracket could leap over the nearest minimum.
        let stride = 0.5 + point.abs();
        let target = if usable { newton } else { 0.5 * (lower + upper) };
        point = target.max(point - stride).min(point + stride);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn finds_a_bracketed_root_and_refuses_a_bad_bracket() {
        let function = |x: f64| x * x - 2.0;
        assert_close(root(&function, 0.0, 5.0).unwrap(), std::f64::consts::SQRT_2, 1e-13);
        assert_eq!(root(&function, 2.0, 5.0), None);
    }

    #[test]
    fn finds_a_minimum_from_concave_ground_or_stops_at_the_end() {
        let cosine = |x: f64| Curve { value: x.cos(), slope: -x.sin(), curvature: -x.cos() };
        assert_close(minimize(&cosine, 0.0..=100.0, 0.1).unwrap(), std::f64::consts::PI, 1e-10);
        assert_close(minimize(&cosine, 0.0..=2.0, 0.1).unwrap(), 2.0, 1e-10);
    }
}

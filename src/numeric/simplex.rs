//! Minimisation without derivatives.

use argmin::core::{CostFunction, Error, Executor, State};
use argmin::solver::neldermead::NelderMead;

struct Objective<'a>(&'a dyn Fn(&[f64]) -> f64);

impl CostFunction for Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        // argmin cannot order a NaN, and its stopping rule cannot take an infinity.
        let value = self.0(point);
        Ok(if value.is_finite() { value } else { 1e100 })
    }
}

/// The best point that Nelder and Mead's simplex finds in `most_steps`, from a simplex at `start`
/// whose edges are `spread` long.
pub(crate) fn minimize(
    objective: &dyn Fn(&[f64]) -> f64,
    start: &[f64],
    spread: f64,
    most_steps: u64,
) -> Option<Vec<f64>> {
    let mut corners = vec![start.to_vec(); start.len() + 1];
    for (index, corner) in corners.iter_mut().skip(1).enumerate() {
        corner[index] += spread;
    }
    let solver = NelderMead::new(corners).with_sd_tolerance(1e-11).ok()?;
    let search = Executor::new(Objective(objective), solver)
        .configure(|state| state.max_iters(most_steps))
        .run()
        .ok()?;
    search.state().get_best_param().cloned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn finds_a_minimum_at_a_kink_beside_undefined_ground() {
        let objective = |point: &[f64]| (point[0] - 2.0).abs() + point[1] - point[1].ln();
        let best = minimize(&objective, &[0.0, 4.0], 3.0, 500).unwrap();
        assert_close(best[0], 2.0, 1e-4);
        assert_close(best[1], 1.0, 1e-4);
    }
}

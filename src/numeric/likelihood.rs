//! The maximum and the curvature of a likelihood whose derivatives are not written out.
//!
//! A cost is a negative log-likelihood per observation, in parameters of about unit size.

use super::simplex;

pub(crate) type Cost<'a> = &'a dyn Fn(&[f64]) -> f64;

/// The point of least cost. A simplex can stall, so it counts only once a new one gains nothing.
pub(crate) fn maximize(cost: Cost<'_>, start: &[f64]) -> Option<Vec<f64>> {
    let mut point = simplex::minimize(cost, start, 0.3, 1000)?;
    for _ in 0..5 {
        let before = cost(&point);
        point = simplex::minimize(cost, &point, 0.01, 1000)?;
        if before - cost(&point) < 1e-8 {
            return Some(point);
        }
    }
    None
}

/// Vectors d whose products d·dᵀ sum to the inverse of the observed information: uncorrelated
/// steps of one standard error each. There are none unless `point` is a regular maximum.
pub(crate) fn standard_steps(cost: Cost<'_>, point: &[f64], count: usize) -> Option<Vec<Vec<f64>>> {
    let hessian = hessian(cost, point);
    let dot = |left: &[f64], right: &[f64]| -> f64 {
        left.iter().zip(right).map(|(left, right)| left * right).sum()
    };
    let product = |left: &[f64], right: &[f64]| -> f64 {
        hessian.iter().zip(left).map(|(row, left)| count as f64 * left * dot(row, right)).sum()
    };
    // Gram and Schmidt's process, with the information as the inner product.
    let mut steps: Vec<Vec<f64>> = Vec::new();
    for axis in 0..point.len() {
        let mut step = vec![0.0; point.len()];
        step[axis] = 1.0;
        for earlier in &steps {
            step = moved(&step, -product(&step, earlier), earlier);
        }
        let length = product(&step, &step).sqrt();
        if !length.is_normal() {
            return None;
        }
        steps.push(step.iter().map(|part| part / length).collect());
    }
    Some(steps)
}

/// `base + factor·direction`.
pub(crate) fn moved(base: &[f64], factor: f64, direction: &[f64]) -> Vec<f64> {
    base.iter().zip(direction).map(|(base, direction)| base + factor * direction).collect()
}

fn hessian(cost: Cost<'_>, point: &[f64]) -> Vec<Vec<f64>> {
    const STEP: f64 = 5e-5;
    let entry = |row: usize, column: usize| {
        let at = |first: f64, second: f64| {
            let mut point = point.to_vec();
            point[row] += first * STEP;
            point[column] += second * STEP;
            cost(&point)
        };
        (at(1.0, 1.0) - at(1.0, -1.0) - at(-1.0, 1.0) + at(-1.0, -1.0)) / (4.0 * STEP * STEP)
    };
    (0..point.len())
        .map(|row| (0..point.len()).map(|column| entry(row, column)).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    #[test]
    fn the_steps_rebuild_the_inverse_information_and_a_saddle_has_none() {
        // The Hessian is [[2, 1], [1, 3]], whose inverse is [[3, −1], [−1, 2]]/5.
        let cost = |at: &[f64]| at[0] * at[0] + at[0] * at[1] + 1.5 * at[1] * at[1] - 5.0 * at[0];
        let best = maximize(&cost, &[0.0, 0.0]).unwrap();
        assert_close(best[0], 3.0, 1e-4);
        let steps = standard_steps(&cost, &best, 10).unwrap();
        for (row, column, expected) in [(0, 0, 0.06), (0, 1, -0.02), (1, 1, 0.04)] {
            assert_close(steps.iter().map(|step| step[row] * step[column]).sum(), expected, 1e-5);
        }
        assert!(standard_steps(&|at| at[0] * at[0] - at[1] * at[1], &[0.0, 0.0], 10).is_none());
    }
}

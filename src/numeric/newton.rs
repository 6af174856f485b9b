//! Newton's method inside a box with one further linear limit.

use std::ops::RangeInclusive;

use super::matrix::{CAPACITY, Cholesky, Matrix, Vector, dot, moved};
use super::quadratic_program::{self, Limit};

/// A function's value and its first two derivatives at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ValueGradHess {
    pub value: f64,
    pub gradient: Vector,
    pub hessian: Matrix,
}

/// The points with `lower ≤ x ≤ upper` and `weights·x ≤ 1`. Equal bounds pin a coordinate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Region {
    pub lower: Vector,
    pub upper: Vector,
    /// The linear limit's weights: not negative, and zero wherever `lower` is not.
    pub weights: Vector,
}

impl Region {
    /// The region that pins every coordinate at zero.
    pub(crate) const ORIGIN: Self =
        Self { lower: [0.0; CAPACITY], upper: [0.0; CAPACITY], weights: [0.0; CAPACITY] };

    /// Sets the bounds of one coordinate.
    pub(crate) fn allow(&mut self, index: usize, range: RangeInclusive<f64>) {
        self.lower[index] = *range.start();
        self.upper[index] = *range.end();
    }

    pub(crate) fn pin(&mut self, index: usize, value: f64) {
        self.allow(index, value..=value);
    }

    /// A point of the region near `point`.
    pub(crate) fn nearest(&self, point: &Vector) -> Vector {
        let mut point: Vector =
            std::array::from_fn(|index| point[index].max(self.lower[index]).min(self.upper[index]));
        let load = dot(&self.weights, &point);
        if load > 1.0 {
            for (value, &weight) in point.iter_mut().zip(&self.weights) {
                if weight > 0.0 {
                    *value /= load;
                }
            }
        }
        point
    }

    /// Whether a coordinate is pinned, or rests on a bound that this slope presses it against.
    fn holds(&self, point: &Vector, index: usize, slope: f64) -> bool {
        // A step onto a bound may end a rounding error short of it.
        const NEAR: f64 = 1e-15;
        let is_lowest = point[index] <= self.lower[index] + NEAR;
        let is_highest = point[index] >= self.upper[index] - NEAR;
        is_lowest & (is_highest | (slope > 0.0)) | is_highest & (slope < 0.0)
    }

    /// The coordinates that are not pinned, and how many there are.
    pub(crate) fn free(&self) -> ([usize; CAPACITY], usize) {
        let mut free = [0; CAPACITY];
        let mut count = 0;
        for index in (0..CAPACITY).filter(|&index| self.lower[index] < self.upper[index]) {
            free[count] = index;
            count += 1;
        }
        (free, count)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Converged,
    /// No step downhill was found although the gradient promised one, as at a kink.
    Stalled,
    /// The evaluations ran out, or the function was not finite at the start.
    Failed,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Minimum {
    pub point: Vector,
    pub value: f64,
    pub outcome: Outcome,
}

/// The predicted gain at which a search has converged. For a log-likelihood it is a step of about
/// 0.001 standard errors. It is taken unseen, which leaves an error near the square of that.
const CONVERGED_GAIN: f64 = 1e-6;
/// The same where the Hessian had to be altered, since steps are then too short and converge only
/// linearly.
const CONVERGED_GAIN_IF_ALTERED: f64 = 1e-9;
const SUFFICIENT_DECREASE: f64 = 1e-4;
const MOST_BACKTRACKS: usize = 12;

/// Where a search stands before it takes a step.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'a> {
    pub point: &'a Vector,
    pub here: &'a ValueGradHess,
    pub step: &'a Step,
}

/// Minimises `objective`, calling it at most `most_evaluations` times after the first.
pub(crate) fn minimize(
    objective: &mut dyn FnMut(&Vector) -> ValueGradHess,
    region: &Region,
    start: &Vector,
    most_evaluations: usize,
) -> Minimum {
    search(objective, region, start, most_evaluations, Step::among_all_limits, &mut |_| false)
}

/// The same, but it counts as converged as soon as `is_last` says so of a step, which is taken unseen.
/// A step along the bounds needs a Hessian that is definite only along them, which saves a last one or two.
pub(crate) fn minimize_until(
    objective: &mut dyn FnMut(&Vector) -> ValueGradHess,
    region: &Region,
    start: &Vector,
    most_evaluations: usize,
    is_last: &mut dyn FnMut(Progress<'_>) -> bool,
) -> Minimum {
    search(objective, region, start, most_evaluations, Step::on_face_if_possible, is_last)
}

fn search(
    objective: &mut dyn FnMut(&Vector) -> ValueGradHess,
    region: &Region,
    start: &Vector,
    most_evaluations: usize,
    propose: fn(&ValueGradHess, &Region, &Vector) -> Option<Step>,
    is_last: &mut dyn FnMut(Progress<'_>) -> bool,
) -> Minimum {
    let mut point = region.nearest(start);
    let mut here = objective(&point);
    let mut evaluations = 0;
    let outcome = 'search: loop {
        let Some(step) = propose(&here, region, &point) else { break Outcome::Failed };
        let tolerance = if step.is_altered { CONVERGED_GAIN_IF_ALTERED } else { CONVERGED_GAIN };
        if step.gain <= tolerance || is_last(Progress { point: &point, here: &here, step: &step }) {
            point = region.nearest(&moved(&point, 1.0, &step.direction));
            here.value -= step.gain;
            break Outcome::Converged;
        }
        let slope = dot(&here.gradient, &step.direction);
        let mut length = 1.0;
        for _ in 0..MOST_BACKTRACKS {
            if evaluations == most_evaluations {
                break 'search Outcome::Failed;
            }
            evaluations += 1;
            let trial = region.nearest(&moved(&point, length, &step.direction));
            let there = objective(&trial);
            let change = there.value - here.value;
            if change <= SUFFICIENT_DECREASE * length * slope {
                point = trial;
                here = there;
                continue 'search;
            }
            // The minimum of the parabola through what is known; `max` also absorbs a NaN.
            let shrink = -slope * length / (2.0 * (change - slope * length));
            length *= 0.5_f64.min(shrink.max(0.1));
        }
        break if step.gain <= CONVERGED_GAIN { Outcome::Converged } else { Outcome::Stalled };
    };
    Minimum { point, value: here.value, outcome }
}

/// The feasible minimum of the local quadratic model.
pub(crate) struct Step {
    pub direction: Vector,
    /// The fall in the objective that the model predicts.
    pub gain: f64,
    /// Whether the Hessian had to be altered to give the model a minimum.
    pub is_altered: bool,
}

impl Step {
    fn on_face_if_possible(here: &ValueGradHess, region: &Region, point: &Vector) -> Option<Self> {
        Self::on_face(here, region, point).or_else(|| Self::among_all_limits(here, region, point))
    }

    /// The step in the usual case, where the coordinates that press against a bound stay on it and no
    /// other meets one. That needs only one small system to be solved.
    fn on_face(here: &ValueGradHess, region: &Region, point: &Vector) -> Option<Self> {
        let mut moving = [0; CAPACITY];
        let mut size = 0;
        for index in 0..CAPACITY {
            moving[size] = index;
            size += usize::from(!region.holds(point, index, here.gradient[index]));
        }
        let FaceStep { direction, multiplier } = match size {
            0 => FaceStep { direction: [0.0; CAPACITY], multiplier: 0.0 },
            1 => FaceStep::of::<1>(here, region, point, &moving)?,
            2 => FaceStep::of::<2>(here, region, point, &moving)?,
            3 => FaceStep::of::<3>(here, region, point, &moving)?,
            4 => FaceStep::of::<4>(here, region, point, &moving)?,
            5 => FaceStep::of::<5>(here, region, point, &moving)?,
            6 => FaceStep::of::<6>(here, region, point, &moving)?,
            _ => return None,
        };
        let mut slopes = here.gradient;
        for &index in &moving[..size] {
            slopes = moved(&slopes, direction[index], &here.hessian[index]);
        }
        for index in (0..CAPACITY).filter(|&index| region.lower[index] < region.upper[index]) {
            let is_right = if region.holds(point, index, here.gradient[index]) {
                region.holds(point, index, slopes[index] + multiplier * region.weights[index])
            } else {
                (region.lower[index]..=region.upper[index])
                    .contains(&(point[index] + direction[index]))
            };
            if !is_right {
                return None;
            }
        }
        let gain = -0.5 * dot(&moved(&slopes, 1.0, &here.gradient), &direction);
        (gain + here.value).is_finite().then_some(Self { direction, gain, is_altered: false })
    }

    fn among_all_limits(here: &ValueGradHess, region: &Region, point: &Vector) -> Option<Self> {
        match region.free().1 {
            0..=3 => Self::among_limits_of::<3>(here, region, point),
            4 => Self::among_limits_of::<4>(here, region, point),
            5 => Self::among_limits_of::<5>(here, region, point),
            _ => Self::among_limits_of::<CAPACITY>(here, region, point),
        }
    }

    /// The step where at most `N` coordinates are free.
    fn among_limits_of<const N: usize>(
        here: &ValueGradHess,
        region: &Region,
        point: &Vector,
    ) -> Option<Self> {
        let (free, size) = region.free();
        // In units that give the Hessian a unit diagonal, one ridge suits every coordinate.
        let mut units = [0.0; N];
        let mut descent = [0.0; N];
        let mut hessian = [[0.0; N]; N];
        let mut limits = [Limit { normal: [0.0; N], slack: 0.0 }; 2 * CAPACITY + 1];
        let mut budget = [0.0; N];
        for (row, &index) in free[..size].iter().enumerate() {
            let unit = 1.0 / here.hessian[index][index].abs().max(1e-6).sqrt();
            units[row] = unit;
            descent[row] = -here.gradient[index] * unit;
            budget[row] = region.weights[index] * unit;
            for column in 0..=row {
                hessian[row][column] = here.hessian[index][free[column]] * unit * units[column];
                hessian[column][row] = hessian[row][column];
            }
            limits[2 * row].normal[row] = -1.0;
            limits[2 * row].slack = (point[index] - region.lower[index]) / unit;
            limits[2 * row + 1].normal[row] = 1.0;
            limits[2 * row + 1].slack = (region.upper[index] - point[index]) / unit;
        }
        let length = dot(&budget, &budget).sqrt().max(f64::MIN_POSITIVE);
        limits[2 * size] = Limit {
            normal: budget.map(|weight| weight / length),
            slack: (1.0 - dot(&region.weights, point)).max(0.0) / length,
        };
        let limits = &limits[..=2 * size];

        let (factors, is_altered) = match Cholesky::new(&hessian, size) {
            Some(factors) => (factors, false),
            None => (make_definite(&mut hessian, size, limits)?, true),
        };
        let step = quadratic_program::solve(&factors, &factors.solve(&descent), limits);
        let gain = dot(&descent, &step) - 0.5 * dot(&step, &hessian.map(|row| dot(&row, &step)));
        let mut direction = [0.0; CAPACITY];
        for row in 0..size {
            direction[free[row]] = step[row] * units[row];
        }
        (gain + here.value).is_finite().then_some(Self { direction, gain, is_altered })
    }
}

/// A Newton step in some of the coordinates, which keeps to the linear limit but ignores the box.
struct FaceStep {
    direction: Vector,
    /// The Lagrange multiplier of the linear limit; zero if the step stops short of it.
    multiplier: f64,
}

impl FaceStep {
    /// The step in the first `N` of the `moving` coordinates, if their Hessian is positive definite.
    fn of<const N: usize>(
        here: &ValueGradHess,
        region: &Region,
        point: &Vector,
        moving: &[usize; CAPACITY],
    ) -> Option<Self> {
        let among =
            |vector: &Vector| -> [f64; N] { std::array::from_fn(|row| vector[moving[row]]) };
        let factors =
            Cholesky::new(&std::array::from_fn(|row| among(&here.hessian[moving[row]])), N)?;
        let mut step = factors.solve(&among(&here.gradient).map(|slope| -slope));
        let weights = among(&region.weights);
        let excess = dot(&weights, &step) - (1.0 - dot(&region.weights, point)).max(0.0);
        let mut multiplier = 0.0;
        if excess > 0.0 {
            let response = factors.solve(&weights);
            multiplier = excess / dot(&weights, &response);
            step = moved(&step, -multiplier, &response);
        }
        let mut direction = [0.0; CAPACITY];
        for (&index, change) in moving.iter().zip(step) {
            direction[index] = change;
        }
        Some(Self { direction, multiplier })
    }
}

/// Alters an indefinite Hessian as little as will do. Curvature is first added across the limits
/// that the point rests on, which leaves a step along them unchanged; only then everywhere.
fn make_definite<const N: usize>(
    hessian: &mut [[f64; N]; N],
    size: usize,
    limits: &[Limit<N>],
) -> Option<Cholesky<N>> {
    let resting = || limits.iter().filter(|limit| limit.slack < 1e-9);
    if resting().next().is_some() {
        for stiffness in [2.0, 20.0, 200.0] {
            for limit in resting() {
                for (row, &component) in hessian.iter_mut().zip(&limit.normal) {
                    *row = moved(row, stiffness * component, &limit.normal);
                }
            }
            if let Some(factors) = Cholesky::new(hessian, size) {
                return Some(factors);
            }
        }
    }
    let with_ridge = |ridge: f64| {
        let mut altered = *hessian;
        (0..N).for_each(|index| altered[index][index] += ridge);
        altered
    };
    let least = RIDGES.partition_point(|&ridge| Cholesky::new(&with_ridge(ridge), size).is_none());
    *hessian = with_ridge(*RIDGES.get(least)?);
    Cholesky::new(hessian, size)
}

/// What may be added to the diagonal: each about three times the last.
const RIDGES: [f64; 40] = {
    let mut ridges = [1e-8; 40];
    let mut index = 1;
    while index < ridges.len() {
        ridges[index] = 3.0 * ridges[index - 1] + ridges[0];
        index += 1;
    }
    ridges
};

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::testing::assert_close;

    fn rosenbrock(&[x, y, ..]: &Vector) -> ValueGradHess {
        let mut derivatives = ValueGradHess {
            value: (1.0 - x).powi(2) + 100.0 * (y - x * x).powi(2),
            gradient: [0.0; CAPACITY],
            hessian: [[0.0; CAPACITY]; CAPACITY],
        };
        derivatives.gradient[0] = -2.0 * (1.0 - x) - 400.0 * x * (y - x * x);
        derivatives.gradient[1] = 200.0 * (y - x * x);
        derivatives.hessian[0][..2]
            .copy_from_slice(&[2.0 - 400.0 * y + 1200.0 * x * x, -400.0 * x]);
        derivatives.hessian[1][..2].copy_from_slice(&[-400.0 * x, 200.0]);
        derivatives
    }

    fn plane(upper: [f64; 2], weights: [f64; 2]) -> Region {
        let padded = |[x, y]: [f64; 2]| [x, y, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        Region { lower: [0.0; CAPACITY], upper: padded(upper), weights: padded(weights) }
    }

    const START: Vector = [0.0, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

    #[test]
    fn finds_the_minimum_inside_on_a_bound_and_on_the_linear_limit() {
        for (region, expected) in [
            (plane([5.0, 5.0], [0.0, 0.0]), [1.0, 1.0]),
            (plane([0.5, 5.0], [0.0, 0.0]), [0.5, 0.25]),
            // The solution printed in the documentation of MATLAB's `fmincon`.
            (plane([5.0, 5.0], [1.0, 2.0]), [0.5022, 0.2489]),
        ] {
            let minimum = minimize(&mut rosenbrock, &region, &START, 100);
            assert_eq!(minimum.outcome, Outcome::Converged);
            assert_close(minimum.point[0], expected[0], 1e-4);
            assert_close(minimum.point[1], expected[1], 1e-4);
        }
    }

    #[test]
    fn a_step_on_one_face_is_the_step_among_all_limits() {
        let region = plane([0.9, 0.6], [1.0, 0.5]);
        let mut compared = 0;
        for x in [0.0, 0.3, 0.7, 0.9] {
            for y in [0.0, 0.05, 0.2, 0.6] {
                let point = region.nearest(&[x, y, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
                let here = rosenbrock(&point);
                let general = Step::among_all_limits(&here, &region, &point).unwrap();
                let step = Step::on_face(&here, &region, &point).filter(|_| !general.is_altered);
                let Some(step) = step else { continue };
                let difference = moved(&step.direction, -1.0, &general.direction);
                assert!(dot(&difference, &difference) < 1e-20, "{point:?}");
                assert_close(step.gain, general.gain, 1e-9);
                compared += 1;
            }
        }
        assert!(compared >= 6, "{compared}");
    }

    #[test]
    fn says_when_it_has_not_converged() {
        let region = plane([5.0, 5.0], [0.0, 0.0]);
        assert_eq!(minimize(&mut rosenbrock, &region, &START, 2).outcome, Outcome::Failed);
        let mut undefined = |point: &Vector| ValueGradHess { value: f64::NAN, ..rosenbrock(point) };
        assert_eq!(minimize(&mut undefined, &region, &START, 100).outcome, Outcome::Failed);
        let mut flat = |point: &Vector| ValueGradHess { value: 1.0, ..rosenbrock(point) };
        assert_eq!(minimize(&mut flat, &region, &START, 100).outcome, Outcome::Stalled);
    }
}

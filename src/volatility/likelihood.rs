//! The negative log-likelihood of a window, with its exact gradient and Hessian.
//!
//! With σ² = sᶜ (c is 1, or 2 for TGARCH) and q = e²/σ², one return contributes
//! (c/2)·log s + G(q), where G is q/2 for the normal law and (ν+1)/2·log(1 + q/(ν−2)) for
//! Student's t. The weight w = 2G′ is 1 or (ν+1)/(ν−2+q).

use std::f64::consts::{PI, TAU};
use std::marker::PhantomData;

use statrs::function::gamma::digamma;

use super::filter::{ALPHA_NEG, BETA, INVERSE_DEGREES, MEAN, OMEGA};
use super::recursion::{Form, Recursion, Shock, State, for_each_parameter, with_form};
use super::{Likelihood, Sample, VolatilityModel};
use crate::numeric::distribution::trigamma;
use crate::numeric::lanes::{Kernel, Lanes, LogSum, dispatch};
use crate::numeric::matrix::{CAPACITY, Vector};
use crate::numeric::newton::ValueGradHess;

/// How many factors can be multiplied with no risk of leaving the range of a float. None is below ω.
fn block_rows(omega: f64) -> usize {
    if omega >= 1e-6 { 42 } else { 16 }
}

pub(super) fn evaluate(model: &VolatilityModel, sample: &Sample, point: &Vector) -> ValueGradHess {
    with_form!(model, F => match model.likelihood {
        Likelihood::Normal => dispatch(Evaluation::<F, false>::new(sample, point)),
        Likelihood::StudentT => dispatch(Evaluation::<F, true>::new(sample, point)),
    })
}

pub(super) struct Evaluation<'a, F, const STUDENT: bool> {
    sample: &'a Sample,
    point: &'a Vector,
    form: PhantomData<F>,
}

impl<'a, F, const STUDENT: bool> Evaluation<'a, F, STUDENT> {
    pub(super) fn new(sample: &'a Sample, point: &'a Vector) -> Self {
        Self { sample, point, form: PhantomData }
    }
}

impl<F: Form, const STUDENT: bool> Kernel for Evaluation<'_, F, STUDENT> {
    type Output = ValueGradHess;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> ValueGradHess {
        let degrees = if STUDENT { 1.0 / self.point[INVERSE_DEGREES] } else { 3.0 };
        let recursion = Recursion::new(zero, self.sample, self.point);
        let (mut state, one) = (recursion.start::<F>(), zero.splat(1.0));
        let mut sums = Sums::new(zero, degrees);
        let (mut log_states, mut log_kernels) = (LogSum::ZERO, LogSum::ZERO);

        let (full_rows, rows) = (self.sample.first_padded_row(), self.sample.returns.len());
        let (mut row, block) = (0, block_rows(self.point[OMEGA]));
        while row < rows {
            if row < full_rows {
                let end = full_rows.min(row + block);
                let mut inverse = one / state.value;
                while row < end {
                    let shock = recursion.shock::<F>(row);
                    // The slow division starts a row early, so that the sums need not wait for it.
                    let next_inverse = one / recursion.next_state::<F>(&state, shock);
                    sums.add::<F, STUDENT>(&state, shock, (state.value, inverse));
                    recursion.advance::<F>(&mut state, shock);
                    inverse = next_inverse;
                    row += 1;
                }
            } else {
                // Every term has a factor 1/s, so zeroing that removes the lane of padding.
                let (shock, keep) = (recursion.shock::<F>(row), zero.load([1.0, 1.0, 1.0, 0.0]));
                let padded = (keep * state.value + (one - keep), keep / state.value);
                sums.add::<F, STUDENT>(&state, shock, padded);
                recursion.advance::<F>(&mut state, shock);
                row += 1;
            }
            log_states.add_logarithms(sums.states.store());
            sums.states = one;
            if STUDENT {
                log_kernels.add_logarithms(sums.kernels.store());
                sums.kernels = one;
            }
        }

        let half_power = if F::ABSOLUTE { 1.0 } else { 0.5 };
        let count = self.sample.count as f64;
        let mut cost = ValueGradHess {
            value: half_power * log_states.total(),
            gradient: [0.0; CAPACITY],
            hessian: [[0.0; CAPACITY]; CAPACITY],
        };
        for_each_parameter!(F, row => {
            cost.gradient[row] = half_power * sums.gradient[row].sum();
            for_each_parameter!(F, column => if column <= row {
                let entry = half_power * sums.hessian[row][column].sum();
                (cost.hessian[row][column], cost.hessian[column][row]) = (entry, entry);
            });
            if STUDENT {
                cost.hessian[row][INVERSE_DEGREES] = half_power * sums.with_degrees[row].sum();
            }
        });
        if STUDENT {
            let totals = [log_kernels.total(), sums.squares.sum(), sums.squares_by_degrees.sum()];
            add_student_terms(&mut cost, degrees, count, totals);
        } else {
            cost.value += 0.5 * (sums.squares.sum() + count * libm::log(TAU));
        }
        cost
    }
}

/// Running totals. The derivatives lack a common factor of c/2.
struct Sums<L> {
    /// The product of s.
    states: L,
    /// The product of 1 + q/(ν−2).
    kernels: L,
    /// Σ wq.
    squares: L,
    /// Σ q·∂w/∂ν.
    squares_by_degrees: L,
    gradient: [L; 5],
    hessian: [[L; 5]; 5],
    /// Mixed derivatives with ν.
    with_degrees: [L; 5],
    degrees: f64,
}

impl<L: Lanes> Sums<L> {
    #[inline(always)]
    fn new(zero: L, degrees: f64) -> Self {
        Self {
            states: zero.splat(1.0),
            kernels: zero.splat(1.0),
            squares: zero,
            squares_by_degrees: zero,
            gradient: [zero; 5],
            hessian: [[zero; 5]; 5],
            with_degrees: [zero; 5],
            degrees,
        }
    }

    /// Adds one row, whose s and 1/s are given.
    #[inline(always)]
    fn add<F: Form, const STUDENT: bool>(
        &mut self,
        state: &State<L>,
        shock: Shock<L>,
        (state_value, inverse): (L, L),
    ) {
        let one = state.value.splat(1.0);
        let precision = if F::ABSOLUTE { inverse * inverse } else { inverse };
        let square = shock.value * shock.value * precision;
        self.states = self.states * state_value;

        // w; w + q·∂w/∂q; ∂w/∂ν.
        let (mut weight, mut marginal, mut weight_by_degrees) = (one, one, one);
        if STUDENT {
            let spread = one.splat(self.degrees - 2.0);
            let damping = one / (spread + square);
            weight = one.splat(self.degrees + 1.0) * damping;
            marginal = weight * spread * damping;
            weight_by_degrees = (square - one.splat(3.0)) * damping * damping;
            self.kernels =
                self.kernels * square.mul_add(one.splat(1.0 / (self.degrees - 2.0)), one);
            self.squares_by_degrees = square.mul_add(weight_by_degrees, self.squares_by_degrees);
        }
        self.squares = self.squares + weight * square;

        let surprise = one - weight * square;
        let power = one.splat(if F::ABSOLUTE { 2.0 } else { 1.0 });
        let by_state = surprise * inverse;
        let by_state_twice = (power * marginal * square - surprise) * (inverse * inverse);
        let by_state_and_degrees = square * weight_by_degrees * inverse;
        // e·x/σ², and the mixed derivative by s and by the mean's direct effect on e.
        let pull = shock.value * shock.regressor * precision;
        let by_state_and_mean = (marginal + marginal) * pull * inverse;

        for_each_parameter!(F, row => {
            let first = state.first[row];
            self.gradient[row] = by_state.mul_add(first, self.gradient[row]);
            if STUDENT {
                self.with_degrees[row] = self.with_degrees[row] - by_state_and_degrees * first;
            }
            let weighted = by_state_twice * first;
            for_each_parameter!(F, column => if column <= row {
                let mut sum = weighted.mul_add(state.first[column], self.hessian[row][column]);
                if row == BETA {
                    sum = by_state.mul_add(state.with_beta[column], sum);
                } else if column == MEAN && row != OMEGA {
                    sum = by_state.mul_add(state.with_mean[row], sum);
                }
                if column == MEAN {
                    sum = by_state_and_mean.mul_add(first, sum);
                }
                self.hessian[row][column] = sum;
            });
        });
        if F::HAS_MEAN {
            let factor = one.splat(if F::ABSOLUTE { 1.0 } else { 2.0 });
            let direct = (marginal + marginal - weight) * shock.regressor * shock.regressor;
            self.gradient[MEAN] = self.gradient[MEAN] - factor * weight * pull;
            self.hessian[MEAN][MEAN] = self.hessian[MEAN][MEAN]
                + by_state_and_mean * state.first[MEAN]
                + factor * direct * precision;
            self.with_degrees[MEAN] = self.with_degrees[MEAN] - factor * weight_by_degrees * pull;
        }
    }
}

/// Adds the terms in ν, and changes that variable to 1/ν.
fn add_student_terms(cost: &mut ValueGradHess, degrees: f64, count: f64, totals: [f64; 3]) {
    let [log_kernels, squares, squares_by_degrees] = totals;
    let (spread, upper, lower) = (degrees - 2.0, 0.5 * (degrees + 1.0), 0.5 * degrees);
    let constant = libm::lgamma(lower) - libm::lgamma(upper) + 0.5 * libm::log(PI * spread);
    let constant_slope = 0.5 * (digamma(lower) - digamma(upper) + 1.0 / spread);
    let constant_curvature = 0.25 * (trigamma(lower) - trigamma(upper)) - 0.5 / (spread * spread);

    cost.value += count * constant + upper * log_kernels;
    let slope = count * constant_slope + 0.5 * (log_kernels - squares / spread);
    let curvature = count * constant_curvature
        + 0.5 * (squares / spread - squares / (degrees + 1.0) - squares_by_degrees) / spread;

    let chain = -degrees * degrees;
    for index in 0..INVERSE_DEGREES {
        cost.hessian[index][INVERSE_DEGREES] *= chain;
        cost.hessian[INVERSE_DEGREES][index] = cost.hessian[index][INVERSE_DEGREES];
    }
    cost.gradient[INVERSE_DEGREES] = chain * slope;
    cost.hessian[INVERSE_DEGREES][INVERSE_DEGREES] =
        chain * (chain * curvature - 2.0 * degrees * slope);
}

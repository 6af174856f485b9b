//! The negative log-likelihood of a window, with its exact gradient and Hessian.
//!
//! With σ² = sᶜ (c is 1, or 2 if the state is σ) and q = e²/σ², one return contributes
//! (c/2)·log s + G(q), where G and its weight w = 2G′ come from the [`Innovation`].

use std::marker::PhantomData;

use super::form::{Form, LinearForm, with_form};
use super::recursion::{Shock, State, VectorRecursion, for_each_parameter};
use crate::numeric::lanes::{Kernel, Lanes, LogSum, dispatch};
use crate::numeric::matrix::{CAPACITY, Vector};
use crate::numeric::newton::ValueGradHess;
use crate::volatility::innovation::{DensitySums, Innovation, Weights, with_innovation};
use crate::volatility::parameters::{ALPHA_NEG, BETA, INVERSE_DEGREES, MEAN, OMEGA};
use crate::volatility::{Likelihood, Mean, Sample};

/// How many factors can be multiplied with no risk of leaving the range of a float. None is below ω.
fn block_rows(omega: f64) -> usize {
    if omega >= 1e-6 { 42 } else { 16 }
}

impl LinearForm {
    /// The negative log-likelihood at `point`.
    pub(in crate::volatility) fn cost(
        self,
        mean: Mean,
        likelihood: Likelihood,
        sample: &Sample,
        point: &Vector,
    ) -> ValueGradHess {
        with_form!(self, mean, F => {
                    with_innovation!(likelihood, I => {
         dispatch(Evaluation::<F, I> { sample, point, model: PhantomData })
        })
                })
    }
}

struct Evaluation<'a, F, I> {
    sample: &'a Sample,
    point: &'a Vector,
    model: PhantomData<(F, I)>,
}

impl<F: Form, I: Innovation> Kernel for Evaluation<'_, F, I> {
    type Output = ValueGradHess;

    #[inline(always)]
    fn run<L: Lanes>(self, zero: L) -> ValueGradHess {
        let mut density = I::Sums::<L>::new(zero, self.point);
        let mut log_states = LogSum::ZERO;
        let mut entry = State::initial::<F>(self.sample, self.point);
        let mut cost = ValueGradHess {
            value: 0.0,
            gradient: [0.0; CAPACITY],
            hessian: [[0.0; CAPACITY]; CAPACITY],
        };
        for part in L::parts() {
            let sums = self.sum_part(zero, part, &mut entry, &mut density, &mut log_states);
            for_each_parameter!(F, row => {
                sums.gradient[row].add_to(&mut cost.gradient[row]);
                for_each_parameter!(F, column => if column <= row {
                    sums.hessian[row][column].add_to(&mut cost.hessian[row][column]);
                });
                if I::HAS_DEGREES {
                    sums.with_degrees[row].add_to(&mut cost.hessian[row][INVERSE_DEGREES]);
                }
            });
        }

        let half_power = if F::ABSOLUTE { 1.0 } else { 0.5 };
        cost.value = half_power * log_states.total();
        for_each_parameter!(F, row => {
            cost.gradient[row] *= half_power;
            cost.hessian[row][INVERSE_DEGREES] *= half_power;
            for_each_parameter!(F, column => if column <= row {
                cost.hessian[row][column] *= half_power;
                cost.hessian[column][row] = cost.hessian[row][column];
            });
        });
        density.add_total(&mut cost, self.sample.count as f64);
        cost
    }
}

impl<F: Form, I: Innovation> Evaluation<'_, F, I> {
    /// Runs through one part of the rows, from the state `entry` before its first stretch.
    #[inline(always)]
    fn sum_part<L: Lanes>(
        &self,
        zero: L,
        part: usize,
        entry: &mut State<f64>,
        density: &mut I::Sums<L>,
        log_states: &mut LogSum,
    ) -> Sums<L> {
        let recursion = VectorRecursion::new(zero, self.sample, self.point, part);
        let mut state = recursion.start::<F>(entry);
        let one = zero.splat(1.0);
        let mut sums = Sums::new(zero);

        let rows = self.sample.returns.len();
        let full_rows = self.sample.full_rows().min(rows);
        let block = block_rows(self.point[OMEGA]);
        let mut inverse = one / state.value;
        let mut row = 0;
        while row < full_rows {
            let end = full_rows.min(row + block);
            while row < end {
                let shock = recursion.shock::<F>(row);
                // The slow division starts a row early, so that the sums need not wait for it.
                let next_inverse = one / recursion.next_state::<F>(&state, shock);
                sums.add::<F, I>(density, &state, shock, state.value, inverse);
                recursion.advance::<F>(&mut state, shock);
                inverse = next_inverse;
                row += 1;
            }
            log_states.reduce(&mut sums.states);
            density.end_block();
        }
        if row < rows {
            let lengths = zero.load(&self.sample.stretch_lengths()[part..]);
            for row in row..rows {
                // Every term has a factor 1/s, so zeroing that removes the lanes of padding.
                let shock = recursion.shock::<F>(row);
                let beyond = zero.splat(row as f64) - lengths;
                let factor = beyond.if_negative(state.value, one);
                let inverse = beyond.if_negative(one / state.value, zero);
                sums.add::<F, I>(density, &state, shock, factor, inverse);
                recursion.advance::<F>(&mut state, shock);
            }
            log_states.reduce(&mut sums.states);
            density.end_block();
        }
        log_states.add(sums.states);
        density.end_part();
        sums
    }
}

/// The running totals of log s and of the derivatives. The derivatives lack a common factor of c/2.
struct Sums<L> {
    /// The product of s.
    states: L,
    gradient: [L; 5],
    hessian: [[L; 5]; 5],
    /// Mixed derivatives with ν.
    with_degrees: [L; 5],
}

impl<L: Lanes> Sums<L> {
    #[inline(always)]
    fn new(zero: L) -> Self {
        Self {
            states: zero.splat(1.0),
            gradient: [zero; 5],
            hessian: [[zero; 5]; 5],
            with_degrees: [zero; 5],
        }
    }

    /// Adds one row, whose s and 1/s are given.
    #[inline(always)]
    fn add<F: Form, I: Innovation>(
        &mut self,
        density: &mut I::Sums<L>,
        state: &State<L>,
        shock: Shock<L>,
        state_value: L,
        inverse: L,
    ) {
        let precision = if F::ABSOLUTE { inverse * inverse } else { inverse };
        let square = shock.value * shock.value * precision;
        self.states = self.states * state_value;

        let Weights { weight, marginal, weight_by_degrees } = density.add(square);
        let square_by_state = square * inverse;
        let by_state = inverse - weight * square_by_state;
        let bend = marginal * square_by_state;
        let by_state_twice = (if F::ABSOLUTE { bend + bend } else { bend } - by_state) * inverse;
        let by_state_and_degrees = (inverse.splat(0.0) - weight_by_degrees) * square_by_state;
        // e·x/σ², and the mixed derivative by s and by the mean's direct effect on e.
        let pull = shock.value * shock.regressor * precision;
        let by_state_and_mean = (marginal + marginal) * pull * inverse;

        for_each_parameter!(F, row => {
            let first = state.first[row];
            self.gradient[row] = by_state.mul_add(first, self.gradient[row]);
            if I::HAS_DEGREES {
                self.with_degrees[row] = by_state_and_degrees.mul_add(first, self.with_degrees[row]);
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
            let factor = inverse.splat(if F::ABSOLUTE { 1.0 } else { 2.0 });
            let direct = (marginal + marginal - weight) * shock.regressor * shock.regressor;
            self.gradient[MEAN] = self.gradient[MEAN] - factor * weight * pull;
            self.hessian[MEAN][MEAN] = self.hessian[MEAN][MEAN]
                + by_state_and_mean * state.first[MEAN]
                + factor * direct * precision;
            self.with_degrees[MEAN] = self.with_degrees[MEAN] - factor * weight_by_degrees * pull;
        }
    }
}

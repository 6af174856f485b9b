//! The volatility recursion and its derivatives, on four stretches of a window at once.
//!
//! The recursion is linear in its state, so a stretch can be run from a state of zero and
//! corrected afterwards: its true start only adds a term that decays as βⁿ. One cheap pass thus
//! finds where each stretch starts, and the costly pass then runs all four side by side.

use super::form::Form;
use crate::numeric::lanes::Lanes;
use crate::numeric::matrix::Vector;
use crate::numeric::scalar::Curve;
use crate::volatility::Sample;
use crate::volatility::parameters::{ALPHA_NEG, ALPHA_POS, BETA, MEAN, OMEGA};

/// Runs the statement for each parameter that the recursion has, unrolled at any optimisation
/// level so that the state stays in registers.
macro_rules! for_each_parameter {
    ($form:ident, $index:ident => $body:expr) => {
        for_each_parameter!(@ $form, $index, $body, 0 1 2 3 4)
    };
    (@ $form:ident, $index:ident, $body:expr, $($position:literal)*) => {{$({
        let $index: usize = $position;
        if ($position != MEAN || $form::HAS_MEAN) && ($position != ALPHA_NEG || $form::ASYMMETRIC) {
            $body;
        }
    })*}};
}
pub(super) use for_each_parameter;

/// The state s with its derivatives. Second derivatives not held here are zero.
#[derive(Clone, Copy)]
pub(super) struct State<L> {
    pub value: L,
    /// ∂s/∂θ.
    pub first: [L; 5],
    /// ∂²s/∂θ∂β.
    pub with_beta: [L; 5],
    /// ∂²s/∂θ∂m, for θ other than β.
    pub with_mean: [L; 5],
}

/// One row of shocks e = r − m·x, with their regressors x.
#[derive(Clone, Copy)]
pub(super) struct Shock<L> {
    pub value: L,
    pub regressor: L,
}

/// The recursion at one point, with its parameters spread across the lanes.
pub(super) struct VectorRecursion<'a, L> {
    sample: &'a Sample,
    point: &'a Vector,
    parameters: [L; 5],
    zero: L,
}

impl<'a, L: Lanes> VectorRecursion<'a, L> {
    #[inline(always)]
    pub(super) fn new(zero: L, sample: &'a Sample, point: &'a Vector) -> Self {
        let parameters = [
            zero.splat(point[MEAN]),
            zero.splat(point[OMEGA]),
            zero.splat(point[ALPHA_POS]),
            zero.splat(point[ALPHA_NEG]),
            zero.splat(point[BETA]),
        ];
        Self { sample, point, parameters, zero }
    }

    #[inline(always)]
    pub(super) fn shock<F: Form>(&self, row: usize) -> Shock<L> {
        let value = self.zero.load(self.sample.returns[row]);
        if !F::HAS_MEAN {
            return Shock { value, regressor: self.zero };
        }
        let regressor = self.zero.load(self.sample.regressors[row]);
        Shock { value: value - self.parameters[MEAN] * regressor, regressor }
    }

    /// Moves the state on by one shock. A caller that reads only the value pays only for that,
    /// since the compiler drops the rest.
    #[inline(always)]
    pub(super) fn advance<F: Form>(&self, state: &mut State<L>, shock: Shock<L>) {
        let Shock { value, regressor } = shock;
        let zero = self.zero;
        let [_, omega, alpha_pos, alpha_neg, beta] = self.parameters;
        let response =
            if F::ASYMMETRIC { value.if_negative(alpha_neg, alpha_pos) } else { alpha_pos };
        // The shock term, and its first two derivatives by the mean parameter.
        let (shock_term, slope, curvature) = if F::ABSOLUTE {
            let slope = value.if_negative(regressor, zero - regressor);
            (value.if_negative(zero - value, value), slope, zero)
        } else {
            let twice = regressor + regressor;
            (value * value, zero - twice * value, twice * regressor)
        };

        let mut input = [response * slope, zero.splat(1.0), shock_term, zero, state.value];
        let mut mean_input = [response * curvature, zero, slope, zero, zero];
        if F::ASYMMETRIC {
            input[ALPHA_POS] = value.if_negative(zero, shock_term);
            input[ALPHA_NEG] = value.if_negative(shock_term, zero);
            mean_input[ALPHA_POS] = value.if_negative(zero, slope);
            mean_input[ALPHA_NEG] = value.if_negative(slope, zero);
        }
        for_each_parameter!(F, index => {
            let first = state.first[index];
            let feed = if index == BETA { first + first } else { first };
            state.with_beta[index] = beta.mul_add(state.with_beta[index], feed);
            state.first[index] = beta.mul_add(first, input[index]);
            if F::HAS_MEAN && index != OMEGA && index != BETA {
                state.with_mean[index] = beta.mul_add(state.with_mean[index], mean_input[index]);
            }
        });
        state.value = beta.mul_add(state.value, response.mul_add(shock_term, omega));
    }

    #[inline(always)]
    pub(super) fn next_state<F: Form>(&self, state: &State<L>, shock: Shock<L>) -> L {
        let mut next = *state;
        self.advance::<F>(&mut next, shock);
        next.value
    }

    /// The state at the first row of each stretch.
    #[inline(always)]
    pub(super) fn start<F: Form>(&self) -> State<L> {
        let zero = self.zero;
        let rows = self.sample.returns.len();
        let mut from_zero =
            State { value: zero, first: [zero; 5], with_beta: [zero; 5], with_mean: [zero; 5] };
        for row in 0..rows {
            self.advance::<F>(&mut from_zero, self.shock::<F>(row));
        }

        // βⁿ and its first two derivatives.
        let beta = self.point[BETA];
        let length = rows as f64;
        let power = whole_power(beta, rows - 2);
        let decay = zero.splat(power * beta * beta);
        let decay_slope = zero.splat(length * power * beta);
        let decay_curvature = zero.splat(length * (length - 1.0) * power);

        // Each is found before those that it feeds.
        let initial_state = self.initial_state::<F>();
        let mut start = from_zero;
        start.value = stretch_starts(initial_state.value, decay, from_zero.value);
        for_each_parameter!(F, index => {
            let mut first = from_zero.first[index];
            let mut with_beta = from_zero.with_beta[index];
            if index == BETA {
                first = first + decay_slope * start.value;
            }
            start.first[index] = stretch_starts(initial_state.first[index], decay, first);
            let feed = decay_slope * start.first[index];
            with_beta = with_beta + feed;
            if index == BETA {
                with_beta = with_beta + feed + decay_curvature * start.value;
            }
            start.with_beta[index] =
                stretch_starts(initial_state.with_beta[index], decay, with_beta);
            start.with_mean[index] =
                stretch_starts(initial_state.with_mean[index], decay, from_zero.with_mean[index]);
        });
        start
    }

    /// The first state s₁ = ω + (α + γ/2 + β)·v, where v is the mean square of the window's shocks,
    /// or its root. The long-run state ω/(1 − α − β) would explode as persistence nears 1.
    #[inline(always)]
    fn initial_state<F: Form>(&self) -> State<f64> {
        let Curve { mut value, mut slope, mut curvature } =
            self.sample.mean_square_shock(self.point[MEAN]);
        if F::ABSOLUTE {
            value = value.sqrt();
            slope /= 2.0 * value;
            curvature = (0.5 * curvature - slope * slope) / value;
        }
        let share_pos = if F::ASYMMETRIC { 0.5 } else { 1.0 };
        let share_neg = if F::ASYMMETRIC { 0.5 } else { 0.0 };
        let persistence = share_pos * self.point[ALPHA_POS]
            + share_neg * self.point[ALPHA_NEG]
            + self.point[BETA];
        State {
            value: self.point[OMEGA] + persistence * value,
            first: [persistence * slope, 1.0, share_pos * value, share_neg * value, value],
            with_beta: [slope, 0.0, 0.0, 0.0, 0.0],
            with_mean: [persistence * curvature, 0.0, share_pos * slope, share_neg * slope, 0.0],
        }
    }
}

/// The start of each stretch, when one ends at `decay` times its start plus `gained`.
#[inline(always)]
fn stretch_starts<L: Lanes>(initial_state: f64, decay: L, gained: L) -> L {
    let factor = decay.store()[0];
    let amounts = gained.store();
    let second = factor * initial_state + amounts[0];
    let third = factor * second + amounts[1];
    decay.load([initial_state, second, third, factor * third + amounts[2]])
}

/// A whole power by repeated squaring, since `powi` may round differently from one build to the
/// next.
fn whole_power(mut base: f64, mut exponent: usize) -> f64 {
    let mut power = 1.0;
    while exponent > 0 {
        if exponent % 2 == 1 {
            power *= base;
        }
        base *= base;
        exponent /= 2;
    }
    power
}

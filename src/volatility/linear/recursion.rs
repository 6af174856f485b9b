//! The volatility recursion and its derivatives, on eight stretches of a window at once.
//!
//! The recursion is linear in its state, so a stretch can be run from a state of zero and
//! corrected afterwards: its true start only adds a term that decays as βⁿ. One cheap pass thus
//! finds where each stretch starts, and the costly pass then runs them side by side.

use super::form::Form;
use crate::numeric::lanes::{Lanes, Row};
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

/// The recursion at one point, on the stretches of one part of the rows.
pub(super) struct VectorRecursion<'a, L> {
    returns: &'a [Row],
    regressors: &'a [Row],
    point: &'a Vector,
    part: usize,
    parameters: [L; 5],
    zero: L,
}

impl<'a, L: Lanes> VectorRecursion<'a, L> {
    #[inline(always)]
    pub(super) fn new(zero: L, sample: &'a Sample, point: &'a Vector, part: usize) -> Self {
        let parameters = [
            zero.splat(point[MEAN]),
            zero.splat(point[OMEGA]),
            zero.splat(point[ALPHA_POS]),
            zero.splat(point[ALPHA_NEG]),
            zero.splat(point[BETA]),
        ];
        Self {
            returns: &sample.returns,
            regressors: &sample.regressors,
            point,
            part,
            parameters,
            zero,
        }
    }

    #[inline(always)]
    pub(super) fn shock<F: Form>(&self, row: usize) -> Shock<L> {
        let value = self.zero.load(&self.returns[row][self.part..]);
        if !F::HAS_MEAN {
            return Shock { value, regressor: self.zero };
        }
        let regressor = self.zero.load(&self.regressors[row][self.part..]);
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

    /// The state at the first row of each stretch. `entry` is the state before the first of them, and
    /// becomes that after the last.
    #[inline(always)]
    pub(super) fn start<F: Form>(&self, entry: &mut State<f64>) -> State<L> {
        let zero = self.zero;
        let Decay { power, sum } = Decay::over(self.returns.len(), self.point[BETA]);
        let from_zero = self.end_from_zero::<F>(sum);
        let decay = power.value;
        let decay_slope = zero.splat(power.slope);

        // Each is found before those that it feeds.
        let mut start = from_zero;
        start.value = stretch_starts(&mut entry.value, decay, from_zero.value);
        for_each_parameter!(F, index => {
            let mut first = from_zero.first[index];
            let mut with_beta = from_zero.with_beta[index];
            if index == BETA {
                first = first + decay_slope * start.value;
            }
            start.first[index] = stretch_starts(&mut entry.first[index], decay, first);
            let feed = decay_slope * start.first[index];
            with_beta = with_beta + feed;
            if index == BETA {
                with_beta = with_beta + feed + zero.splat(power.curvature) * start.value;
            }
            start.with_beta[index] = stretch_starts(&mut entry.with_beta[index], decay, with_beta);
            start.with_mean[index] =
                stretch_starts(&mut entry.with_mean[index], decay, from_zero.with_mean[index]);
        });
        start
    }

    /// The state at the end of each stretch, had it started from zero. `sum` is [`Decay::sum`].
    ///
    /// That state is ω·∂s/∂ω + Σ α·∂s/∂α, and ∂s/∂ω does not depend on the returns. So only the
    /// derivatives by α and by the mean are carried through the rows.
    #[inline(always)]
    fn end_from_zero<F: Form>(&self, sum: Curve) -> State<L> {
        let zero = self.zero;
        let [_, omega, .., beta] = self.parameters;
        let mut state =
            State { value: zero, first: [zero; 5], with_beta: [zero; 5], with_mean: [zero; 5] };
        // Half of ∂³s/∂α∂β².
        let mut with_beta_twice = [zero; 5];
        for row in 0..self.returns.len() {
            for_each_parameter!(F, index => {
                with_beta_twice[index] = beta.mul_add(with_beta_twice[index], state.with_beta[index]);
            });
            self.advance::<F>(&mut state, self.shock::<F>(row));
        }
        state.first[OMEGA] = zero.splat(sum.value);
        state.with_beta[OMEGA] = zero.splat(sum.slope);
        state.value = omega * state.first[OMEGA];
        state.first[BETA] = omega * state.with_beta[OMEGA];
        state.with_beta[BETA] = omega * zero.splat(sum.curvature);
        for_each_parameter!(F, index => if index == ALPHA_POS || index == ALPHA_NEG {
            let alpha = self.parameters[index];
            state.value = alpha.mul_add(state.first[index], state.value);
            state.first[BETA] = alpha.mul_add(state.with_beta[index], state.first[BETA]);
            state.with_beta[BETA] =
                (alpha + alpha).mul_add(with_beta_twice[index], state.with_beta[BETA]);
        });
        state
    }
}

impl State<f64> {
    /// The first state s₁ = ω + (α + γ/2 + β)·v, where v is the mean square of the window's shocks,
    /// or its root. The long-run state ω/(1 − α − β) would explode as persistence nears 1.
    #[inline(always)]
    pub(super) fn initial<F: Form>(sample: &Sample, point: &Vector) -> Self {
        let Curve { mut value, mut slope, mut curvature } = sample.mean_square_shock(point[MEAN]);
        if F::ABSOLUTE {
            value = value.sqrt();
            slope /= 2.0 * value;
            curvature = (0.5 * curvature - slope * slope) / value;
        }
        let share_pos = if F::ASYMMETRIC { 0.5 } else { 1.0 };
        let share_neg = if F::ASYMMETRIC { 0.5 } else { 0.0 };
        let persistence = share_pos * point[ALPHA_POS] + share_neg * point[ALPHA_NEG] + point[BETA];
        Self {
            value: point[OMEGA] + persistence * value,
            first: [persistence * slope, 1.0, share_pos * value, share_neg * value, value],
            with_beta: [slope, 0.0, 0.0, 0.0, 0.0],
            with_mean: [persistence * curvature, 0.0, share_pos * slope, share_neg * slope, 0.0],
        }
    }
}

/// The start of each stretch, when one ends at `decay` times its start plus `gained`. `entry` is the
/// start of the first, and becomes the end of the last.
#[inline(always)]
fn stretch_starts<L: Lanes>(entry: &mut f64, decay: f64, gained: L) -> L {
    let mut row = gained.to_row();
    for lane in &mut row[..L::COUNT] {
        let end = decay.mul_add(*entry, *lane);
        *lane = std::mem::replace(entry, end);
    }
    gained.load(&row)
}

/// What n rows make of a constant, as functions of β.
struct Decay {
    /// βⁿ.
    power: Curve,
    /// 1 + β + … + βⁿ⁻¹.
    sum: Curve,
}

impl Decay {
    /// By repeated doubling, since `powi` may round differently from one build to the next, and the closed
    /// form of the sum is 0/0 at β = 1.
    #[inline(always)]
    fn over(rows: usize, beta: f64) -> Self {
        let beta = Curve { value: beta, slope: 1.0, curvature: 0.0 };
        let plus_one = |curve: Curve| Curve { value: curve.value + 1.0, ..curve };
        let mut power = beta;
        let mut sum = Curve { value: 1.0, slope: 0.0, curvature: 0.0 };
        for bit in (0..rows.max(1).ilog2()).rev() {
            sum = product(sum, plus_one(power));
            power = product(power, power);
            if rows >> bit & 1 == 1 {
                sum = plus_one(product(sum, beta));
                power = product(power, beta);
            }
        }
        Self { power, sum }
    }
}

#[inline(always)]
fn product(left: Curve, right: Curve) -> Curve {
    Curve {
        value: left.value * right.value,
        slope: left.slope * right.value + left.value * right.slope,
        curvature: left.curvature * right.value
            + left.value * right.curvature
            + 2.0 * left.slope * right.slope,
    }
}

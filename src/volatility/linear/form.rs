//! The forms that the linear recursion takes, at run time and at compile time.

use crate::numeric::dual::Real;
use crate::numeric::matrix::{CAPACITY, Vector};
use crate::volatility::dynamics::Dynamics;
use crate::volatility::parameters::{ALPHA_NEG, ALPHA_POS, BETA, OMEGA};

/// The state variable of a linear recursion, and whether a shock's sign matters to it. The kernels
/// are compiled once for each.
#[derive(Clone, Copy)]
pub(in crate::volatility) enum LinearForm {
    /// The state is σ² and the shock term e², with γ = 0.
    SymmetricVariance,
    /// The state is σ² and the shock term e².
    AsymmetricVariance,
    /// The state is σ and the shock term |e|.
    AsymmetricVolatility,
}

impl LinearForm {
    /// The state that stands for a volatility.
    #[inline]
    pub(in crate::volatility) fn state_of(self, volatility: f64) -> f64 {
        match self {
            Self::SymmetricVariance | Self::AsymmetricVariance => volatility * volatility,
            Self::AsymmetricVolatility => volatility,
        }
    }

    /// The volatility that a state stands for.
    #[inline]
    pub(in crate::volatility) fn volatility_of(self, state: f64) -> f64 {
        match self {
            Self::SymmetricVariance | Self::AsymmetricVariance => state.sqrt(),
            Self::AsymmetricVolatility => state,
        }
    }

    /// The further response γ to a negative shock.
    #[inline]
    pub(in crate::volatility) fn gamma(self, parameters: &Vector) -> f64 {
        match self {
            Self::SymmetricVariance => 0.0,
            Self::AsymmetricVariance | Self::AsymmetricVolatility => {
                parameters[ALPHA_NEG] - parameters[ALPHA_POS]
            }
        }
    }

    /// The state after one more shock. `omega` is ω as the filter reports it.
    #[inline]
    pub(in crate::volatility) fn next_state(
        self,
        parameters: &Vector,
        omega: f64,
        state: f64,
        shock: f64,
    ) -> f64 {
        let alpha = parameters[ALPHA_POS];
        let response = if shock < 0.0 { alpha + self.gamma(parameters) } else { alpha };
        omega + response * self.state_of(shock.abs()) + parameters[BETA] * state
    }

    fn response_to_a_fall<R: Real>(self, point: &[R; CAPACITY]) -> R {
        point[if matches!(self, Self::SymmetricVariance) { ALPHA_POS } else { ALPHA_NEG }]
    }
}

impl Dynamics for LinearForm {
    fn first_state<R: Real>(self, point: &[R; CAPACITY], mean_square: R) -> R {
        let usual = match self {
            Self::SymmetricVariance | Self::AsymmetricVariance => mean_square,
            Self::AsymmetricVolatility => (mean_square.logarithm() * 0.5).exponential(),
        };
        let response = (point[ALPHA_POS] + self.response_to_a_fall(point)) * 0.5;
        point[OMEGA] + (response + point[BETA]) * usual
    }

    fn state_after<R: Real>(self, point: &[R; CAPACITY], state: R, shock: R) -> R {
        let term = match self {
            Self::SymmetricVariance | Self::AsymmetricVariance => shock.square(),
            Self::AsymmetricVolatility => shock.size(),
        };
        let response =
            if shock.value() < 0.0 { self.response_to_a_fall(point) } else { point[ALPHA_POS] };
        point[OMEGA] + response * term + point[BETA] * state
    }

    fn log_volatility<R: Real>(self, _: &[R; CAPACITY], state: R) -> R {
        match self {
            Self::SymmetricVariance | Self::AsymmetricVariance => state.logarithm() * 0.5,
            Self::AsymmetricVolatility => state.logarithm(),
        }
    }

    fn state_for(self, _: &Vector, volatility: f64) -> f64 {
        self.state_of(volatility)
    }

    fn rescale(self, parameters: &mut Vector, factor: f64) {
        parameters[OMEGA] *= self.state_of(factor);
    }
}

/// A [`LinearForm`] and whether the mean is fitted, known at compile time.
pub(in crate::volatility) trait Form {
    /// The state is σ and the shock term |e|, in place of σ² and e².
    const ABSOLUTE: bool;
    const ASYMMETRIC: bool;
    const HAS_MEAN: bool;
}

pub(in crate::volatility) struct FormOf<
    const ABSOLUTE: bool,
    const ASYMMETRIC: bool,
    const HAS_MEAN: bool,
>;

impl<const ABSOLUTE: bool, const ASYMMETRIC: bool, const HAS_MEAN: bool> Form
    for FormOf<ABSOLUTE, ASYMMETRIC, HAS_MEAN>
{
    const ABSOLUTE: bool = ABSOLUTE;
    const ASYMMETRIC: bool = ASYMMETRIC;
    const HAS_MEAN: bool = HAS_MEAN;
}

/// Evaluates the expression with `$form` naming the [`Form`] of a [`LinearForm`] with a `Mean`.
macro_rules! with_form {
    ($linear:expr, $mean:expr, $form:ident => $body:expr) => {
        with_form!(@ $linear, $mean, $form, $body,
            (SymmetricVariance false false)
            (AsymmetricVariance false true)
            (AsymmetricVolatility true true))
    };
    (@ $linear:expr, $mean:expr, $form:ident, $body:expr,
        $(($variant:ident $absolute:literal $asymmetric:literal))*
    ) => {
        match ($linear, $mean.is_fitted()) {$(
            ($crate::volatility::linear::LinearForm::$variant, false) => {
                type $form = $crate::volatility::linear::FormOf<$absolute, $asymmetric, false>;
                $body
            }
            ($crate::volatility::linear::LinearForm::$variant, true) => {
                type $form = $crate::volatility::linear::FormOf<$absolute, $asymmetric, true>;
                $body
            }
        )*}
    };
}
pub(super) use with_form;

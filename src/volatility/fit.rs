//! A fitted filter and its forecast.

use serde::{Deserialize, Serialize};

use super::filter::Recursion;
use super::innovation::{Innovation, with_innovation};
use super::parameters::{ALPHA_POS, BETA, MEAN, OMEGA};
use super::{Mean, Sample, VolatilityModel};
use crate::numeric::matrix::Vector;

/// The least σ, as a share of the window's root mean square shock. On a peg, the
/// recursion decays towards zero and the next move would become a residual of millions.
const VOLATILITY_FLOOR: f64 = 0.05;

/// A filter's parameters and its forecast for the next period, in the unit of the returns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VolatilityFit {
    pub(crate) model: VolatilityModel,
    /// μ or φ, ω, α, α + γ, β and 1/ν.
    pub(crate) parameters: Vector,
    pub(crate) log_likelihood: f64,
    /// The recursion's state for the next period, such as σ².
    #[serde(rename = "next_level")]
    pub(crate) next_state: f64,
    pub(crate) last_return: f64,
    /// The least σ that is forecast.
    pub(crate) floor: f64,
}

/// Parameters for a [`Sample`]'s scaled returns, with their negative log-likelihood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) point: Vector,
    pub(super) cost: f64,
}

impl VolatilityFit {
    /// Runs the filter over the window, and writes its residuals times `sign`.
    pub(super) fn new(
        model: VolatilityModel,
        sample: &Sample,
        estimate: &Estimate,
        sign: f64,
        residuals: &mut Vec<f64>,
    ) -> Self {
        let point = &estimate.point;
        let floor = VOLATILITY_FLOOR * sample.mean_square_shock(point[MEAN]).value.sqrt();
        let next_state = match model.filter.definition().recursion {
            Recursion::Linear(form) => {
                form.standardize(model.mean, sample, point, sign, floor, residuals)
            }
        };
        Self {
            model,
            parameters: model.rescale(*point, sample.scale),
            log_likelihood: -estimate.cost - sample.count as f64 * libm::log(sample.scale),
            next_state,
            last_return: sample.last,
            floor: floor * sample.scale,
        }
    }

    /// These parameters run over another window, whose residuals it writes.
    pub(crate) fn over(&self, sample: &Sample, residuals: &mut Vec<f64>) -> Self {
        let point = self.model.rescale(self.parameters, 1.0 / sample.scale);
        let fit = Self::new(self.model, sample, &Estimate { point, cost: 0.0 }, 1.0, residuals);
        Self { log_likelihood: self.log_likelihood, ..fit }
    }

    pub(crate) fn has_free_dynamics(&self) -> bool {
        self.model.filter.definition().has_free_dynamics
    }

    #[inline]
    fn recursion(&self) -> Recursion {
        self.model.filter.definition().recursion
    }

    pub(crate) fn mean(&self) -> Mean {
        self.model.mean
    }

    /// Takes in one more return with the parameters as they are.
    #[inline]
    pub(crate) fn advance(&mut self, value: f64) {
        let shock = value - self.expected_return();
        self.next_state = match self.recursion() {
            Recursion::Linear(form) => {
                form.next_state(&self.parameters, self.omega(), self.next_state, shock)
            }
        };
        self.last_return = value;
    }

    /// σ for the next period.
    #[inline]
    pub fn volatility(&self) -> f64 {
        self.floor.max(match self.recursion() {
            Recursion::Linear(form) => form.volatility_of(self.next_state),
        })
    }

    /// The mean of the next period's return.
    #[inline]
    pub fn expected_return(&self) -> f64 {
        self.mu() + self.phi() * self.last_return
    }

    /// The constant mean; zero under the other means.
    #[inline]
    pub fn mu(&self) -> f64 {
        self.model.mean.mu(&self.parameters)
    }

    /// The coefficient of the last return; zero under the other means.
    #[inline]
    pub fn phi(&self) -> f64 {
        self.model.mean.phi(&self.parameters)
    }

    /// The recursion's constant ω.
    #[inline]
    pub fn omega(&self) -> f64 {
        if self.model.filter.definition().has_omega { self.parameters[OMEGA] } else { 0.0 }
    }

    /// The response α to a rise.
    pub fn alpha(&self) -> f64 {
        self.parameters[ALPHA_POS]
    }

    /// The further response γ to a fall; zero for the symmetric filters.
    pub fn gamma(&self) -> f64 {
        match self.recursion() {
            Recursion::Linear(form) => form.gamma(&self.parameters),
        }
    }

    /// The weight β of the last state.
    pub fn beta(&self) -> f64 {
        self.parameters[BETA]
    }

    /// ν, under the Student-t likelihood.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        with_innovation!(self.model.likelihood, I => I::degrees_of_freedom(&self.parameters))
    }

    /// The log-likelihood of the returns that were fitted.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }
}

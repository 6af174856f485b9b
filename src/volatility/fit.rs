//! A fitted filter and its forecast.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::dynamics::Dynamics;
use super::filter::pooled::forward_parameters;
use super::filter::{Filter, Recursion, with_dynamics};
use super::innovation::{Innovation, with_innovation};
use super::parameters::{ALPHA_POS, BETA, GAMMA, MEAN, OMEGA, POWER, Parameters, SKEW};
use super::pooled::{Coefficients, PooledFilter, PooledPeriod};
use super::wanted::WantedResiduals;
use super::{Likelihood, Mean, Sample, VolatilityError, VolatilityModel, sequential};
use crate::numeric::matrix::Vector;

/// A filter's parameters and its forecast for the next period, in the unit of the returns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "WrittenFit", into = "WrittenFit")]
pub struct VolatilityFit {
    pub(crate) model: VolatilityModel,
    /// μ or φ, ω, α, α + γ, β, 1/ν, δ and λ.
    pub(crate) parameters: Vector,
    pub(crate) log_likelihood: f64,
    /// The recursion's state for the next period, such as σ².
    pub(crate) next_state: f64,
    pub(crate) last_return: f64,
    /// The least σ that is forecast.
    pub(crate) floor: f64,
}

/// A [`VolatilityFit`] as `serde` writes it, with the fields of the first release first.
#[derive(Serialize, Deserialize)]
#[serde(rename = "VolatilityFit")]
struct WrittenFit {
    model: VolatilityModel,
    parameters: [f64; 6],
    log_likelihood: f64,
    next_level: f64,
    last_return: f64,
    floor: f64,
    #[serde(default)]
    power: f64,
    #[serde(default)]
    skew: f64,
}

impl From<VolatilityFit> for WrittenFit {
    fn from(fit: VolatilityFit) -> Self {
        let VolatilityFit { model, log_likelihood, last_return, floor, .. } = fit;
        let Parameters { first: parameters, power, skew } = fit.parameters.into();
        let next_level = fit.next_state;
        Self { model, parameters, log_likelihood, next_level, last_return, floor, power, skew }
    }
}

impl From<WrittenFit> for VolatilityFit {
    fn from(written: WrittenFit) -> Self {
        let WrittenFit { model, log_likelihood, last_return, floor, power, skew, .. } = written;
        let parameters = Parameters { first: written.parameters, power, skew }.into();
        let next_state = written.next_level;
        Self { model, parameters, log_likelihood, next_state, last_return, floor }
    }
}

/// Parameters for a [`Sample`]'s scaled returns, with their negative log-likelihood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) point: Vector,
    pub(super) cost: f64,
}

impl VolatilityFit {
    /// Runs the filter over the window, and writes the `wanted` residuals.
    pub(super) fn new(
        model: VolatilityModel,
        sample: &Sample,
        estimate: &Estimate,
        wanted: WantedResiduals,
        residuals: &mut Vec<f64>,
    ) -> Self {
        let point = &estimate.point;
        let floor = sample.floor(point[MEAN]);
        let next_state = match model.filter.definition().recursion {
            Recursion::Linear(form) => {
                form.standardize(model.mean, sample, point, wanted, residuals)
            }
            recursion => with_dynamics!(recursion, dynamics => {
                let next = sequential::standardize(dynamics, sample, point, wanted.sign, residuals);
                dynamics.state_for(point, next * sample.scale)
            }),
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

    /// The trained filter's forecast, with the recursion by which it is run forward. It has no likelihood.
    pub(crate) fn of_pooled(filter: &PooledFilter, last_return: f64) -> Self {
        Self {
            model: VolatilityModel::POOLED,
            parameters: forward_parameters(filter.long_run_volatility()),
            log_likelihood: 0.0,
            next_state: filter.volatility,
            last_return,
            floor: filter.floor(),
        }
    }

    /// The trained filter's forecast after some returns, from their closes alone.
    pub(crate) fn pooled_after(
        returns: &[f64],
        coefficients: &Coefficients,
    ) -> Result<Self, VolatilityError> {
        let mut sample = Sample::default();
        sample.load(returns, Mean::Zero)?;
        let mut filter = PooledFilter::default();
        for &value in returns {
            filter.take(PooledPeriod::without_range(value), coefficients);
        }
        Ok(Self::of_pooled(&filter, sample.last))
    }

    /// Runs the trained filter over a window, and writes its residuals times `sign`.
    pub(crate) fn pooled_over(
        sample: &Sample,
        coefficients: &Coefficients,
        sign: f64,
        residuals: &mut Vec<f64>,
    ) -> Self {
        let mut filter = PooledFilter::default();
        let mut cost = 0.0;
        residuals.clear();
        for row in sample.in_order() {
            let forecast = filter.volatility;
            let value = row.value * sample.scale;
            let residual = filter.take(PooledPeriod::without_range(value), coefficients);
            let volatility = if residual == 0.0 { forecast } else { value / residual };
            if volatility > 0.0 {
                cost += libm::log(volatility) + 0.5 * (residual * residual + libm::log(TAU));
            }
            residuals.push(sign * residual);
        }
        Self { log_likelihood: -cost, ..Self::of_pooled(&filter, sample.last) }
    }

    /// These fitted parameters run over another window, whose residuals it writes.
    pub(crate) fn over(&self, sample: &Sample, residuals: &mut Vec<f64>) -> Self {
        let point = self.model.rescale(self.parameters, 1.0 / sample.scale);
        let estimate = Estimate { point, cost: 0.0 };
        let fit = Self::new(self.model, sample, &estimate, WantedResiduals::all(1.0), residuals);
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
            Recursion::Egarch | Recursion::Aparch => self.sequential_state_after(shock),
        };
        self.last_return = value;
    }

    #[inline(never)]
    fn sequential_state_after(&self, shock: f64) -> f64 {
        with_dynamics!(self.recursion(), dynamics => {
            sequential::advance(dynamics, &self.parameters, self.next_state, shock, self.floor)
        })
    }

    #[inline(never)]
    fn sequential_volatility(&self) -> f64 {
        with_dynamics!(self.recursion(), dynamics => {
            sequential::volatility(dynamics, &self.parameters, self.next_state)
        })
    }

    /// σ for the next period.
    #[inline]
    pub fn volatility(&self) -> f64 {
        self.floor.max(match self.recursion() {
            Recursion::Linear(form) => form.volatility_of(self.next_state),
            Recursion::Egarch | Recursion::Aparch => self.sequential_volatility(),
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

    /// The asymmetry γ, as the filter's recursion has it; zero for the symmetric filters.
    pub fn gamma(&self) -> f64 {
        match self.recursion() {
            Recursion::Linear(form) => form.gamma(&self.parameters),
            Recursion::Egarch | Recursion::Aparch => self.parameters[GAMMA],
        }
    }

    /// The weight β of the last state.
    pub fn beta(&self) -> f64 {
        self.parameters[BETA]
    }

    /// The power δ, under APARCH.
    pub fn delta(&self) -> Option<f64> {
        (self.model.filter == Filter::Aparch).then_some(self.parameters[POWER])
    }

    /// λ, under the skewed t. It is negative where falls are the heavier side.
    pub fn skew(&self) -> Option<f64> {
        (self.model.likelihood == Likelihood::SkewedT).then_some(self.parameters[SKEW])
    }

    /// ν, under Student's t or the skewed t.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        with_innovation!(self.model.likelihood, I => I::degrees_of_freedom(&self.parameters))
    }

    /// The log-likelihood of the returns that were fitted.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }
}

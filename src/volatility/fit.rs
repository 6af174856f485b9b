//! A fitted filter and its forecast.

use serde::{Deserialize, Serialize};

use super::filter::{ALPHA_NEG, ALPHA_POS, BETA, INVERSE_DEGREES, MEAN, OMEGA};
use super::{Estimator, Filter, Likelihood, Mean, Sample, VolatilityModel, residuals};
use crate::numeric::matrix::Vector;

/// σ is never taken below this share of the window's root mean square shock. On a peg, the
/// recursion decays towards zero and the next move would become a residual of millions.
const VOLATILITY_FLOOR: f64 = 0.05;

/// Why a filter could not be fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum VolatilityError {
    /// There are fewer than 20 returns.
    #[error("a filter needs at least {} returns", Sample::SHORTEST)]
    TooShort,
    /// A return is NaN, infinite or too large to square.
    #[error("a return is not a finite number")]
    NotFinite,
    /// All the returns are equal.
    #[error("the returns in the window do not vary")]
    Flat,
    /// No search reached a maximum of the likelihood.
    #[error("the volatility fit did not converge")]
    NoConvergence,
}

/// A filter's parameters and its forecast for the next period, in the unit of the returns.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VolatilityFit {
    model: VolatilityModel,
    parameters: Vector,
    log_likelihood: f64,
    /// σ², or σ for TGARCH.
    #[serde(rename = "next_level")]
    next_state: f64,
    last_return: f64,
    floor: f64,
}

impl VolatilityModel {
    /// Fits the model to `returns`, oldest first, in any unit.
    ///
    /// ```
    /// use tailwatch::{Filter, Likelihood, Mean, VolatilityModel};
    ///
    /// let returns = [0.02, -0.02].repeat(50);
    /// let fit = VolatilityModel::new(Filter::Ewma, Mean::Zero, Likelihood::Normal).fit(&returns)?;
    /// assert!((fit.volatility() - 0.02).abs() < 1e-9);
    /// # Ok::<(), tailwatch::VolatilityError>(())
    /// ```
    pub fn fit(&self, returns: &[f64]) -> Result<VolatilityFit, VolatilityError> {
        let mut sample = Sample::default();
        sample.load(returns, self.mean)?;
        Estimator::new(*self).fit(&sample, 1.0, &mut Vec::new())
    }

    /// Parameters for returns `factor` times as large.
    pub(super) fn rescale(&self, mut parameters: Vector, factor: f64) -> Vector {
        parameters[OMEGA] *= self.state_unit(factor);
        if self.mean == Mean::Constant {
            parameters[MEAN] *= factor;
        }
        parameters
    }

    fn state_unit(&self, unit: f64) -> f64 {
        if self.filter == Filter::Tgarch { unit } else { unit * unit }
    }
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
        let floor = VOLATILITY_FLOOR * sample.mean_square_shock(point[MEAN])[0].sqrt();
        let next_state = residuals::standardize(&model, sample, point, (sign, floor), residuals);
        Self {
            model,
            parameters: model.rescale(*point, sample.scale),
            log_likelihood: -estimate.cost - sample.count as f64 * libm::log(sample.scale),
            next_state: next_state * model.state_unit(sample.scale),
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

    /// The maximum nearest to these parameters on another window, whose residuals it writes.
    pub(crate) fn refitted(&self, sample: &Sample, residuals: &mut Vec<f64>) -> Option<Self> {
        let start = self.model.rescale(self.parameters, 1.0 / sample.scale);
        let estimate = Estimator::new(self.model).estimate_from(sample, &start)?;
        Some(Self::new(self.model, sample, &estimate, 1.0, residuals))
    }

    pub(crate) fn has_free_dynamics(&self) -> bool {
        self.model.has_free_dynamics()
    }

    pub(crate) fn mean(&self) -> Mean {
        self.model.mean
    }

    /// Takes in one more return with the parameters as they are.
    #[inline]
    pub(crate) fn advance(&mut self, value: f64) {
        let shock = value - self.expected_return();
        let response = if shock < 0.0 { self.alpha() + self.gamma() } else { self.alpha() };
        let shock_term = self.model.state_unit(shock.abs());
        self.next_state = self.omega() + response * shock_term + self.beta() * self.next_state;
        self.last_return = value;
    }

    /// σ for the next period.
    pub fn volatility(&self) -> f64 {
        let is_variance = self.model.filter != Filter::Tgarch;
        self.floor.max(if is_variance { self.next_state.sqrt() } else { self.next_state })
    }

    /// The mean of the next period's return.
    pub fn expected_return(&self) -> f64 {
        self.mu() + self.phi() * self.last_return
    }

    /// The constant mean; zero under the other means.
    pub fn mu(&self) -> f64 {
        if self.model.mean == Mean::Constant { self.parameters[MEAN] } else { 0.0 }
    }

    /// The coefficient of the last return; zero under the other means.
    pub fn phi(&self) -> f64 {
        if self.model.mean == Mean::Ar1 { self.parameters[MEAN] } else { 0.0 }
    }

    /// The recursion's constant ω.
    pub fn omega(&self) -> f64 {
        if self.model.filter == Filter::Ewma { 0.0 } else { self.parameters[OMEGA] }
    }

    /// The response α to a rise.
    pub fn alpha(&self) -> f64 {
        self.parameters[ALPHA_POS]
    }

    /// The further response γ to a fall; zero for the symmetric filters.
    pub fn gamma(&self) -> f64 {
        if self.model.is_asymmetric() { self.parameters[ALPHA_NEG] - self.alpha() } else { 0.0 }
    }

    /// The weight β of the last state.
    pub fn beta(&self) -> f64 {
        self.parameters[BETA]
    }

    /// ν, under the Student-t likelihood.
    pub fn degrees_of_freedom(&self) -> Option<f64> {
        let is_student = self.model.likelihood == Likelihood::StudentT;
        is_student.then(|| 1.0 / self.parameters[INVERSE_DEGREES])
    }

    /// The log-likelihood of the returns that were fitted.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }
}

//! The filters, means and likelihoods, and the parameters that each allows.

use serde::{Deserialize, Serialize};

use super::Sample;
use crate::numeric::matrix::{CAPACITY, Vector};
use crate::numeric::newton::Region;

// Places in a parameter vector. With α and α + γ in place of α and γ, the limits form a box.
pub(super) const MEAN: usize = 0;
pub(super) const OMEGA: usize = 1;
pub(super) const ALPHA_POS: usize = 2;
pub(super) const ALPHA_NEG: usize = 3;
pub(super) const BETA: usize = 4;
/// 1/ν, in which the likelihood stays curved as Student's t nears the normal law.
pub(super) const INVERSE_DEGREES: usize = 5;

/// How volatility follows the shock e, which is the return less its mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Filter {
    /// σ is constant over the window.
    None,
    /// σ²′ = λσ² + (1 − λ)e², with λ given (RiskMetrics).
    Ewma,
    /// σ²′ = ω + αe² + βσ² (Bollerslev, 1986).
    Garch,
    /// σ²′ = ω + (α + γ·[e < 0])e² + βσ², with γ ≥ −α (Glosten, Jagannathan and Runkle, 1993).
    Gjr,
    /// σ′ = ω + (α + γ·[e < 0])|e| + βσ, with γ ≥ −α (Zakoian, 1994).
    Tgarch,
}

/// The expected return.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mean {
    /// Zero.
    Zero,
    /// A fitted constant.
    Constant,
    /// A fitted multiple of the last return.
    Ar1,
}

/// The law of the residuals under which a filter is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Likelihood {
    /// The normal law; the fit stays consistent under heavier tails.
    Normal,
    /// Student's t, with fitted degrees of freedom.
    #[serde(rename = "t")]
    #[value(name = "t")]
    StudentT,
}

/// A filter with its mean and likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct VolatilityModel {
    pub(crate) filter: Filter,
    pub(crate) mean: Mean,
    pub(crate) likelihood: Likelihood,
    /// λ, which only EWMA uses.
    #[serde(rename = "ewma_lambda")]
    pub(crate) decay: f64,
}

impl VolatilityModel {
    pub(crate) const DEFAULT_DECAY: f64 = 0.94;

    /// A model whose EWMA decay, if it has one, is 0.94.
    pub fn new(filter: Filter, mean: Mean, likelihood: Likelihood) -> Self {
        Self { filter, mean, likelihood, decay: Self::DEFAULT_DECAY }
    }

    pub(super) fn is_asymmetric(&self) -> bool {
        matches!(self.filter, Filter::Gjr | Filter::Tgarch)
    }

    /// Whether α and β are fitted.
    pub(super) fn has_free_dynamics(&self) -> bool {
        !matches!(self.filter, Filter::None | Filter::Ewma)
    }

    /// The parameters allowed for returns scaled to a mean square of one. Persistence is at most 1.
    pub(super) fn region(&self, sample: &Sample) -> Region {
        let mut region =
            Region { lower: [0.0; CAPACITY], upper: [0.0; CAPACITY], weights: [0.0; CAPACITY] };
        let mut allow = |index: usize, lower: f64, upper: f64, weight: f64| {
            region.lower[index] = lower;
            region.upper[index] = upper;
            region.weights[index] = weight;
        };
        match self.mean {
            Mean::Zero => {}
            Mean::Constant => allow(MEAN, -2.0, 2.0, 0.0),
            Mean::Ar1 => allow(MEAN, -0.999, 0.999, 0.0),
        }
        if self.likelihood == Likelihood::StudentT {
            // With a share p of zero returns, the likelihood is unbounded as σ → 0 unless
            // ν > p/(1 − p). Staying well above that keeps σ from collapsing.
            let zeros = sample.share_of_zeros();
            let least_degrees = (6.0 * zeros / (1.0 - zeros)).clamp(2.1, 500.0);
            allow(INVERSE_DEGREES, 1.0 / 500.0, 1.0 / least_degrees, 0.0);
        }
        let least_omega = if self.filter == Filter::Tgarch { 1e-5 } else { 1e-8 };
        allow(OMEGA, least_omega, 100.0, 0.0);
        if self.filter == Filter::Ewma {
            // Too small to change a forecast, but it keeps a long flat run's likelihood finite.
            allow(OMEGA, 1e-15, 1e-15, 0.0);
            allow(ALPHA_POS, 1.0 - self.decay, 1.0 - self.decay, 0.0);
            allow(BETA, self.decay, self.decay, 0.0);
        } else if self.has_free_dynamics() {
            // The linear limit bounds these from above, so their box is left wide.
            allow(BETA, 0.0, 4.0, 1.0);
            if self.is_asymmetric() {
                // It would let one side reach 2, and forecast more than the shock behind it.
                allow(ALPHA_POS, 0.0, 1.0, 0.5 * self.mean_shock_term());
                allow(ALPHA_NEG, 0.0, 1.0, 0.5 * self.mean_shock_term());
            } else {
                allow(ALPHA_POS, 0.0, 4.0, 1.0);
            }
        }
        region
    }

    /// The mean of news(z) for a standard normal z.
    fn mean_shock_term(&self) -> f64 {
        if self.filter == Filter::Tgarch { std::f64::consts::FRAC_2_PI.sqrt() } else { 1.0 }
    }

    /// Starting points in the basins where real windows' best fits are found: the usual
    /// persistent one first, then short memory, slow drift and pure ARCH.
    pub(super) fn cold_starts(&self) -> impl ExactSizeIterator<Item = Vector> + '_ {
        const DYNAMICS: [(f64, f64); 4] = [(0.08, 0.89), (0.15, 0.6), (0.01, 0.988), (0.3, 0.0)];
        let choices: &[(f64, f64)] =
            if self.has_free_dynamics() { &DYNAMICS } else { &[(0.0, 0.0)] };
        choices.iter().map(|&(alpha, beta)| {
            let omega = 1.0 - alpha * self.mean_shock_term() - beta;
            [0.0, omega, alpha, alpha, beta, 1.0 / 8.0]
        })
    }
}

//! Burr's distribution, whose tail nears Pareto's the more slowly the nearer τ is to 0.

use statrs::function::beta;

use super::{Distribution, Parameters};

/// S(x) = (1 + x^−τ)^(1/(τξ)) for x ≥ 0, with ξ > 0 and τ < 0. Its second-order ρ is τξ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Burr {
    pub shape: f64,
    pub tau: f64,
}

impl Distribution for Burr {
    fn survival(&self, loss: f64) -> f64 {
        libm::exp(libm::log1p(libm::pow(loss.max(0.0), -self.tau)) / (self.tau * self.shape))
    }

    fn quantile(&self, probability: f64) -> f64 {
        libm::pow(libm::expm1(self.tau * self.shape * libm::log(probability)), -1.0 / self.tau)
    }

    /// b·B(1/(1 + d^−τ); b(1/ξ − 1), b), where b = −1/τ and B is the incomplete beta function.
    fn stop_loss(&self, deductible: f64) -> f64 {
        if self.shape >= 1.0 {
            return f64::INFINITY;
        }
        let power = -1.0 / self.tau;
        let end = 1.0 / (1.0 + libm::pow(deductible, -self.tau));
        power
            * beta::checked_beta_inc(power * (1.0 / self.shape - 1.0), power, end)
                .unwrap_or(f64::NAN)
    }

    fn parameters(&self) -> Parameters {
        vec![("shape", self.shape), ("tau", self.tau)]
    }
}

//! The log-normal distribution.

use super::{Distribution, Normal, Parameters};

/// The distribution of a loss whose logarithm has this normal distribution.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LogNormal(pub Normal);

impl Distribution for LogNormal {
    fn survival(&self, loss: f64) -> f64 {
        self.0.survival(libm::log(loss.max(0.0)))
    }

    fn quantile(&self, probability: f64) -> f64 {
        libm::exp(self.0.quantile(probability))
    }

    /// exp(μ + σ²/2)·S*(d) − d·S(d), where S* is S with μ raised by σ².
    fn stop_loss(&self, deductible: f64) -> f64 {
        let Normal { mean, deviation } = self.0;
        let variance = deviation * deviation;
        let weighted = Self(Normal { mean: mean + variance, deviation });
        libm::exp(mean + 0.5 * variance) * weighted.survival(deductible)
            - deductible * self.survival(deductible)
    }

    fn parameters(&self) -> Parameters {
        self.0.parameters()
    }
}

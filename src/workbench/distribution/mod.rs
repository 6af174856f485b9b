//! Distributions of a single loss, whether fitted to a sample or known and simulated from.

mod burr;
mod gev;
mod log_normal;
mod log_normal_pareto;
mod merton;
mod normal;
mod over_threshold;
mod sample;
mod student;
#[cfg(test)]
mod tests;

pub(crate) use burr::Burr;
pub(super) use gev::Gev;
pub(crate) use log_normal::LogNormal;
pub(super) use log_normal_pareto::LogNormalPareto;
pub(crate) use merton::Merton;
pub(crate) use normal::Normal;
pub(crate) use over_threshold::{Excess, OverThreshold};
pub(crate) use student::Student;

use crate::numeric::quadrature;
use crate::numeric::random::Random;

/// Parameters by name.
pub(crate) type Parameters = Vec<(&'static str, f64)>;

/// The distribution of one loss. The methods answer only inside [`Distribution::domain`]; `measure`
/// checks that before it asks.
pub(crate) trait Distribution: Send + Sync {
    /// The probability of a larger loss.
    fn survival(&self, loss: f64) -> f64;

    /// The loss that is exceeded with this probability.
    fn quantile(&self, probability: f64) -> f64;

    /// The mean of max(loss − deductible, 0); infinite if the distribution has no mean.
    fn stop_loss(&self, deductible: f64) -> f64;

    fn parameters(&self) -> Parameters;

    fn domain(&self) -> Domain {
        Domain::WHOLE
    }

    /// The extreme value index ξ, where the distribution has one to estimate.
    fn shape(&self) -> Option<f64> {
        self.parameters().into_iter().find(|(name, _)| *name == "shape").map(|(_, value)| value)
    }

    fn draw(&self, random: &mut Random) -> f64 {
        self.quantile(random.uniform())
    }

    /// The mean and mean square of the loss above `deductible`, cut off at `limit`: ∫S(d + y) and
    /// 2∫y·S(d + y) for y from 0 to the limit.
    fn layer_moments(&self, deductible: f64, limit: f64) -> LayerMoments {
        let mean = integral(&|excess| self.survival(deductible + excess), limit);
        let mean_square =
            2.0 * integral(&|excess| excess * self.survival(deductible + excess), limit);
        LayerMoments { mean, mean_square }
    }
}

/// The first two moments of what a layer pays on one loss.
pub(crate) struct LayerMoments {
    pub mean: f64,
    pub mean_square: f64,
}

/// The losses that a distribution speaks for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Domain {
    pub lowest: f64,
    /// The tail probability there.
    pub reach: f64,
    /// A sample's own distribution knows nothing past its largest loss, nor of rarer events than
    /// that.
    pub highest: f64,
    pub rarest: f64,
}

impl Domain {
    const WHOLE: Self =
        Self { lowest: f64::NEG_INFINITY, reach: 1.0, highest: f64::INFINITY, rarest: 0.0 };
}

/// The integral from 0 to `end`, over panels that halve towards 0, since a survival function may
/// do all its falling in a tiny part of a wide layer.
fn integral(function: &dyn Fn(f64) -> f64, end: f64) -> f64 {
    let panel = |halvings: i32| {
        let width = libm::ldexp(end, -halvings);
        // At a rate of 3, this change of variable gives the plain Gauss–Legendre rule.
        let along = |depth: f64| {
            let part = libm::exp(-depth);
            width * part * function(width * (1.0 + part))
        };
        quadrature::to_infinity(along, 3.0)
    };
    (1..=80).map(panel).sum()
}

/// The excess that a GPD of unit scale passes with probability exp(−x): (exp(ξx) − 1)/ξ, which is
/// smooth through ξ = 0.
pub(super) fn gpd_excess(shape: f64, x: f64) -> f64 {
    if shape == 0.0 { x } else { libm::expm1(shape * x) / shape }
}

/// The depth −log S(x) of an excess in a GPD of unit scale: log(1 + ξx)/ξ, the inverse of
/// [`gpd_excess`]; infinite past the end of the support.
pub(super) fn gpd_depth(shape: f64, x: f64) -> f64 {
    if shape == 0.0 { x } else { libm::log1p((shape * x).max(-1.0)) / shape }
}

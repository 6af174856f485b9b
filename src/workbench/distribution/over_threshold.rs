//! A distribution for the losses above a threshold, which says nothing of those below.

use super::{Distribution, Domain, Parameters, gpd_depth};
use crate::tail::{Epd, ExcessDistribution, Gpd};
use crate::workbench::SampleTail;

/// An [`ExcessDistribution`] in which Pareto's distribution stands apart, since it reports no
/// scale.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Excess {
    Gpd(Gpd),
    /// Pareto's distribution with this ξ, which is the GPD with β = uξ.
    Pareto(f64),
    Epd(Epd),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OverThreshold {
    pub threshold: f64,
    /// The probability of exceeding the threshold.
    pub share: f64,
    /// The largest tail probability that it speaks for.
    pub reach: f64,
    pub excess: Excess,
}

impl OverThreshold {
    pub(crate) fn new(tail: &SampleTail<'_>, excess: Excess) -> Self {
        Self { threshold: tail.threshold(), share: tail.share(), reach: tail.reach, excess }
    }

    /// The distribution whose every loss lies above the threshold.
    pub(crate) fn whole(threshold: f64, excess: Excess) -> Self {
        Self { threshold, share: 1.0, reach: 1.0, excess }
    }

    fn excess_distribution(&self) -> ExcessDistribution {
        match self.excess {
            Excess::Gpd(gpd) => ExcessDistribution::Gpd(gpd),
            Excess::Pareto(shape) => ExcessDistribution::pareto(shape, self.threshold),
            Excess::Epd(epd) => ExcessDistribution::Epd(epd),
        }
    }
}

impl Distribution for OverThreshold {
    fn survival(&self, loss: f64) -> f64 {
        let depth = match self.excess_distribution() {
            ExcessDistribution::Gpd(gpd) => {
                gpd_depth(gpd.shape, (loss - self.threshold) / gpd.scale)
            }
            ExcessDistribution::Epd(epd) => {
                let log_ratio = libm::log(loss / self.threshold);
                (log_ratio + epd.bend(log_ratio)) / epd.shape
            }
        };
        self.share * libm::exp(-depth)
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.excess_distribution().quantile(self.threshold, probability / self.share)
    }

    fn stop_loss(&self, deductible: f64) -> f64 {
        let excess = self.excess_distribution();
        if excess.shape() >= 1.0 {
            return f64::INFINITY;
        }
        let survival = self.survival(deductible);
        if survival == 0.0 {
            return 0.0;
        }
        survival * (excess.mean_beyond(self.threshold, deductible) - deductible)
    }

    fn parameters(&self) -> Parameters {
        match self.excess {
            Excess::Pareto(shape) => vec![("shape", shape)],
            Excess::Gpd(_) | Excess::Epd(_) => self.excess_distribution().parameters(),
        }
    }

    fn domain(&self) -> Domain {
        Domain { lowest: self.threshold, reach: self.reach, ..Domain::WHOLE }
    }
}

//! A law for the losses above a threshold, which says nothing of those below.

use super::{Domain, LossLaw, Parameters, shrunk};
use crate::tail::{Epd, Gpd};
use crate::workbench::Exceedances;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Excess {
    Gpd(Gpd),
    /// Pareto's law with this ξ, which is the GPD with β = uξ.
    Pareto(f64),
    Epd(Epd),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OverThreshold {
    pub threshold: f64,
    /// The probability of exceeding the threshold.
    pub share: f64,
    pub reach: f64,
    pub excess: Excess,
}

impl OverThreshold {
    pub(crate) fn new(tail: &Exceedances<'_>, excess: Excess) -> Self {
        Self { threshold: tail.threshold(), share: tail.share(), reach: tail.reach, excess }
    }

    /// The law whose every loss lies above the threshold.
    pub(crate) fn whole(threshold: f64, excess: Excess) -> Self {
        Self { threshold, share: 1.0, reach: 1.0, excess }
    }

    fn as_gpd(&self) -> Result<Gpd, Epd> {
        match self.excess {
            Excess::Gpd(law) => Ok(law),
            Excess::Pareto(shape) => Ok(Gpd { shape, scale: shape * self.threshold }),
            Excess::Epd(law) => Err(law),
        }
    }
}

impl LossLaw for OverThreshold {
    fn survival(&self, loss: f64) -> f64 {
        let depth = match self.as_gpd() {
            Ok(law) => shrunk(law.shape, (loss - self.threshold) / law.scale),
            Err(law) => {
                let log_ratio = libm::log(loss / self.threshold);
                (log_ratio + law.bend(log_ratio)) / law.shape
            }
        };
        self.share * libm::exp(-depth)
    }

    fn quantile(&self, probability: f64) -> f64 {
        let within = probability / self.share;
        match self.as_gpd() {
            _ if within >= 1.0 => self.threshold,
            Ok(law) => self.threshold + law.quantile(within),
            Err(law) => self.threshold * law.quantile(within),
        }
    }

    fn stop_loss(&self, deductible: f64) -> f64 {
        let (threshold, survival) = (self.threshold, self.survival(deductible));
        let beyond = match self.as_gpd() {
            Ok(Gpd { shape, .. }) | Err(Epd { shape, .. }) if shape >= 1.0 => return f64::INFINITY,
            _ if survival == 0.0 => return 0.0,
            Ok(law) => threshold + law.mean_beyond(deductible - threshold),
            Err(law) => threshold * law.mean_beyond(deductible / threshold),
        };
        survival * (beyond - deductible)
    }

    fn parameters(&self) -> Parameters {
        match self.excess {
            Excess::Gpd(Gpd { shape, scale }) => vec![("shape", shape), ("scale", scale)],
            Excess::Pareto(shape) => vec![("shape", shape)],
            Excess::Epd(Epd { shape, delta, tau }) => {
                vec![("shape", shape), ("delta", delta), ("tau", tau)]
            }
        }
    }

    fn domain(&self) -> Domain {
        Domain { lowest: self.threshold, reach: self.reach, ..Domain::WHOLE }
    }
}

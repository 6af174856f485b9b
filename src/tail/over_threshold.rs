//! A tail above a threshold, by Hill's estimator, the GPD or the EPD.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Epd, Exceedances, Gpd, TailError, VarEs, hill};

/// The range of ξ. Below −½ the GPD's likelihood is irregular, and as ξ nears 1 the ES grows
/// without limit.
const SHAPES: RangeInclusive<f64> = -0.5..=0.9;

/// What is fitted above the threshold.
#[derive(Clone, Copy)]
pub(super) enum ExcessFamily {
    Pareto,
    Gpd { shrinks: bool },
    Epd,
}

/// A sample of losses, of which some that are too small to be in its tail may be left out.
#[derive(Clone, Copy)]
pub(crate) struct Losses<'a> {
    pub values: &'a [f64],
    /// The size of the whole sample.
    pub sample_size: usize,
}

/// A distribution fitted to the losses above a threshold.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename = "Splice")]
pub(crate) struct OverThresholdFit {
    pub threshold: f64,
    pub exceedances: usize,
    /// The share of the sample above the threshold.
    pub share: f64,
    /// The share of the sample above the threshold or tied with it.
    pub reach: f64,
    /// The distribution that VaR and ES come from.
    #[serde(rename = "law")]
    pub distribution: ExcessDistribution,
    /// The distribution before any shrinking.
    pub fitted: ExcessDistribution,
}

/// The distribution of a loss, given that it exceeds a threshold.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename = "ExcessLaw")]
pub(crate) enum ExcessDistribution {
    /// Also Pareto's distribution, which is the GPD with β = uξ.
    Gpd(Gpd),
    Epd(Epd),
}

impl ExcessDistribution {
    pub(crate) fn pareto(shape: f64, threshold: f64) -> Self {
        Self::Gpd(Gpd { shape, scale: shape * threshold })
    }

    pub(crate) fn shape(self) -> f64 {
        match self {
            Self::Gpd(gpd) => gpd.shape,
            Self::Epd(epd) => epd.shape,
        }
    }

    /// The loss that this share of the exceedances exceed; the threshold for a share of 1 or more.
    pub(crate) fn quantile(self, threshold: f64, share: f64) -> f64 {
        match self {
            _ if share >= 1.0 => threshold,
            Self::Gpd(gpd) => threshold + gpd.quantile(share),
            Self::Epd(epd) => threshold * epd.quantile(share),
        }
    }

    /// The mean of the losses beyond `loss`; it exists only for ξ < 1.
    pub(crate) fn mean_beyond(self, threshold: f64, loss: f64) -> f64 {
        match self {
            Self::Gpd(gpd) => threshold + gpd.mean_beyond(loss - threshold),
            Self::Epd(epd) => threshold * epd.mean_beyond(loss / threshold),
        }
    }

    /// The parameters, by name.
    pub(crate) fn parameters(self) -> Vec<(&'static str, f64)> {
        match self {
            Self::Gpd(Gpd { shape, scale }) => vec![("shape", shape), ("scale", scale)],
            Self::Epd(Epd { shape, delta, tau }) => {
                vec![("shape", shape), ("delta", delta), ("tau", tau)]
            }
        }
    }
}

impl OverThresholdFit {
    /// Fits the `count` largest losses, starting from the last window's fit if there is one.
    /// `largest` and `terms` are scratch space.
    pub(super) fn fit(
        family: ExcessFamily,
        losses: Losses<'_>,
        count: usize,
        previous: Option<Self>,
        largest: &mut Vec<f64>,
        terms: &mut Vec<f64>,
    ) -> Result<Self, TailError> {
        let exceedances =
            Exceedances::largest(losses.values, count, previous.map(|fit| fit.threshold), largest)?;
        let (last_gpd, last_epd) = match previous.map(|fit| fit.fitted) {
            Some(ExcessDistribution::Gpd(gpd)) => (Some(gpd), None),
            Some(ExcessDistribution::Epd(epd)) => (None, Some(epd)),
            None => (None, None),
        };
        let fitted = match family {
            ExcessFamily::Pareto | ExcessFamily::Epd if exceedances.threshold <= 0.0 => {
                return Err(TailError::ThresholdNotPositive);
            }
            ExcessFamily::Pareto => Some(ExcessDistribution::pareto(
                hill::shape(exceedances).min(*SHAPES.end()),
                exceedances.threshold,
            )),
            ExcessFamily::Gpd { .. } => {
                Gpd::fit(exceedances, &SHAPES, last_gpd, terms).map(ExcessDistribution::Gpd)
            }
            ExcessFamily::Epd => Epd::fit(exceedances, Epd::DEFAULT_RHO, &SHAPES, last_epd, terms)
                .map(ExcessDistribution::Epd),
        };
        let fitted = fitted.ok_or(TailError::NoConvergence)?;
        let distribution = if let ExcessFamily::Gpd { shrinks: true } = family
            && let ExcessDistribution::Gpd(gpd) = fitted
        {
            ExcessDistribution::Gpd(gpd.shrunk(exceedances.values.len()))
        } else {
            fitted
        };
        Ok(Self {
            threshold: exceedances.threshold,
            exceedances: exceedances.values.len(),
            share: exceedances.values.len() as f64 / losses.sample_size as f64,
            reach: count as f64 / losses.sample_size as f64,
            distribution,
            fitted,
        })
    }

    /// The bound that the fitted ξ rests on, if any.
    pub(super) fn bounded_shape(&self) -> Option<f64> {
        let shape = self.fitted.shape();
        (shape <= *SHAPES.start() || shape >= *SHAPES.end()).then_some(shape)
    }

    pub(super) fn quantile(&self, probability: f64) -> f64 {
        self.distribution.quantile(self.threshold, probability / self.share)
    }

    pub(super) fn measures(&self, probability: f64) -> VarEs {
        let var = self.quantile(probability);
        let beyond = self.distribution.mean_beyond(self.threshold, var);
        // Where the VaR falls on losses tied at the threshold, they make up the rest of the mass.
        VarEs { var, es: var + (beyond - var) * (self.share / probability).min(1.0) }
    }
}

//! Every way of fitting a distribution to a sample, one file each.

mod dekkers;
mod epd;
mod fit;
mod gev;
mod gpd_bayes;
pub(super) mod gpd_likelihood;
mod gpd_moments;
mod gpd_percentiles;
mod gpd_weighted_moments;
mod grouped;
mod hill;
mod input;
mod log_normal_pareto;
mod merton;
mod normal;
mod pickands;
mod second_order;
mod student;
#[cfg(test)]
mod tests;

pub(crate) use fit::Fit;
pub(super) use fit::Precision;
pub(super) use gev::is_largely_sorted;
pub(crate) use gpd_bayes::Prior;
pub(super) use gpd_likelihood::has_rival_maximum;
pub(crate) use input::{EstimatorInput, Tuning};
use serde::Serialize;

use super::{Figure, SortedLosses, Unavailable};

/// A way of fitting a distribution to a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub(crate) enum TailEstimator {
    Gpd,
    GpdMoments,
    GpdPwm,
    GpdPercentiles,
    GpdBayes,
    Epd,
    EpdEstimatedRho,
    Hill,
    Pickands,
    Dekkers,
    Gev,
    Empirical,
    Normal,
    T,
    Lognormal,
    LognormalPareto,
    Merton,
}

/// The sample's ρ. It costs a pass over every loss, which is spared if no estimator will use it.
pub(crate) fn estimate_rho_for(estimators: &[TailEstimator], sample: &SortedLosses) -> Figure {
    let is_needed = estimators.contains(&TailEstimator::EpdEstimatedRho);
    if is_needed { second_order::rho(sample) } else { Err(Unavailable::NoSecondOrder) }
}

impl TailEstimator {
    pub(crate) fn fit<'a>(self, input: &EstimatorInput<'a>) -> Result<Fit<'a>, Unavailable> {
        let EstimatorInput { sample, sequence, threshold_rule, tuning, estimated_rho } = *input;
        let tail = || sample.tail(threshold_rule);
        let fit = match self {
            Self::Gpd => gpd_likelihood::fit(tail()?),
            Self::GpdMoments => gpd_moments::fit(tail()?),
            Self::GpdPwm => gpd_weighted_moments::fit(tail()?),
            Self::GpdPercentiles => gpd_percentiles::fit(tail()?),
            Self::GpdBayes => gpd_bayes::fit(tail()?, tuning.prior),
            Self::Epd => epd::fit(tail()?.positive()?, tuning.rho),
            Self::EpdEstimatedRho => epd::fit(tail()?.positive()?, estimated_rho?),
            Self::Hill => Ok(hill::fit(tail()?.positive()?)),
            Self::Pickands => pickands::fit(sample, tail()?),
            Self::Dekkers => dekkers::fit(tail()?.positive()?),
            Self::Gev => gev::fit(sequence, tuning.block_size, tail()?.count()),
            Self::Empirical => Ok(Fit::new(sample, Precision::Unknown)),
            Self::Normal => normal::fit(sample),
            Self::T => student::fit(sample),
            Self::Lognormal => normal::fit_logarithms(sample),
            Self::LognormalPareto => log_normal_pareto::fit(sample, tail()?),
            Self::Merton => merton::fit(sample),
        }?;
        let is_finite = fit.distribution.parameters().iter().all(|(_, value)| value.is_finite());
        if is_finite { Ok(fit) } else { Err(Unavailable::NoConvergence) }
    }

    /// Whether it fits one distribution to every loss, small and large.
    pub(crate) fn is_whole_sample(self) -> bool {
        matches!(
            self,
            Self::Normal | Self::T | Self::Lognormal | Self::LognormalPareto | Self::Merton
        )
    }

    pub(crate) fn depends_on_threshold(self) -> bool {
        self == Self::LognormalPareto || !self.is_whole_sample()
    }

    pub(crate) fn estimates_shape(self) -> bool {
        !matches!(self, Self::Empirical | Self::Normal | Self::Lognormal | Self::Merton)
    }

    /// Whether the bootstrap repeats it. The others need a search that is too slow to repeat a
    /// thousand times, or have a posterior.
    pub(crate) fn is_resampled(self) -> bool {
        !matches!(self, Self::GpdBayes | Self::Gev | Self::T | Self::Merton)
    }
}

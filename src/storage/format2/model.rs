//! A series' fits and warm starts. They are a cache: stored so that a restart keeps its bits, and
//! made again from the bars where they are missing.

use minicbor::{Decode, Encode};

use super::encoding::stored;
use super::values::{NoForecast, Risk, RiskMeasures};
use crate::storage::convert::{Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::{model, tail, volatility};

stored! {
    struct ModelCache {
        0 forecast: Result<RiskMeasures, NoForecast>,
        1 blend: Blend,
        2 time_of_day_factor: f64,
        3 time_slot: Option<TimeSlot>,
        4 seasonality: Seasonality,
    }

    struct Blend for model::Blend {
        0 members: Vec<Member>,
        1 regrets: Vec<f64>,
        2 weights: Vec<f64>,
        3 total_size: f64,
        4 moves: usize,
    }

    struct Member for model::Member {
        0 estimator: Estimator,
        1 fit: Result<MemberFit, NoForecast>,
        2 periods_since_fit: usize,
        3 failed_fits: u64,
        4 failing_for: u64,
    }

    struct MemberFit for model::MemberFit {
        0 volatility: VolatilityFit,
        1 tail: TailFit,
        2 residual_risks: Vec<Risk>,
        3 residual_learning_risk: Option<Risk>,
        4 largest_move: f64,
    }

    struct Estimator {
        0 model: VolatilityModel,
        1 local_maxima: Vec<[f64; 6]>,
        2 refits: u64,
        3 next_probe: usize,
    }

    struct VolatilityFit for volatility::VolatilityFit {
        0 model: VolatilityModel,
        1 parameters: [f64; 6],
        2 log_likelihood: f64,
        3 next_state: f64,
        4 last_return: f64,
        5 floor: f64,
    }

    struct VolatilityModel for volatility::VolatilityModel {
        0 filter: Filter,
        1 mean: Mean,
        2 likelihood: Likelihood,
        3 decay: f64,
    }

    enum Filter for volatility::Filter {
        0 None,
        1 Ewma,
        2 Garch,
        3 Gjr,
        4 Tgarch,
    }

    enum Mean for volatility::Mean {
        0 Zero,
        1 Constant,
        2 Ar1,
    }

    enum Likelihood for volatility::Likelihood {
        0 Normal,
        1 StudentT,
    }

    struct Symmetric for tail::Symmetric {
        0 deviation: f64,
        1 degrees: Option<f64>,
    }

    struct Empirical for tail::Empirical {
        0 largest: Vec<f64>,
        1 sample_size: usize,
    }

    struct OverThresholdFit for tail::OverThresholdFit {
        0 threshold: f64,
        1 exceedances: usize,
        2 share: f64,
        3 reach: f64,
        4 distribution: ExcessDistribution,
        5 fitted: ExcessDistribution,
    }

    struct Gpd for tail::Gpd {
        0 shape: f64,
        1 scale: f64,
    }

    struct Epd for tail::Epd {
        0 shape: f64,
        1 delta: f64,
        2 tau: f64,
    }

    struct TimeSlot for model::TimeSlot {
        0 slot: usize,
        1 gap: Option<Gap>,
        2 missing: f64,
    }

    enum Gap for model::Gap {
        0 Lull,
        1 Break,
        2 Weekend,
    }

    struct Seasonality for model::IntradaySeasonality {
        0 recent_variance: DecayingMean,
        1 overall: DecayingMean,
        2 slots: Vec<DecayingMean>,
        3 gaps: [DecayingMean; 3],
    }

    struct DecayingMean for model::DecayingMean {
        0 sum: f64,
        1 weight: f64,
    }
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum TailFit {
    #[n(0)]
    Symmetric(#[n(0)] Symmetric, #[n(1)] Option<Box<Estimator>>),
    #[n(1)]
    Empirical(#[n(0)] Empirical),
    #[n(2)]
    OverThreshold(#[n(0)] OverThresholdFit),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum ExcessDistribution {
    #[n(0)]
    Gpd(#[n(0)] Gpd),
    #[n(1)]
    Epd(#[n(0)] Epd),
}

impl Capture<model::SeriesModel> for ModelCache {
    fn capture(model: &model::SeriesModel) -> Self {
        Self {
            forecast: capture(&model.forecast),
            blend: capture(&model.blend),
            time_of_day_factor: model.time_of_day_factor,
            time_slot: capture(&model.time_slot),
            seasonality: capture(&model.seasonality),
        }
    }
}

impl ModelCache {
    pub(super) fn restore(
        self,
        counts: model::ReturnCounts,
    ) -> Result<model::SeriesModel, DecodeError> {
        Ok(model::SeriesModel {
            forecast: self.forecast.restore()?,
            time_of_day_factor: self.time_of_day_factor,
            time_slot: self.time_slot.restore()?,
            counts,
            blend: self.blend.restore()?,
            seasonality: self.seasonality.restore()?,
        })
    }
}

impl Capture<volatility::Estimator> for Estimator {
    fn capture(estimator: &volatility::Estimator) -> Self {
        Self {
            model: capture(&estimator.model),
            local_maxima: estimator.local_maxima.clone(),
            refits: estimator.refits,
            next_probe: estimator.next_probe,
        }
    }
}

impl Restore<volatility::Estimator> for Estimator {
    fn restore(self) -> Result<volatility::Estimator, DecodeError> {
        let Self { model, local_maxima, refits, next_probe } = self;
        Ok(volatility::Estimator {
            local_maxima,
            refits,
            next_probe,
            ..volatility::Estimator::new(model.restore()?)
        })
    }
}

impl Capture<tail::TailFit> for TailFit {
    fn capture(tail::TailFit(distribution): &tail::TailFit) -> Self {
        match distribution {
            tail::TailDistribution::Symmetric(fit, estimator) => {
                Self::Symmetric(capture(fit), capture(estimator))
            }
            tail::TailDistribution::Empirical(fit) => Self::Empirical(capture(fit)),
            tail::TailDistribution::OverThreshold(fit) => Self::OverThreshold(capture(fit)),
        }
    }
}

impl Restore<tail::TailFit> for TailFit {
    fn restore(self) -> Result<tail::TailFit, DecodeError> {
        Ok(tail::TailFit(match self {
            Self::Symmetric(fit, estimator) => {
                tail::TailDistribution::Symmetric(fit.restore()?, estimator.restore()?)
            }
            Self::Empirical(fit) => tail::TailDistribution::Empirical(fit.restore()?),
            Self::OverThreshold(fit) => tail::TailDistribution::OverThreshold(fit.restore()?),
        }))
    }
}

impl Capture<tail::ExcessDistribution> for ExcessDistribution {
    fn capture(distribution: &tail::ExcessDistribution) -> Self {
        match distribution {
            tail::ExcessDistribution::Gpd(gpd) => Self::Gpd(capture(gpd)),
            tail::ExcessDistribution::Epd(epd) => Self::Epd(capture(epd)),
        }
    }
}

impl Restore<tail::ExcessDistribution> for ExcessDistribution {
    fn restore(self) -> Result<tail::ExcessDistribution, DecodeError> {
        match self {
            Self::Gpd(gpd) => gpd.restore().map(tail::ExcessDistribution::Gpd),
            Self::Epd(epd) => epd.restore().map(tail::ExcessDistribution::Epd),
        }
    }
}

//! A series' fits and warm starts. They are a cache: stored so that a restart keeps its bits, and
//! made again from the bars where they are missing.

use minicbor::{Decode, Encode};

use super::encoding::stored;
use super::values::{NoForecast, Risk, RiskMeasures};
use crate::storage::convert::{Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::volatility::Parameters;
use crate::{model, tail, volatility};

stored! {
    struct ModelCache {
        0 forecast: Result<RiskMeasures, NoForecast>,
        1 blend: Box<Blend>,
        2 time_of_day_factor: f64,
        3 time_slot: Option<TimeSlot>,
        4 seasonality: Box<Seasonality>,
        5 pooled: Option<Box<PooledFilter>>,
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
        4 further_parameters: Option<Vec<FurtherParameters>>,
    }

    struct VolatilityFit {
        0 model: VolatilityModel,
        1 parameters: [f64; 6],
        2 log_likelihood: f64,
        3 next_state: f64,
        4 last_return: f64,
        5 floor: f64,
        6 further_parameters: Option<FurtherParameters>,
    }

    /// The parameters beyond the first six, which only some models have.
    struct FurtherParameters {
        0 power: f64,
        1 skew: f64,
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
        5 Egarch,
        6 Aparch,
        7 Pooled,
    }

    enum Mean for volatility::Mean {
        0 Zero,
        1 Constant,
        2 Ar1,
    }

    enum Likelihood for volatility::Likelihood {
        0 Normal,
        1 StudentT,
        2 SkewedT,
    }

    struct Symmetric for tail::Symmetric {
        0 deviation: f64,
        1 degrees: Option<f64>,
    }

    struct Skewed for tail::Skewed {
        0 deviation: f64,
        1 degrees: f64,
        2 skew: f64,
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

    struct PooledFilter for volatility::PooledFilter {
        0 count: u64,
        1 volatility: f64,
        2 means: RunningMeans,
        3 ranges: RangeRecord,
    }

    struct RunningMeans {
        0 total_weights: [f64; 8],
        1 means: [[f64; 8]; 8],
    }

    struct RangeRecord for volatility::RangeRecord {
        0 last: Option<Excursions>,
        1 escapes: f64,
        2 trials: f64,
        3 run_within: u32,
        4 coverage: f64,
        5 total_size: f64,
        6 total_range: f64,
    }

    struct Excursions for volatility::Excursions {
        0 above: f64,
        1 below: f64,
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
    #[n(3)]
    Skewed(#[n(0)] Skewed, #[n(1)] Option<Box<Estimator>>),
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
            pooled: capture(&model.pooled),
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
            pooled: self.pooled.restore()?,
        })
    }
}

impl Capture<volatility::RunningMeans> for RunningMeans {
    fn capture(
        &volatility::RunningMeans { total_weights, means }: &volatility::RunningMeans,
    ) -> Self {
        Self { total_weights, means }
    }
}

impl Restore<volatility::RunningMeans> for RunningMeans {
    fn restore(self) -> Result<volatility::RunningMeans, DecodeError> {
        Ok(volatility::RunningMeans { total_weights: self.total_weights, means: self.means })
    }
}

impl FurtherParameters {
    fn of(Parameters { power, skew, .. }: Parameters) -> Self {
        Self { power, skew }
    }

    fn joined(further: Option<&Self>, first: [f64; 6]) -> Parameters {
        further.map_or(first.into(), |&Self { power, skew }| Parameters { first, power, skew })
    }
}

impl Capture<volatility::VolatilityFit> for VolatilityFit {
    fn capture(fit: &volatility::VolatilityFit) -> Self {
        let &volatility::VolatilityFit {
            model,
            parameters,
            log_likelihood,
            next_state,
            last_return,
            floor,
        } = fit;
        let parameters = Parameters::from(parameters);
        Self {
            model: capture(&model),
            parameters: parameters.first,
            log_likelihood,
            next_state,
            last_return,
            floor,
            further_parameters: (!model.has_kernel()).then(|| FurtherParameters::of(parameters)),
        }
    }
}

impl Restore<volatility::VolatilityFit> for VolatilityFit {
    fn restore(self) -> Result<volatility::VolatilityFit, DecodeError> {
        let Self { model, parameters, log_likelihood, next_state, last_return, floor, .. } = self;
        let further = self.further_parameters.as_ref();
        Ok(volatility::VolatilityFit {
            model: model.restore()?,
            parameters: FurtherParameters::joined(further, parameters).into(),
            log_likelihood,
            next_state,
            last_return,
            floor,
        })
    }
}

impl Capture<volatility::Estimator> for Estimator {
    fn capture(estimator: &volatility::Estimator) -> Self {
        let maxima = || estimator.local_maxima.iter().map(|&maximum| Parameters::from(maximum));
        Self {
            model: capture(&estimator.model),
            local_maxima: maxima().map(|maximum| maximum.first).collect(),
            further_parameters: (!estimator.model.has_kernel())
                .then(|| maxima().map(FurtherParameters::of).collect()),
            refits: estimator.refits,
            next_probe: estimator.next_probe,
        }
    }
}

impl Restore<volatility::Estimator> for Estimator {
    fn restore(self) -> Result<volatility::Estimator, DecodeError> {
        let Self { model, local_maxima, refits, next_probe, further_parameters } = self;
        let further = further_parameters.unwrap_or_default();
        let whole = |(rank, first)| FurtherParameters::joined(further.get(rank), first).into();
        Ok(volatility::Estimator {
            local_maxima: local_maxima.into_iter().enumerate().map(whole).collect(),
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
            tail::TailDistribution::Skewed(fit, estimator) => {
                Self::Skewed(capture(fit), capture(estimator))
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
            Self::Skewed(fit, estimator) => {
                tail::TailDistribution::Skewed(fit.restore()?, estimator.restore()?)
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

//! Forecasts beside the losses that followed them.

use crate::market::{Symbol, Time};
use crate::model::RiskMeasures;
use crate::monitor::ClosedPeriod;
use crate::tail::{Confidence, Risk};

/// A period's loss, with the forecast that was made before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForecastPeriod<'a> {
    /// The period; a bar is named by its start.
    pub time: Time,
    /// The loss; a gain is negative.
    pub loss: f64,
    /// The forecast standard deviation of the return.
    pub volatility: f64,
    /// The forecast VaR and ES at each level.
    pub risk: &'a [Risk],
}

/// Forecasts and losses, column by column. The columns that only a model run here can fill
/// are empty for forecasts made elsewhere.
pub(crate) struct Record {
    pub symbol: Symbol,
    pub model: String,
    /// The confidence levels, rising.
    pub levels: Vec<Confidence>,
    /// Whether there is an ES. If not, each `es` is only a copy of its `var`.
    /// If so, it is NaN at a level that has none.
    pub has_es: bool,
    pub is_fraction: bool,
    /// How many periods each entry stands for; they do not overlap.
    pub horizon: usize,
    /// What names each period. Keys rise, and are equal for the same period under different models.
    pub keys: Vec<i64>,
    pub times: Vec<Time>,
    pub losses: Vec<f64>,
    /// The risk at each level, for each period in turn.
    pub(super) risks: Vec<Risk>,
    pub volatilities: Vec<f64>,
    pub shapes: Vec<Option<f64>>,
    /// The forecast probability of a larger loss; 1 stands for any beyond the lowest level.
    pub tail_probabilities: Vec<f64>,
    /// The periods that lack an outcome or a VaR, and so are not among `times`, oldest first.
    pub unavailable: Vec<Time>,
}

impl Record {
    pub(super) fn new(symbol: Symbol, model: String, levels: Vec<Confidence>) -> Self {
        Self {
            symbol,
            model,
            levels,
            has_es: true,
            is_fraction: false,
            horizon: 1,
            keys: Vec::new(),
            times: Vec::new(),
            losses: Vec::new(),
            risks: Vec::new(),
            volatilities: Vec::new(),
            shapes: Vec::new(),
            tail_probabilities: Vec::new(),
            unavailable: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, key: i64, time: Time, loss: f64, risks: &[Risk]) {
        self.keys.push(key);
        self.times.push(time);
        self.losses.push(loss);
        self.risks.extend_from_slice(risks);
    }

    pub(super) fn push_forecast(
        &mut self,
        key: i64,
        period: &ClosedPeriod,
        forecast: &RiskMeasures,
    ) {
        self.push(key, period.time, period.loss, &forecast.risk);
        self.volatilities.push(forecast.volatility);
        self.shapes.push(forecast.shape);
        self.tail_probabilities.push(period.tail_probability.unwrap_or(1.0));
    }

    /// Every period's forecast at one of the levels.
    pub(crate) fn risks_at(&self, level: usize) -> Vec<Risk> {
        self.risks.iter().skip(level).step_by(self.levels.len()).copied().collect()
    }

    /// The periods of a model run here.
    pub(crate) fn periods(&self) -> impl Iterator<Item = ForecastPeriod<'_>> {
        let periods = self.risks.chunks(self.levels.len()).zip(&self.volatilities).enumerate();
        periods.map(|(index, (risk, &volatility))| ForecastPeriod {
            time: self.times[index],
            loss: self.losses[index],
            volatility,
            risk,
        })
    }
}

//! What is shown of a series.

use super::Series;
use crate::engine::forecast::{Forecast, ForecastState, NoForecast};
use crate::engine::projection::SeriesModel;
use crate::engine::scenario::{LIKE_PERCENT, TAKEN_AS_FRACTIONS};
use crate::engine::settings::{Model, Settings};
use crate::market::{ReturnKind, Time};

/// What changes with every tick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LiveStatus {
    /// The loss so far in the open period; where each tick is a period, that of the last.
    pub running_loss: Option<f64>,
    /// That loss as a share of the highest level's VaR for its own period, and the same for the last
    /// period that closed.
    pub usage: Option<f64>,
    pub last_usage: Option<f64>,
    pub last_tick: Option<Time>,
    pub is_stale: bool,
    /// Changes whenever the forecast or the scores may have.
    pub revision: u64,
}

impl Series {
    pub(in crate::engine) fn status(&self, settings: &Settings) -> LiveStatus {
        let loss = |value: f64| settings.side.loss(value);
        let (running_loss, usage) = if settings.sampling.bar.is_some() {
            let running = self.sampler.running_return().or(self.as_of.map(|_| 0.0)).map(loss);
            (running, running.and_then(|own| self.projection.outlook.as_ref().ok()?.usage(own)))
        } else {
            (self.last_return.map(loss), self.projection.recent.last_usage)
        };
        LiveStatus {
            running_loss,
            usage,
            last_usage: self.projection.recent.last_usage,
            last_tick: self.sampler.latest_time(),
            is_stale: self.is_stale(),
            revision: self.revision,
        }
    }

    pub(super) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let Ok(outlook) = &self.projection.outlook else { return Vec::new() };
        let mut warnings = self.projection.forecaster.warnings(settings);
        let has_bars = settings.sampling.bar.is_some();
        if !has_bars && self.timeline.mixes_days_with_less() {
            warnings.push(
                "some periods are days and some far shorter, since each tick is one, so the figures \
                 hold for neither; give --bar 1d"
                    .to_owned(),
            );
        }
        let is_simple = settings.sampling.returns == ReturnKind::Simple;
        if is_simple && has_bars && !self.has_only_prices && outlook.volatility > LIKE_PERCENT {
            warnings.push(format!("a bar compounds its returns, {TAKEN_AS_FRACTIONS}"));
        }
        if is_simple && self.has_only_prices && outlook.risk.iter().any(|risk| risk.es > 1.0) {
            warnings.push(
                "the ES is more than the whole price: simple returns do not suit so wild a market; \
                 try --returns log"
                    .to_owned(),
            );
        }
        warnings
    }

    pub(in crate::engine) fn forecast(&self, settings: &Settings) -> Forecast {
        let SeriesModel { forecaster, outlook, factor, .. } = &self.projection;
        let observations = forecaster.observations;
        let (state, reason) = match outlook {
            Ok(_) => (ForecastState::Ready, None),
            Err(NoForecast::WarmingUp) => {
                let needed = settings.min_history as u64;
                let missing = needed.saturating_sub(observations);
                (
                    ForecastState::WarmingUp,
                    Some(format!(
                        "needs {missing} more returns; it has {observations} of {needed}"
                    )),
                )
            }
            Err(reason) => (ForecastState::Degenerate, Some(reason.to_string())),
        };
        let outlook = outlook.as_ref().ok();
        let mut members =
            outlook.map_or_else(Vec::new, |_| forecaster.blend.members(*factor, settings));
        let only = if settings.model == Model::Blend { None } else { members.pop() };
        Forecast {
            state,
            reason,
            model: settings.model.to_string(),
            as_of: self.as_of,
            observations,
            volatility: outlook.map(|outlook| outlook.volatility),
            risk: outlook.map_or_else(Vec::new, |outlook| outlook.risk.to_vec()),
            time_of_day_factor: settings.seasonal_bar.map(|_| *factor),
            warnings: self.warnings(settings),
            failed_fits: forecaster.blend.failed_fits(),
            fit: only.and_then(|member| member.fit),
            members,
            backtest: self.projection.scores().collect(),
            is_fraction: self.is_fraction(settings),
            ..Forecast::blank(self.symbol.clone())
        }
    }
}

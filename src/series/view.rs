//! What is shown of a series.

use std::sync::Arc;

use super::forecast::Forecast;
use super::state::Series;
use crate::market::ReturnKind;
use crate::model::{NoForecast, TailPlot};
use crate::monitor::LiveStatus;
use crate::scenario::{LIKE_PERCENT, TAKEN_AS_FRACTIONS};
use crate::settings::Settings;

impl Series {
    pub(crate) fn status(&self, settings: &Settings) -> LiveStatus {
        let has_bars = settings.sampling.bar.is_some();
        let shown_return = if has_bars {
            self.sampler.running_return.or(self.as_of.map(|_| 0.0))
        } else {
            self.last_return
        };
        let running_loss = shown_return.map(|value| settings.side.loss(value));
        let last_var_utilisation = self.monitor.recent.last_var_utilisation;
        let of_open_bar = || self.model.forecast.as_ref().ok()?.var_utilisation(running_loss?);
        LiveStatus {
            running_loss,
            var_utilisation: if has_bars { of_open_bar() } else { last_var_utilisation },
            last_var_utilisation,
            var_in_force: None,
            hypothetical_loss: None,
            price: self.sampler.price,
            last_tick: self.sampler.latest_time(),
            is_stale: self.is_stale(),
            revision: self.revision,
        }
    }

    pub(super) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let Ok(forecast) = &self.model.forecast else { return Vec::new() };
        let mut warnings = self.model.warnings(settings);
        warnings.extend(self.suspect_warnings());
        let has_bars = settings.sampling.bar.is_some();
        if !has_bars && self.history.mixes_days_with_less(self.model.counts.kept) {
            warnings.push(
                "some periods are days and some far shorter, since each tick is one, so the figures \
                 hold for neither; give --bar 1d"
                    .to_owned(),
            );
        }
        let is_simple = settings.sampling.returns == ReturnKind::Simple;
        if is_simple && has_bars && !self.has_only_prices && forecast.volatility > LIKE_PERCENT {
            warnings.push(format!("a bar compounds its returns, {TAKEN_AS_FRACTIONS}"));
        }
        if is_simple && self.has_only_prices && forecast.risk.iter().any(|risk| risk.es > 1.0) {
            warnings.push(
                "the ES is more than the whole price: simple returns do not suit so wild a market; \
                 try --returns log"
                    .to_owned(),
            );
        }
        if let Some(latest) = self.as_of.and_then(|time| time.civil())
            && let Some(exchange) = settings.sampling.calendar.exchange_running_out(latest.date())
        {
            warnings.push(format!(
                "calendar {} has no holidays or early closes after {}; upgrade tailwatch, or add \
                 later `holidays` beside `calendar`",
                exchange.code(),
                exchange.last_year()
            ));
        }
        warnings
    }

    /// The forecast for one period.
    pub(crate) fn forecast(&self, settings: &Arc<Settings>) -> Forecast {
        let model = &self.model;
        let observations = model.counts.observations;
        let reason = model.forecast.as_ref().err().map(|&reason| {
            if reason != NoForecast::WarmingUp {
                return reason.to_string();
            }
            let needed = settings.min_history as u64;
            let missing = needed.saturating_sub(observations);
            format!("needs {missing} more returns; it has {observations} of {needed}")
        });
        let mut members = model.shown_members(settings);
        let only_member =
            members.take_if(|_| !settings.model.is_blend()).and_then(|it| it.forecasts().pop());
        Forecast {
            reason,
            model: settings.model.to_string(),
            as_of: self.as_of,
            observations,
            time_of_day_factor: settings.seasonal_bar.map(|_| model.time_of_day_factor),
            warnings: self.warnings(settings),
            failed_fits: model.blend.failed_fits(),
            fit: only_member.and_then(|member| member.fit).map(Box::new),
            members,
            backtest: self.monitor.summaries(),
            is_fraction: self.is_fraction(settings),
            ..Forecast::of(self.symbol.clone(), &model.forecast)
        }
    }

    pub(crate) fn tail_plot(&self, settings: &Settings) -> Option<TailPlot> {
        self.model.forecast.as_ref().ok()?;
        self.model.blend.tail_plot(&self.history.latest(self.model.counts.kept), settings)
    }
}

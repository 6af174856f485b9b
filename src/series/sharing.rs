//! A series as a risk factor, for portfolios and simulations.

use std::sync::Arc;

use super::state::{Series, shared_returns};
use super::step::{Mode, SeriesContext, SeriesEvent};
use super::update::{RunningReturn, SeriesChange, SeriesState, SeriesUpdate};
use crate::market::Bar;
use crate::revaluation::Simulation;
use crate::scenario::{FactorHistory, FactorSnapshot};
use crate::settings::Settings;

impl Series {
    /// Tells the portfolios that hold it, if any do, of the change that `change` gives.
    #[inline(always)]
    pub(super) fn send_update(
        &self,
        context: &mut SeriesContext<'_>,
        change: impl FnOnce(&Settings) -> SeriesChange,
    ) {
        let Some(latest) = self.sampler.latest.filter(|_| context.is_held) else { return };
        let change = change(context.settings);
        let has_closed_bar = matches!(&change, SeriesChange::Closed(close) if close.was_bar);
        context.events.push(SeriesEvent::Update(SeriesUpdate {
            symbol: self.symbol.clone(),
            time: latest.time,
            moment: if has_closed_bar { self.sampler.closed_until } else { latest.moment },
            is_live: self.is_live && context.mode == Mode::Live,
            change,
        }));
    }

    /// The time-of-day factors over the horizon, from the bar that is opening or else the next.
    pub(super) fn time_of_day_factors(
        &self,
        opening: Option<Bar>,
        settings: &Settings,
    ) -> Vec<f64> {
        if settings.seasonal_bar.is_none() {
            return Vec::new();
        }
        let mut factors = vec![self.model.time_of_day_factor];
        if settings.horizon > 1 && self.as_of.is_some() {
            let mut bar = opening.or_else(|| settings.seasonal_bar_from(self.sampler.closed_until));
            while let Some(last) = bar.filter(|_| factors.len() < settings.horizon) {
                bar = settings.seasonal_bar_from(last.end);
                factors.extend(
                    bar.map(|bar| self.model.time_of_day_factor_of(bar, last.end, settings)),
                );
            }
        }
        factors
    }

    pub(super) fn factor_snapshot(&self, settings: &Settings) -> FactorSnapshot {
        FactorSnapshot {
            period: self.period,
            price: self.sampler.last_close,
            return_kind: settings.sampling.returns,
            bar_length: settings.sampling.bar.and_then(|length| length.intraday()),
            filters: self.model.filters(settings),
            time_of_day_factors: self.time_of_day_factors(self.sampler.open_bar, settings),
            has_warnings: !self.warnings(settings).is_empty(),
        }
    }

    /// The series as of its last close, with up to `count` of its returns.
    fn factor_history(&self, count: usize, settings: &Settings) -> FactorHistory {
        FactorHistory {
            history: self.history.latest(count),
            snapshot: Arc::new(self.factor_snapshot(settings)),
        }
    }

    pub(crate) fn state(&self, settings: &Settings) -> SeriesState {
        let open_period = self.sampler.open_bar.map(|bar| settings.sampling.period_of(bar));
        let running = open_period.zip(self.sampler.running_return);
        SeriesState {
            symbol: self.symbol.clone(),
            last_close: self
                .period
                .map(|period| self.factor_history(shared_returns(period, settings), settings)),
            running: running.map(|(period, value)| RunningReturn {
                period,
                value,
                price: self.sampler.price,
            }),
            is_stale: self.is_stale(),
        }
    }

    /// The same with every return that it keeps, for portfolios that have been following it.
    pub(super) fn whole_state(&self, settings: &Settings) -> SeriesState {
        let last_close = self.period.map(|_| self.factor_history(usize::MAX, settings));
        SeriesState { last_close, ..self.state(settings) }
    }

    /// The simulation of one unit of it, if it has a forecast.
    pub(crate) fn simulation(&self, settings: &Arc<Settings>) -> Option<Simulation> {
        Simulation::of_series(self.simulated_history(settings)?, settings).ok()
    }

    /// What that is made from.
    pub(super) fn simulated_history(&self, settings: &Settings) -> Option<FactorHistory> {
        self.model.forecast.as_ref().ok()?;
        Some(self.factor_history(self.model.counts.kept, settings))
    }
}

//! One instrument, from its ticks to its forecast.

use serde::{Deserialize, Serialize};

use super::event::{Event, Period};
use super::forecast::{Forecast, ForecastState, Outlook, Unready};
use super::forecaster::Forecaster;
use super::score::Score;
use super::settings::{Model, Settings};
use crate::market::{Rejection, Sampler, Symbol, Tick, Time};

#[derive(Serialize, Deserialize)]
pub(super) struct Series {
    pub symbol: Symbol,
    sampler: Sampler,
    pub forecaster: Forecaster,
    outlook: Result<Outlook, Unready>,
    scores: Vec<Score>,
    as_of: Option<Time>,
    has_only_prices: bool,
    revision: u64,
}

/// What changes with every tick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pulse {
    /// The loss so far in the open period; where each tick is a period, that of the last.
    pub running_loss: Option<f64>,
    pub last_tick: Option<Time>,
    /// Changes whenever the forecast or the scores may have.
    pub revision: u64,
}

impl Series {
    pub(super) fn new(symbol: Symbol, settings: &Settings) -> Self {
        Self {
            symbol,
            sampler: Sampler::new(),
            forecaster: Forecaster::new(settings),
            outlook: Err(Unready::WarmingUp),
            scores: settings.levels.iter().map(|&level| Score::new(level)).collect(),
            as_of: None,
            has_only_prices: true,
            revision: 0,
        }
    }

    pub(super) fn push(
        &mut self,
        tick: &Tick,
        settings: &Settings,
        events: &mut Vec<Event>,
    ) -> Result<(), Rejection> {
        let tick = self.sampler.admit(tick, &settings.sampling)?;
        self.has_only_prices &= tick.is_price;
        // A date's close replaces the ticks of its own session, and ends any earlier one.
        if self.sampler.open_bar().is_some_and(|bar| tick.moment >= bar.end) {
            self.close_bar(settings, events);
        }
        self.sampler.record(&tick, settings.sampling.returns);
        if tick.bar.is_none() {
            self.close(tick.time, settings, events);
        }
        Ok(())
    }

    pub(super) fn close_bar(&mut self, settings: &Settings, events: &mut Vec<Event>) {
        if let Some(bar) = self.sampler.open_bar() {
            self.close(bar.label, settings, events);
        }
    }

    fn close(&mut self, time: Time, settings: &Settings, events: &mut Vec<Event>) {
        self.as_of = Some(time);
        self.revision += 1;
        let Some(period_return) = self.sampler.close() else { return };
        let loss = settings.side.loss(period_return);
        let is_breach = self.outlook.as_ref().is_ok_and(|known| known.risk[0].is_breached_by(loss));
        let tail_probability =
            is_breach.then(|| self.forecaster.blend.tail_probability(loss, settings));
        self.forecaster.push(period_return, settings);
        let outlook = std::mem::replace(&mut self.outlook, self.forecaster.outlook(settings));
        for (score, risk) in
            self.scores.iter_mut().zip(outlook.iter().flat_map(|known| &known.risk))
        {
            score.record(*risk, loss);
        }
        events.push(Event::Closed(Period {
            symbol: self.symbol.clone(),
            time,
            loss,
            tail_probability,
            outlook,
        }));
    }

    pub(super) fn pulse(&self, settings: &Settings) -> Pulse {
        let running = match settings.sampling.bar {
            Some(_) => self.sampler.running_return().or(self.as_of.map(|_| 0.0)),
            None => self.forecaster.latest,
        };
        Pulse {
            running_loss: running.map(|value| settings.side.loss(value)),
            last_tick: self.sampler.latest_time(),
            revision: self.revision,
        }
    }

    pub(super) fn forecast(&self, settings: &Settings) -> Forecast {
        let observations = self.forecaster.observations;
        let (state, reason) = match self.outlook {
            Ok(_) => (ForecastState::Ready, None),
            Err(Unready::WarmingUp) => {
                let needed = settings.min_history as u64;
                let missing = needed.saturating_sub(observations);
                let reason =
                    format!("needs {missing} more returns; it has {observations} of {needed}");
                (ForecastState::WarmingUp, Some(reason))
            }
            Err(reason) => (ForecastState::Degenerate, Some(reason.to_string())),
        };
        let outlook = self.outlook.as_ref().ok();
        let mut members =
            outlook.map_or_else(Vec::new, |_| self.forecaster.blend.members(settings));
        let only = if settings.model == Model::Blend { None } else { members.pop() };
        Forecast {
            symbol: self.symbol.clone(),
            state,
            reason,
            model: settings.model.to_string(),
            as_of: self.as_of,
            observations,
            volatility: outlook.map(|outlook| outlook.volatility),
            risk: outlook.map_or_else(Vec::new, |outlook| outlook.risk.clone()),
            warnings: outlook.map_or_else(Vec::new, |_| self.forecaster.warnings(settings)),
            failed_fits: self.forecaster.blend.failed_fits(),
            fit: only.and_then(|member| member.fit),
            members,
            backtest: self.scores.iter().map(Score::summary).collect(),
            is_fraction: self.has_only_prices && settings.sampling.returns.is_relative(),
        }
    }
}

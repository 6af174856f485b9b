//! A series' forecast, and its record against the returns that followed.

use serde::{Deserialize, Serialize};

use super::forecast::{NoForecast, RiskMeasures};
use super::forecaster::Forecaster;
use super::recent::RecentLosses;
use super::score::{BacktestSummary, RunningBacktest};
use super::season::{IntradaySeasonality, TimeSlot};
use super::settings::Settings;
use crate::market::Bar;

#[derive(Serialize, Deserialize)]
#[repr(C)]
pub(super) struct SeriesModel {
    /// For the open period or the next, with its factor applied.
    pub outlook: Result<RiskMeasures, NoForecast>,
    pub factor: f64,
    /// It sees each return divided by its time-of-day factor.
    pub forecaster: Forecaster,
    phase: Option<TimeSlot>,
    season: IntradaySeasonality,
    scores: Vec<RunningBacktest>,
    pub recent: RecentLosses,
}

impl SeriesModel {
    pub(super) fn new(settings: &Settings) -> Self {
        let scores = settings.levels.iter().map(|&level| RunningBacktest::new(level)).collect();
        Self { forecaster: Forecaster::new(settings), scores, ..Self::blank() }
    }

    pub(super) fn blank() -> Self {
        let (forecaster, season, scores, recent) = Default::default();
        Self {
            forecaster,
            outlook: Err(NoForecast::WarmingUp),
            factor: 1.0,
            phase: None,
            season,
            scores,
            recent,
        }
    }

    /// Judges the forecast by the period's return, and makes the next. Gives the old forecast and,
    /// after a breach, the probability that it gave to a larger loss.
    pub(super) fn close(
        &mut self,
        period_return: f64,
        settings: &Settings,
    ) -> (Result<RiskMeasures, NoForecast>, Option<f64>) {
        let loss = settings.side.loss(period_return);
        self.recent.record(self.outlook.as_ref().ok(), loss);
        let risks = self.outlook.as_ref().map_or(&[][..], |outlook| &outlook.risk);
        for (score, &risk) in self.scores.iter_mut().zip(risks) {
            score.record(risk, loss);
        }
        let is_breach = risks.first().is_some_and(|risk| risk.is_breached_by(loss));
        let probability =
            is_breach.then(|| self.forecaster.blend.tail_probability(loss / self.factor, settings));

        self.forecaster.push(period_return / self.factor, settings);
        if let Some((phase, length)) =
            self.phase.take().zip(settings.seasonal_bar.and_then(|length| length.intraday()))
        {
            self.season.learn(phase, period_return, length);
        }
        self.factor = 1.0;
        (std::mem::replace(&mut self.outlook, self.forecaster.outlook(settings)), probability)
    }

    /// Fits the forecast to a bar's time of day and to the gap before it. This uses the bar's time
    /// alone, never its prices. Says whether anything changed.
    pub(super) fn aim_at(&mut self, bar: Bar, previous_end: i64, settings: &Settings) -> bool {
        let phase = phase_of(bar, previous_end, settings);
        if phase == self.phase {
            return false;
        }
        (self.phase, self.factor) = (phase, phase.map_or(1.0, |phase| self.season.factor(phase)));
        self.outlook = self.forecaster.outlook(settings).map(|outlook| outlook.scaled(self.factor));
        true
    }

    pub(super) fn factor_of(&self, bar: Bar, previous_end: i64, settings: &Settings) -> f64 {
        phase_of(bar, previous_end, settings).map_or(1.0, |phase| self.season.factor(phase))
    }

    /// Runs the kept returns through another model.
    pub(super) fn refit(&mut self, settings: &Settings) {
        let (returns, others) = self.forecaster.history();
        let mut renewed = Self::new(settings);
        for period_return in returns {
            _ = renewed.close(period_return, settings);
        }
        renewed.forecaster.observations += others;
        self.outlook = renewed.outlook.map(|outlook| outlook.scaled(self.factor));
        (self.forecaster, self.scores) = (renewed.forecaster, renewed.scores);
    }

    /// For when the slots of the day no longer mean what they did.
    pub(super) fn forget_season(&mut self) {
        self.season = IntradaySeasonality::default();
    }

    pub(super) fn scores(&self) -> impl Iterator<Item = BacktestSummary> {
        self.scores.iter().map(RunningBacktest::summary)
    }
}

fn phase_of(bar: Bar, previous_end: i64, settings: &Settings) -> Option<TimeSlot> {
    let length = settings.seasonal_bar?.intraday()?;
    Some(TimeSlot::of(bar, previous_end, length, &settings.sampling.calendar))
}

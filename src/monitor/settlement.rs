//! The end of a period: its breaches, its place in the running backtest, and its record.

use super::alert_state::{AlertState, Health};
use super::alert_writer::{AlertSubject, AlertWriter};
use super::event::{ClosedPeriod, EventSink, MonitorEvent};
use super::losses::{JudgedLoss, Losses};
use super::recent_losses::RecentLosses;
use super::running_backtest::{BacktestSummary, RunningBacktest};
use crate::model::{NoForecast, RiskMeasures};
use crate::tail::Confidence;

/// What is remembered of how one series' or one portfolio's forecasts have fared.
#[derive(Clone)]
pub(crate) struct Monitor {
    pub alerts: AlertState,
    /// The running backtest at each level.
    pub backtests: Vec<RunningBacktest>,
    pub recent: RecentLosses,
}

impl Monitor {
    pub(crate) fn new(levels: &[Confidence]) -> Self {
        let mut monitor = Self {
            alerts: AlertState::default(),
            backtests: Vec::new(),
            recent: RecentLosses::new(&[], None),
        };
        monitor.restart_backtests(levels);
        monitor
    }

    /// Starts the running backtests again, for another model or other levels.
    pub(crate) fn restart_backtests(&mut self, levels: &[Confidence]) {
        self.backtests = levels.iter().map(|&level| RunningBacktest::new(level)).collect();
    }

    /// Judges a period by its forecast, and emits it.
    ///
    /// Breaches are announced only if there is a `subject`, which history has not. With an
    /// `exclusion`, the forecast was not quite for this period, which then counts only as a breach.
    pub(crate) fn settle(
        &mut self,
        mut period: ClosedPeriod,
        exclusion: Option<NoForecast>,
        subject: Option<AlertSubject>,
        events: &mut dyn EventSink,
    ) {
        let mut writer = subject.map(|subject| AlertWriter { subject, events: &mut *events });
        if let Some(losses) = period.losses() {
            if let Some(writer) = &mut writer {
                self.alerts.settle(writer, period.time, losses);
            }
            match exclusion.filter(|_| !losses.by_level().any(JudgedLoss::is_breach)) {
                Some(reason) => period.forecast = Err(reason),
                None => self.backtest_losses(losses),
            }
        }
        // A series without a forecast says so itself, and one that is warming up holds nobody's money.
        if let Some(writer) = writer.as_mut().filter(|_| period.is_portfolio) {
            self.alerts.set_unjudged(writer, period.time, period.forecast.as_ref().err().copied());
        }
        self.alerts.begin_period();
        self.recent.record(period.losses().and_then(|losses| losses.by_level().next_back()));
        events.emit(MonitorEvent::Closed(period));
    }

    /// Adds a forecast and the loss that followed it to the running backtests.
    pub(crate) fn backtest_period(&mut self, forecast: &RiskMeasures, loss: f64) {
        self.backtest_losses(Losses::actual(loss, forecast));
    }

    fn backtest_losses(&mut self, losses: Losses<'_>) {
        for (backtest, judged) in self.backtests.iter_mut().zip(losses.by_level()) {
            backtest.record(judged.risk, judged.loss);
        }
    }

    /// Raises and resolves the alerts for all that can change when a period closes or the settings do.
    pub(crate) fn review(&mut self, writer: &mut AlertWriter<'_>, health: &Health<'_>) {
        self.alerts.review(writer, health, &self.summaries());
    }

    /// Takes the Basel lights as they are, without telling anyone.
    pub(crate) fn note_lights(&mut self) {
        self.alerts.note_lights(self.backtests.iter().map(RunningBacktest::summary));
    }

    pub(crate) fn summaries(&self) -> Vec<BacktestSummary> {
        self.backtests.iter().map(RunningBacktest::summary).collect()
    }
}

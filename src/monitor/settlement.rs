//! The end of a period: its breaches, its place in the running backtest, and its record.

use super::alert_state::{AlertState, Health};
use super::alert_writer::{AlertSubject, AlertWriter};
use super::event::{ClosedPeriod, EventSink, MonitorEvent};
use super::recent_losses::RecentLosses;
use super::running_backtest::{BacktestSummary, RunningBacktest};
use super::tally::Verdict;
use crate::model::NoForecast;
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::tail::Confidence;

/// What is remembered of how one series' or one portfolio's forecasts have fared.
#[derive(Clone)]
pub(crate) struct Monitor {
    pub alerts: AlertState,
    /// The running backtest at each level.
    pub backtests: CopyOnWrite<Vec<RunningBacktest>>,
    pub recent: RecentLosses,
}

impl Monitor {
    pub(crate) fn new(levels: &[Confidence]) -> Self {
        let mut monitor = Self {
            alerts: AlertState::default(),
            backtests: CopyOnWrite::default(),
            recent: RecentLosses::new(&[], None),
        };
        monitor.set_levels(levels);
        monitor
    }

    /// Keeps a running backtest at each of these levels, and gives those at which one starts.
    pub(crate) fn set_levels(&mut self, levels: &[Confidence]) -> Vec<Confidence> {
        let mut kept = std::mem::take(&mut *self.backtests);
        self.backtests.reserve_exact(levels.len());
        let mut started = Vec::new();
        for &level in levels {
            let known = kept.iter().position(|backtest| backtest.confidence == level);
            started.extend(known.is_none().then_some(level));
            self.backtests.push(
                known.map_or_else(|| RunningBacktest::new(level), |index| kept.remove(index)),
            );
        }
        started
    }

    /// Adds past periods to the running backtests at some levels, which have met none yet.
    pub(crate) fn backtest_levels<'a>(
        &mut self,
        levels: &[Confidence],
        periods: impl Iterator<Item = &'a ClosedPeriod> + Clone,
        depth: u64,
    ) {
        for backtest in self.backtests.iter_mut().filter(|it| levels.contains(&it.confidence)) {
            let confidence = backtest.confidence;
            periods.clone().for_each(|period| backtest.record(period.verdict(confidence), depth));
        }
    }

    /// Judges a period by its forecast, and emits it. The latest `depth` periods can be judged again.
    ///
    /// Breaches are announced only if there is a `subject`, which history has not. With an
    /// `exclusion`, the forecast was not quite for this period, which then counts only as a breach.
    pub(crate) fn settle(
        &mut self,
        period: ClosedPeriod,
        exclusion: Option<NoForecast>,
        subject: Option<AlertSubject>,
        depth: u64,
        events: &mut dyn EventSink,
    ) {
        let mut writer = subject.map(|subject| AlertWriter { subject, events: &mut *events });
        if let Some((writer, losses)) = writer.as_mut().zip(period.losses()) {
            self.alerts.settle(writer, period.time, losses);
        }
        let period = period.unless_excluded(exclusion);
        for backtest in self.backtests.iter_mut() {
            let mut verdict = period.verdict(backtest.confidence);
            if let (Verdict::Breach(breach), Some(writer)) = (&mut verdict, &writer) {
                breach.incident_id = Some(writer.breach_incident_id(period.time));
                backtest.counters.live += 1;
            }
            backtest.record(verdict, depth);
        }
        // A series without a forecast says so itself, and one that is warming up holds nobody's money.
        if let Some(writer) = writer.as_mut().filter(|_| period.is_portfolio) {
            self.alerts.set_unjudged(writer, period.time, period.forecast.as_ref().err().copied());
        }
        self.alerts.begin_period();
        self.recent.record(period.highest_level());
        events.emit(MonitorEvent::Closed(period));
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

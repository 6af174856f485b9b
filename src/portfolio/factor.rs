//! One series, as a portfolio that holds it sees it.

use std::sync::Arc;

use super::close_counts::{CloseCounts, PeriodCursor};
use crate::market::{Symbol, Time};
use crate::scenario::{FactorHistory, FactorSnapshot};
use crate::series::{PeriodClose, RunningReturn, SeriesState};

/// A risk factor as of the portfolio's last close, and what it has done since.
///
/// Factors close a period one after another, and the portfolio only when they all have. Its forecast
/// is made from `settled` alone, and so can never see into the open period.
#[derive(Clone, Debug)]
pub(crate) struct FactorState {
    pub symbol: Symbol,
    /// The series as of the portfolio's last close, once it has closed a period. The bars are the
    /// series' own, and no copy.
    pub settled: Option<Arc<FactorHistory>>,
    /// The series' closes since then.
    pub pending: Vec<Arc<PeriodClose>>,
    pub running: Option<RunningReturn>,
    pub is_stale: bool,
    /// The sum of the settled returns since it was first held, as logarithms if they are simple.
    pub cumulative_return: f64,
}

impl FactorState {
    pub(super) fn new(series: SeriesState) -> Self {
        Self {
            symbol: series.symbol,
            settled: series.last_close.map(Arc::new),
            pending: Vec::new(),
            running: series.running,
            is_stale: series.is_stale,
            cumulative_return: 0.0,
        }
    }

    pub(super) fn add_close(&mut self, close: &Arc<PeriodClose>) {
        self.pending.push(Arc::clone(close));
        self.running = None;
    }

    /// Adds a close and settles it, unless an earlier one is still pending.
    pub(super) fn settle_close(&mut self, close: &Arc<PeriodClose>) {
        self.add_close(close);
        if self.pending.len() == 1 {
            self.settle();
        }
    }

    /// Takes the pending closes into the settled history.
    pub(super) fn settle(&mut self) {
        for close in &self.pending {
            self.cumulative_return +=
                close.snapshot.return_kind.additive(close.period_return.unwrap_or(0.0));
        }
        if let Some(close) = self.pending.pop() {
            // What other portfolios have had the series keep must not change this one's figures.
            let history = match &self.settled {
                Some(settled) => close.history.continuing(&settled.history),
                None => close.history.clone(),
            };
            self.settled =
                Some(Arc::new(FactorHistory { history, snapshot: Arc::clone(&close.snapshot) }));
            self.pending.clear();
        }
    }

    /// The snapshot at the portfolio's last close.
    pub(super) fn settled_snapshot(&self) -> Option<&FactorSnapshot> {
        self.settled.as_ref().map(|settled| &*settled.snapshot)
    }

    /// The snapshot at the series' own last close.
    pub(super) fn latest_snapshot(&self) -> Option<&FactorSnapshot> {
        self.pending.last().map(|close| &*close.snapshot).or_else(|| self.settled_snapshot())
    }

    /// Replaces the snapshot at the series' own last close.
    pub(super) fn replace_latest_snapshot(&mut self, snapshot: Arc<FactorSnapshot>) {
        if let Some(close) = self.pending.last_mut() {
            Arc::make_mut(close).snapshot = snapshot;
        } else if let Some(settled) = &mut self.settled {
            Arc::make_mut(settled).snapshot = snapshot;
        }
    }

    /// Takes new time-of-day factors, and says whether that has changed the settled snapshot.
    pub(super) fn set_time_of_day_factors(&mut self, factors: &[f64]) -> bool {
        let Some(latest) = self.latest_snapshot() else { return false };
        let snapshot = FactorSnapshot { time_of_day_factors: factors.to_vec(), ..latest.clone() };
        self.replace_latest_snapshot(Arc::new(snapshot));
        self.pending.is_empty()
    }

    /// The series' own last closed period, and its open one.
    pub(super) fn cursor(&self) -> PeriodCursor {
        PeriodCursor {
            closed: self.latest_snapshot().and_then(|snapshot| snapshot.period),
            open: self.running.map(|running| running.period),
        }
    }

    pub(super) fn close_counts(&self, portfolio: PeriodCursor) -> CloseCounts {
        CloseCounts::of(self.cursor(), portfolio)
    }

    /// The return of its open period, unless that is later than `period`.
    pub(super) fn running_return_until(&self, period: Time) -> Option<f64> {
        let running =
            self.running.filter(|running| running.period.nanoseconds() <= period.nanoseconds());
        running.map(|running| running.value)
    }

    /// Whether it has had a tick since it was settled, up to the end of `period`.
    pub(super) fn has_moved_by(&self, period: Time) -> bool {
        !self.pending.is_empty() || self.running_return_until(period).is_some()
    }

    /// The return since it was settled: of the closed periods, and of an open one up to `period`.
    pub(super) fn return_until(&self, period: Option<Time>) -> f64 {
        let Some(settled) = self.settled_snapshot() else { return 0.0 };
        let running = period.and_then(|period| self.running_return_until(period));
        let returns = self.pending.iter().filter_map(|close| close.period_return).chain(running);
        returns.fold(0.0, |total, next| settled.return_kind.compound(total, next))
    }
}

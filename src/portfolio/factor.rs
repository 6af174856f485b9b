//! One series, as a portfolio that holds it sees it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::close_counts::{CloseCounts, PeriodCursor};
use crate::market::{Sampling, Symbol, Time, TimeForm};
use crate::scenario::{FactorHistory, FactorSnapshot};
use crate::series::{PeriodClose, RunningReturn, SeriesState};
use crate::settings::Settings;

/// The most periods of the portfolio's that a factor may miss and still have a price. The longest
/// regular closures, around the Chinese New Year, are shorter.
pub(super) const LONGEST_LAG: usize = 10;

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
    /// The portfolio's periods in a row in which it has had no tick.
    pub missed_periods: usize,
    /// Whether it is sending a past that began before the portfolio's last close, and that is no P&L.
    pub is_catching_up: bool,
    pub is_split_since_close: bool,
    /// The last period in which it moved while it was held, as of the latest change of positions.
    pub held_until: Option<Time>,
    /// Its latest period when its quantity was last stated outright, and not traded.
    pub quantity_set_in: Option<Time>,
    /// The factor by which that statement changed the quantity.
    pub quantity_growth: f64,
    /// For an option on bars, where its factors stood at its latest tick.
    pub quote_basis: Option<QuoteBasis>,
    pub role: Role,
}

/// The prices of an option's factors at its own latest tick. Their later moves are added to what that shows.
#[derive(Clone, Debug)]
pub(crate) struct QuoteBasis {
    pub time: Time,
    pub prices: BTreeMap<Symbol, f64>,
}

/// What a factor is to its portfolio. It follows from the positions, and is never stored.
#[derive(Clone, Debug, Default)]
pub(crate) struct Role {
    pub(super) usage: Usage,
    /// Its series' settings, if its market is ever closed.
    pub(super) market: Option<Arc<Settings>>,
    /// Whether its market is closed on the date of the open period.
    is_resting: bool,
    pub(super) has_unmarked_trade: bool,
    /// For an option's own prices: its expiry, and the indices of the factors that price it.
    pub(super) expiry: Option<Date>,
    pub(super) priced_by: Vec<usize>,
    /// The indices of the options that it prices.
    pub(super) options: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Usage {
    /// A present position is priced by it.
    Held,
    /// Only positions of earlier in a period that has not closed are.
    HeldEarlier,
    /// It is a proxy, an earlier contract or an exchange rate that is not in use, and has no say in periods.
    #[default]
    Reference,
}

impl FactorState {
    pub(crate) fn new(series: SeriesState) -> Self {
        Self {
            symbol: series.symbol,
            settled: series.last_close.map(Arc::new),
            pending: Vec::new(),
            running: series.running,
            is_stale: series.is_stale,
            cumulative_return: 0.0,
            missed_periods: 0,
            is_catching_up: false,
            is_split_since_close: false,
            held_until: None,
            quantity_set_in: None,
            quantity_growth: 1.0,
            quote_basis: None,
            role: Role::default(),
        }
    }

    pub(super) fn is_held(&self) -> bool {
        self.role.usage == Usage::Held
    }

    /// Whether it is the series of an option's own prices.
    pub(super) fn is_option(&self) -> bool {
        !self.role.priced_by.is_empty()
    }

    /// Whether the P&L of a period that has not closed depends on it.
    pub(super) fn is_in_use(&self) -> bool {
        self.role.usage != Usage::Reference
    }

    /// Whether it was held in a period that the portfolio has not closed.
    pub(super) fn is_held_after(&self, portfolio: PeriodCursor) -> bool {
        self.held_until.is_some_and(|period| !portfolio.has_closed(period))
    }

    pub(crate) fn note_quantity_set(&mut self) {
        self.quantity_set_in = self.cursor().latest();
        self.quantity_growth = 1.0;
    }

    /// Looks up whether its market is closed in the period that the portfolio opens.
    pub(super) fn begin_period(&mut self, period: Option<Time>) {
        self.role.is_resting = self.role.market.as_ref().is_some_and(|settings| {
            let date =
                period.filter(|period| period.form() == TimeForm::Date).and_then(Time::civil);
            date.is_some_and(|date| settings.sampling.calendar.session_on(date.date()).is_none())
        });
        let date = self.role.expiry.and_then(|_| Some(period?.civil()?.date()));
        self.role.is_resting |= date > self.role.expiry;
    }

    /// Whether a period stays open for its close. One that is not listed yet, or no longer, holds nothing up.
    fn is_awaited(&self) -> bool {
        let has_begun = self.settled.is_some() || self.role.has_unmarked_trade;
        !self.role.is_resting
            && (has_begun && self.missed_periods <= LONGEST_LAG || !self.pending.is_empty())
    }

    /// Settles what belongs to a period that the portfolio closes.
    pub(super) fn end_period(&mut self, period: Time) {
        self.missed_periods = if self.has_moved_by(period) { 0 } else { self.missed_periods + 1 };
        // Nothing keeps a series that is only looked at from running ahead.
        let is_ahead = |close: &mut Arc<PeriodClose>| {
            close.snapshot.period.is_some_and(|closed| closed.nanoseconds() > period.nanoseconds())
        };
        let later: Vec<_> = if self.is_in_use() {
            Vec::new()
        } else {
            self.pending.extract_if(.., is_ahead).collect()
        };
        self.settle();
        self.pending.extend(later);
    }

    /// Restates its prices for a split by `ratio`.
    pub(super) fn split(&mut self, ratio: f64) {
        let split = |snapshot: &mut Arc<FactorSnapshot>| Arc::make_mut(snapshot).split(ratio);
        self.settled.iter_mut().for_each(|settled| split(&mut Arc::make_mut(settled).snapshot));
        self.pending.iter_mut().for_each(|close| split(&mut Arc::make_mut(close).snapshot));
    }

    /// Its history and snapshot at the series' own last close.
    pub(super) fn latest_history(&self) -> Option<FactorHistory> {
        let of_close = |close: &Arc<PeriodClose>| FactorHistory {
            history: close.history.clone(),
            snapshot: Arc::clone(&close.snapshot),
        };
        self.pending.last().map(of_close).or_else(|| self.settled.as_deref().cloned())
    }

    /// This factor in its role, as before any tick.
    pub(super) fn without_prices(&self) -> Self {
        let role = self.role.clone();
        Self { role, ..Self::new(SeriesState::before_any_tick(self.symbol.clone())) }
    }

    /// The new shares that the declared splits up to `end` will make of each one that its settled price is for.
    pub(super) fn later_splits(&self, end: Time, sampling: &Sampling) -> f64 {
        let basis = if self.is_split_since_close {
            self.cursor().latest()
        } else {
            self.settled_snapshot().and_then(|snapshot| snapshot.period)
        };
        let is_later = |date| {
            basis.and_then(|period| sampling.days_until(date, period)).is_some_and(|days| days > 0)
                && sampling.days_until(date, end).is_some_and(|days| days <= 0)
        };
        sampling
            .splits
            .iter()
            .filter(|split| is_later(split.date))
            .map(|split| split.ratio)
            .product()
    }

    /// The price of its latest tick.
    pub(super) fn latest_price(&self) -> Option<f64> {
        let last_close = self.latest_snapshot()?;
        let Some(running) = self.running else { return last_close.price };
        running
            .price
            .or_else(|| Some(last_close.return_kind.price_after(last_close.price?, running.value)))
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
            self.missed_periods = 0;
            self.is_split_since_close &= self.running.is_some();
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
        if !self.is_in_use() {
            return CloseCounts::default();
        }
        let counts = CloseCounts::of(self.cursor(), portfolio);
        if self.is_awaited() { counts } else { CloseCounts { unclosed: 0, ..counts } }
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

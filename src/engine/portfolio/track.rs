//! A book's own record of one member.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::mark::{Close, UpdateKind};
use crate::engine::scenario::{FactorHistory, FactorSnapshot};
use crate::market::{Symbol, Time};

/// Members close a period one after another, and the book only when they all have. So it keeps each
/// as it was at the book's last close: its forecast can then never see into the open period.
///
/// Its encoding is part of the stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FactorState {
    pub symbol: Symbol,
    /// Absent until the series has closed a period.
    pub basis: Option<Arc<FactorHistory>>,
    /// The series' closes since then.
    pub pending: Vec<Close>,
    /// Its open period, and the return so far.
    pub running: Option<(Time, f64)>,
    pub is_stale: bool,
    /// The sum of the returns in the basis since it was first held, as logarithms if they are simple.
    pub growth: f64,
}

/// A book's last closed period, and its open one.
#[derive(Clone, Copy)]
pub(super) struct PeriodCursor {
    pub closed: Option<Time>,
    pub open: Option<Time>,
}

/// How many members stand where, against a book's open period.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CloseCounts {
    pub unclosed: usize,
    pub closed: usize,
    pub trading: usize,
    pub ahead: usize,
}

impl CloseCounts {
    /// Of one member, from its last closed period and its open one.
    pub(super) fn of(closed: Option<Time>, running: Option<Time>, turn: PeriodCursor) -> Self {
        let [closed, running, last, open] =
            [closed, running, turn.closed, turn.open].map(|own| own.map(Time::nanoseconds));
        Self {
            unclosed: usize::from(closed < open),
            closed: usize::from(closed >= open),
            trading: usize::from(running > last && running <= open),
            ahead: usize::from(running > open),
        }
    }

    pub(super) fn exchange(&mut self, old: Self, new: Self) {
        self.unclosed = self.unclosed + new.unclosed - old.unclosed;
        self.closed = self.closed + new.closed - old.closed;
        self.trading = self.trading + new.trading - old.trading;
        self.ahead = self.ahead + new.ahead - old.ahead;
    }
}

impl FactorState {
    pub(crate) fn new(symbol: Symbol) -> Self {
        let (basis, pending) = (None, Vec::new());
        Self { symbol, basis, pending, running: None, is_stale: false, growth: 0.0 }
    }

    /// Keeps up with a series for no book.
    pub(super) fn follow(&mut self, news: &UpdateKind) {
        match news {
            &UpdateKind::Moved(period, value) => self.running = Some((period, value)),
            UpdateKind::Closed(close) => self.take_at_once(close),
            UpdateKind::Aimed(factors) => _ = self.aim(factors),
            &UpdateKind::Stale(is_stale) => self.is_stale = is_stale,
        }
    }

    pub(super) fn take(&mut self, close: &Close) {
        self.pending.push(close.clone());
        self.running = None;
    }

    /// Into the basis, unless an earlier close is still pending.
    pub(super) fn take_at_once(&mut self, close: &Close) {
        self.take(close);
        if self.pending.len() == 1 {
            self.settle();
        }
    }

    /// Says whether the basis has changed.
    pub(super) fn aim(&mut self, factors: &[f64]) -> bool {
        let stance = match self.pending.last_mut() {
            Some(close) => Some(&mut close.stance),
            None => self.basis.as_mut().map(|basis| &mut Arc::make_mut(basis).stance),
        };
        stance.map(|stance| stance.factors = factors.to_vec()).is_some() && self.pending.is_empty()
    }

    /// As of the series' own last close.
    pub(super) fn latest_stance(&self) -> Option<&FactorSnapshot> {
        let settled = || self.basis.as_ref().map(|basis| &basis.stance);
        self.pending.last().map(|close| &close.stance).or_else(settled)
    }

    pub(super) fn latest_period(&self) -> Option<Time> {
        self.latest_stance()?.period
    }

    pub(super) fn progress(&self, turn: PeriodCursor) -> CloseCounts {
        CloseCounts::of(self.latest_period(), self.running.map(|own| own.0), turn)
    }

    /// Whether it has had a tick since the basis, up to the end of this period.
    pub(super) fn has_moved_by(&self, period: Time) -> bool {
        !self.pending.is_empty()
            || self.running.is_some_and(|own| own.0.nanoseconds() <= period.nanoseconds())
    }

    /// The return since the basis: of the closed periods, and of an open one up to `open`.
    pub(super) fn return_until(&self, open: Option<Time>) -> f64 {
        let Some(basis) = &self.basis else { return 0.0 };
        let running = self.running.zip(open).and_then(|((period, value), open)| {
            (period.nanoseconds() <= open.nanoseconds()).then_some(value)
        });
        let returns = self.pending.iter().filter_map(|close| close.period_return).chain(running);
        returns.fold(0.0, |total, own| basis.stance.kind.compound(total, own))
    }

    /// Takes the pending closes into the basis.
    pub(super) fn settle(&mut self) {
        for Close { period_return, fitted_return, stance, .. } in self.pending.drain(..) {
            self.growth += stance.kind.additive(period_return.unwrap_or(0.0));
            let basis = Arc::make_mut(self.basis.get_or_insert_with(|| {
                let (timeline, returns) = Default::default();
                Arc::new(FactorHistory { timeline, returns, stance: stance.clone() })
            }));
            if let Some((period, value)) = stance.period.zip(fitted_return) {
                let windows = stance.filters().iter().map(|filter| filter.window);
                basis.push(period, value, windows.max().unwrap_or(0));
            }
            basis.stance = stance;
        }
    }
}

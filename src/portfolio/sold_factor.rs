//! Series that a portfolio has sold in a period that has not closed yet.

use super::close_counts::PeriodCursor;
use super::factor::FactorState;
use crate::market::{Symbol, Time};
use crate::series::SeriesChange;

/// A series that is no longer held, but whose close still ends a period in which it was.
#[derive(Clone)]
pub(crate) struct SoldFactor {
    pub symbol: Symbol,
    /// The last period in which it was held.
    pub held_until: Time,
    /// The series' own last closed period, and its open one.
    pub cursor: PeriodCursor,
}

impl SoldFactor {
    /// What is left of a factor that is sold while the period `open` is, unless it has had no tick
    /// since the portfolio's last close.
    pub(super) fn of(factor: FactorState, open: Option<Time>) -> Option<Self> {
        let cursor = factor.cursor();
        let periods = open.filter(|&open| factor.has_moved_by(open)).into_iter().chain(cursor.open);
        let held_until = periods.max_by_key(|period| period.nanoseconds())?;
        Some(Self { symbol: factor.symbol, held_until, cursor })
    }

    pub(super) fn follow(&mut self, change: &SeriesChange) {
        match change {
            SeriesChange::RunningReturn(running) => self.cursor.open = Some(running.period),
            SeriesChange::Closed(close) => {
                self.cursor = PeriodCursor { closed: close.snapshot.period, open: None }
            }
            SeriesChange::TimeOfDayFactors(_) | SeriesChange::Stale(_) => {}
        }
    }
}

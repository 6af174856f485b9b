//! Which period a portfolio is in, and how far its factors have come with it.

use crate::market::Time;

/// A portfolio's last closed period, and its open one.
#[derive(Clone, Copy, Default)]
pub(crate) struct PeriodCursor {
    pub closed: Option<Time>,
    pub open: Option<Time>,
}

impl PeriodCursor {
    pub(super) fn has_closed(self, period: Time) -> bool {
        self.closed.is_some_and(|closed| period.nanoseconds() <= closed.nanoseconds())
    }

    /// The open period, or else the last closed one.
    pub(super) fn latest(self) -> Option<Time> {
        self.open.or(self.closed)
    }
}

/// How many factors stand where, against a portfolio's open period.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CloseCounts {
    pub unclosed: usize,
    pub closed: usize,
    /// Those with a bar open in it.
    pub trading: usize,
    /// Those with a bar open in a later period.
    pub ahead: usize,
}

impl CloseCounts {
    /// The counts of one factor, whose own periods are at `factor`.
    pub(super) fn of(factor: PeriodCursor, portfolio: PeriodCursor) -> Self {
        let order = |period: Option<Time>| period.map(Time::nanoseconds);
        let closed = order(factor.closed);
        let running = order(factor.open);
        let open = order(portfolio.open);
        Self {
            unclosed: usize::from(closed < open),
            closed: usize::from(closed >= open),
            trading: usize::from(running > order(portfolio.closed) && running <= open),
            ahead: usize::from(running > open),
        }
    }

    /// These totals, with one factor's counts changed from `old` to `new`.
    pub(super) fn replacing(self, old: Self, new: Self) -> Self {
        Self {
            unclosed: self.unclosed + new.unclosed - old.unclosed,
            closed: self.closed + new.closed - old.closed,
            trading: self.trading + new.trading - old.trading,
            ahead: self.ahead + new.ahead - old.ahead,
        }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        self.replacing(Self::default(), other)
    }
}

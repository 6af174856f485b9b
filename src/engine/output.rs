//! All that can come out of the engine.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::dirty_set::DirtySet;
use super::message::PartitionMessage;
use crate::market::{Dividend, Rejection, Split, Symbol, Time};
use crate::monitor::alert::Alert;
use crate::monitor::{ClosedPeriod, MonitorEvent, Rejudged};
use crate::portfolio::{AuditEntry, BatchId, EndedDay, PortfolioEvent, PortfolioRisk};

/// What inputs have led to.
#[derive(Default)]
pub(crate) struct Output {
    pub events: Vec<Event>,
    /// The indices of the series that have changed.
    pub changed_series: DirtySet,
    /// The names of the portfolios that have changed or are gone.
    pub changed_portfolios: BTreeSet<Symbol>,
    pub finished: Vec<FinishedBatch>,
}

/// A deferrable input of which all is now done, with those of its ticks that were rejected.
pub(crate) struct FinishedBatch {
    pub id: BatchId,
    pub rejections: Vec<RejectedTick>,
}

impl Output {
    pub(super) fn audit(&mut self, entries: Vec<AuditEntry>) {
        self.events.extend(entries.into_iter().map(Event::Audit));
    }
}

/// Something that has happened, as data.
#[derive(Debug)]
pub(crate) enum Event {
    Closed(ClosedPeriod),
    Alert(Box<Alert>),
    Rejudged(Box<Rejudged>),
    /// Something for the daemon's log.
    Warning(String),
    /// A suspect price was held back, and the next tick did not confirm it.
    JumpDropped {
        symbol: Symbol,
        time: Time,
        price: f64,
    },
    /// A declared split was passed over, since the price did not follow it.
    SplitIgnored {
        symbol: Symbol,
        split: Split,
    },
    /// A declared dividend was passed over, since it is no less than the price.
    DividendIgnored {
        symbol: Symbol,
        dividend: Dividend,
    },
    Audit(AuditEntry),
    /// The new risk of the portfolio that has just closed a period, if that was asked for.
    PortfolioRisk(Arc<PortfolioRisk>),
    PortfolioRemoved(Symbol),
    DayEnded(EndedDay),
    /// A series was dropped, so those after it have other indices now.
    SeriesForgotten(Symbol),
    /// A message for the engine that has a cluster's portfolios.
    ToPortfolios(PartitionMessage),
}

/// A tick that was not taken, by its index in the input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RejectedTick {
    pub index: usize,
    pub reason: Rejection,
}

impl From<MonitorEvent> for Event {
    fn from(event: MonitorEvent) -> Self {
        match event {
            MonitorEvent::Closed(period) => Self::Closed(period),
            MonitorEvent::Alert(alert) => Self::Alert(alert),
            MonitorEvent::Rejudged(rejudged) => Self::Rejudged(rejudged),
        }
    }
}

impl From<PortfolioEvent> for Event {
    fn from(event: PortfolioEvent) -> Self {
        match event {
            PortfolioEvent::Monitor(event) => event.into(),
            PortfolioEvent::Risk(risk) => Self::PortfolioRisk(risk),
            PortfolioEvent::DayEnded(day) => Self::DayEnded(day),
            PortfolioEvent::Audit(entry) => Self::Audit(entry),
            PortfolioEvent::Removed(name) => Self::PortfolioRemoved(name),
        }
    }
}

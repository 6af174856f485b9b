//! What a portfolio is given for one step, and what it gives back.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::audit::AuditEntry;
use super::past::{EndedDay, PastRange};
use super::risk::PortfolioRisk;
use crate::market::Symbol;
use crate::monitor::MonitorEvent;
use crate::series::SeriesState;
use crate::settings::SettingsBySymbol;

/// All that portfolios need from the engine for one step.
pub(crate) struct PortfolioContext<'a> {
    pub settings: &'a SettingsBySymbol,
    /// The engine's clock, which a backtest has not.
    pub now: Option<i64>,
    /// Whether each close is followed by a [`PortfolioEvent::Risk`].
    pub emits_risk: bool,
    /// Whether periods are judged. If not, only the last forecast is made, and comes out the same.
    pub judges_periods: bool,
    /// The days of which a record is made, if of any.
    pub past: Option<PastRange>,
    pub events: &'a mut Vec<PortfolioEvent>,
    /// The names of the portfolios that have changed or are gone.
    pub changed: &'a mut BTreeSet<Symbol>,
}

pub(crate) enum PortfolioEvent {
    Monitor(MonitorEvent),
    /// The new risk of the portfolio that has just closed a period.
    Risk(Arc<PortfolioRisk>),
    Removed(Symbol),
    Audit(AuditEntry),
    DayEnded(EndedDay),
}

impl From<MonitorEvent> for PortfolioEvent {
    fn from(event: MonitorEvent) -> Self {
        Self::Monitor(event)
    }
}

/// The series that portfolios can take on.
pub(crate) trait SeriesSource {
    fn knows(&self, symbol: &Symbol) -> bool;

    /// The series as it is now, or as before any tick if it is not known.
    fn state(&self, symbol: &Symbol) -> SeriesState;
}

//! What a portfolio has its monitor check.

use super::state::Portfolio;
use super::step::PortfolioContext;
use crate::monitor::{AlertSubject, AlertWriter, Health};

impl Portfolio {
    /// The portfolio as its alerts name it, unless this is history.
    pub(super) fn alert_subject(&self) -> Option<AlertSubject> {
        Some(AlertSubject {
            time: self.last_tick.or(self.cursor.closed).filter(|_| self.is_live)?,
            symbol: self.name.clone(),
            is_portfolio: true,
            periods: self.periods,
            is_fraction: false,
        })
    }

    /// Checks the open period's loss, if that has changed.
    pub(super) fn check_running_loss(&mut self, context: &mut PortfolioContext<'_>) {
        let has_moved = std::mem::take(&mut self.cache.has_moved);
        let Some(period) = self.cursor.open.filter(|_| has_moved && self.is_live) else { return };
        self.compute_risk(context.settings);
        if let Ok(forecast) = self.forecast_in_force()
            && let Some(loss) = self.open_loss()
            && let Some(subject) = self.alert_subject()
        {
            let near_var = context.settings.default.alerts.near_var;
            let writer = &mut AlertWriter { subject, events: context.events };
            self.monitor.alerts.check_running_loss(writer, period, loss, &forecast, near_var);
        }
    }

    /// Checks its limits, whether it has a forecast, and its running backtest.
    pub(super) fn review(&mut self, context: &mut PortfolioContext<'_>) {
        let risk = self.compute_risk(context.settings);
        if let Some(subject) = self.alert_subject() {
            let limits = self.definition.limits();
            let health =
                Health { forecast: &risk.forecast, reason: risk.reason(), failing_for: 0, limits };
            self.monitor.review(&mut AlertWriter { subject, events: context.events }, &health);
        } else if !self.is_live {
            self.monitor.note_lights();
        }
        self.cache.needs_review = false;
    }
}

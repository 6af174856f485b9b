//! What a book tells its watch.

use super::ledger::{Desk, Portfolio};
use super::position::PortfolioDefinition;
use crate::engine::herald::AlertWriter;
use crate::engine::score::RunningBacktest;
use crate::engine::settings::Vigilance;
use crate::engine::watch::{AlertState, Health};

impl Portfolio {
    /// Lets the watch speak, unless this is history.
    pub(super) fn tell(
        &mut self,
        desk: &mut Desk<'_>,
        speak: impl FnOnce(&mut AlertState, &mut AlertWriter<'_>),
    ) {
        if let Some(time) = self.last_tick.or(self.closed).filter(|_| self.is_live) {
            let mut herald = AlertWriter {
                symbol: &self.name,
                is_portfolio: true,
                time,
                observations: self.periods,
                is_fraction: false,
                events: desk.events,
            };
            speak(&mut self.watch, &mut herald);
        }
    }

    pub(super) fn check_running(&mut self, desk: &mut Desk<'_>) {
        let has_moved = std::mem::take(&mut self.derived.has_moved);
        let Some(period) = self.open.filter(|_| has_moved && self.is_live) else { return };
        self.reckon(desk.instruments);
        if let (Ok(outlook), Some(loss)) = (self.standard(), self.open_loss()) {
            let near_var = desk.instruments.default.vigilance.near_var;
            self.tell(desk, |watch, herald| {
                watch.running(herald, period, loss, &outlook, near_var)
            });
        }
    }

    pub(super) fn review(&mut self, desk: &mut Desk<'_>) {
        let reckoning = self.reckon(desk.instruments);
        let PortfolioDefinition { var_limit, es_limit, .. } = *self.definition;
        let rules = Vigilance { var_limit, es_limit, ..desk.instruments.default.vigilance.clone() };
        let health = Health {
            outlook: &reckoning.outlook,
            reason: reckoning.risk.as_ref().err().map(|hindrance| hindrance.reason.as_str()),
            failing_for: 0,
            scores: self.scores.iter().map(RunningBacktest::summary).collect(),
        };
        if self.is_live {
            self.tell(desk, |watch, herald| watch.review(herald, health, &rules));
        } else {
            self.watch.note_lights(health.scores.into_iter());
        }
        self.derived.needs_review = false;
    }
}

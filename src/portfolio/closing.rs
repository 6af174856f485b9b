//! The end of a portfolio's period.

use super::factor::FactorState;
use super::pricing;
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, PortfolioEvent};
use super::trade_adjustment::Missing;
use crate::market::Time;
use crate::model::NoForecast;
use crate::monitor::ClosedPeriod;

impl Portfolio {
    /// Closes the open period, if there is one, and opens the next that has begun.
    pub(super) fn close_period(&mut self, context: &mut PortfolioContext<'_>) {
        let Some(period) = self.cursor.open else { return };
        let has_moves = self.adjustments.present.has_trades() || self.has_moved_by(period);
        if has_moves {
            self.settle(period, context);
        }
        self.invalidate_risk(Extent::Everything);
        self.factors.iter_mut().for_each(FactorState::settle);
        self.cursor.closed = Some(period);
        self.cache.has_moved = false;
        self.is_catching_up = false;
        // A bar that is still open has now been counted as far as it has come.
        if self.has_moved_by(period) {
            self.adjustments.present.pnl -=
                pricing::pnl_until(&self.definition.positions, &self.factors, period);
        }
        self.open_next_period();
        if has_moves && context.emits_risk {
            context.events.push(PortfolioEvent::Risk(self.compute_risk(context.settings)));
        }
        if self.is_live {
            self.review(context);
        }
    }

    fn has_moved_by(&self, period: Time) -> bool {
        self.factors.iter().any(|factor| factor.has_moved_by(period))
    }

    /// Judges the period by the forecast that was in force during it.
    fn settle(&mut self, time: Time, context: &mut PortfolioContext<'_>) {
        let risk = self.compute_risk(context.settings);
        let forecast = self.forecast_in_force();
        let adjustment = std::mem::take(&mut self.adjustments.present);
        let pnl = pricing::pnl_until(&self.definition.positions, &self.factors, time);
        let loss = 0.0 - (adjustment.pnl + pnl);
        // The forecast is not for a period in which little traded, and counting one would flatter it.
        let has_low_coverage = risk.at_risk().is_some_and(|next| {
            next.simulation
                .scenarios
                .has_low_coverage(|factor| self.factors[factor].has_moved_by(time))
        });
        let exclusion = if adjustment.missing == Missing::PartOfTheLoss {
            Some(NoForecast::Unpriced)
        } else {
            (has_low_coverage && !adjustment.has_trades()).then_some(NoForecast::LowCoverage)
        };
        let period = ClosedPeriod {
            symbol: self.name.clone(),
            is_portfolio: true,
            model: risk.settings.model,
            number: self.periods + 1,
            time,
            loss,
            tail_probability: risk.at_risk().and_then(|next| next.risk.tail_probability(loss)),
            forecast: if loss.is_finite() { forecast } else { Err(NoForecast::Unpriced) },
        };
        self.monitor.settle(period, exclusion, self.alert_subject(), context.events);
        self.periods += 1;

        let mut closes = self.factors.iter().flat_map(|factor| &factor.pending).peekable();
        let was_bar = closes.peek().is_none() || closes.any(|close| close.was_bar);
        self.closed_loss = risk.forecast.is_ok().then_some(if was_bar { 0.0 } else { loss });
    }
}

//! The end of a portfolio's period.

use std::sync::Arc;

use super::close_log::{JudgedBy, JudgedClose, LOGGED_CLOSES, PastClose};
use super::factor::{FactorState, Usage};
use super::risk::PortfolioRisk;
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, PortfolioEvent};
use super::trade_adjustment::TradeAdjustment;
use crate::market::Time;
use crate::model::NoForecast;
use crate::monitor::ClosedPeriod;
use crate::settings::SettingsBySymbol;

impl Portfolio {
    /// Closes the open period, if there is one, and opens the next that has begun.
    pub(super) fn close_period(&mut self, context: &mut PortfolioContext<'_>) {
        let Some(period) = self.cursor.open else { return };
        let has_moves = self.adjustments.present.has_trades() || self.has_moved_by(period);
        let before = has_moves.then(|| self.before_close(period, context));
        if has_moves && context.judges_periods {
            self.settle(period, context);
        } else if has_moves {
            self.settle_unjudged(context.settings);
        }
        self.invalidate_risk(Extent::Everything);
        self.factors.iter_mut().for_each(|factor| factor.end_period(period));
        self.cursor.closed = Some(period);
        self.first_period = None;
        self.cache.has_moved = false;
        self.is_catching_up = false;
        self.has_moved_since_change &=
            self.factors.iter().any(|factor| factor.is_held() && factor.running.is_some());
        if self.factors.iter().any(|factor| factor.role.usage == Usage::HeldEarlier) {
            self.cursor.open = None;
            self.assign_usage(context.settings);
        }
        // A bar that is still open has now been counted as far as it has come.
        if self.has_moved_by(period) {
            self.adjustments.present.counted_earlier -=
                self.pricer(context.settings).pnl_until(&self.definition.positions, period);
        }
        self.open_next_period();
        if let Some(before) = before {
            self.record_close(period, before, context);
        }
        if has_moves && context.emits_risk {
            context.events.push(PortfolioEvent::Risk(self.compute_risk(context.settings)));
        }
        if self.is_live {
            self.review(context);
        }
    }

    /// Keeps what it takes to judge a period again, whose closing positions had this `risk`.
    fn log_close(
        &mut self,
        period: &ClosedPeriod,
        exclusion: Option<NoForecast>,
        risk: &PortfolioRisk,
    ) {
        let TradeAdjustment { opening, changes_at_market, .. } = &self.adjustments.present;
        let of_opening = opening.as_ref().map(|opening| opening.forecast.as_ref());
        let judged_by = match of_opening.filter(|_| period.forecast != risk.forecast) {
            None => JudgedBy::ClosingPositions,
            Some(forecast) if forecast == period.forecast.as_ref().ok() => {
                JudgedBy::OpeningPositions
            }
            Some(_) => JudgedBy::Larger,
        };
        let judged = JudgedClose {
            time: period.time,
            start: self.period_start(),
            loss: period.loss,
            forecast: period.forecast.clone(),
            judged_by,
            hypothetical: period.hypothetical.clone(),
            unpriced: period.unpriced,
            exclusion,
            changes_at_market: changes_at_market.clone(),
        };
        let definition = Arc::clone(&self.definition);
        let opening = opening.as_ref().map(|opening| opening.positions.clone());
        Arc::make_mut(&mut self.close_log).push(PastClose { judged, definition, opening });
    }

    fn has_moved_by(&self, period: Time) -> bool {
        self.factors.iter().any(|factor| factor.is_in_use() && factor.has_moved_by(period))
    }

    /// Counts the period without its loss or its forecast. Later ones need only know whether it has ever had one.
    fn settle_unjudged(&mut self, settings: &SettingsBySymbol) {
        // One that is only looked at may be a source, which makes up what another lacks.
        let may_give_scenarios = |factor: &FactorState| {
            let snapshot = factor.settled_snapshot();
            snapshot.is_some_and(|snapshot| snapshot.filters.is_ok() || !factor.is_in_use())
        };
        if !self.has_been_judged && self.factors.iter().any(may_give_scenarios) {
            self.compute_risk(settings);
            self.has_been_judged = self.forecast_in_force().is_ok();
        }
        self.adjustments.present = Default::default();
        self.periods += 1;
    }

    /// Judges the period's actual loss, and after a trade its hypothetical one too.
    fn settle(&mut self, time: Time, context: &mut PortfolioContext<'_>) {
        let risk = self.compute_risk(context.settings);
        let forecast = self.forecast_in_force();
        let pricer = self.pricer(context.settings);
        let adjustment = &self.adjustments.present;
        let pnl = pricer.pnl_until(&self.definition.positions, time);
        let loss = 0.0 - (adjustment.pnl + adjustment.counted_earlier + pnl);
        let hypothetical = self
            .hypothetical(|| Some(pricer.pnl_until(&adjustment.opening.as_ref()?.positions, time)));
        // The forecast is not for a period in which little traded, and counting one would flatter it.
        let has_low_coverage =
            risk.has_low_coverage(|index| self.factors[index].has_moved_by(time));
        let exclusion =
            (has_low_coverage && !adjustment.has_trades()).then_some(NoForecast::LowCoverage);
        let period = ClosedPeriod {
            symbol: self.name.clone(),
            is_portfolio: true,
            model: risk.settings.model,
            number: self.periods + 1,
            time,
            loss,
            tail_probability: risk.at_risk().and_then(|next| next.risk.tail_probability(loss)),
            forecast: if loss.is_finite() { forecast } else { Err(NoForecast::Unpriced) },
            hypothetical: hypothetical
                .filter(|hypothetical| hypothetical.loss.is_finite())
                .map(Box::new),
            unpriced: risk.unpriced.len(),
            largest_losses: Vec::new(),
        };
        self.closed_var = period.highest_level().map(|judged| judged.risk.var);
        self.has_been_judged |= period.forecast.is_ok();
        let first_event = context.events.len();
        // Nothing corrects the prices of a backtest.
        if context.now.is_some() {
            self.log_close(&period, exclusion, &risk);
        }
        let depth = LOGGED_CLOSES as u64;
        self.monitor.settle(period, exclusion, self.alert_subject(), depth, context.events);
        self.name_losers(&mut context.events[first_event..], Some(time), context.settings);
        self.adjustments.present = Default::default();
        self.periods += 1;

        let in_use = self.factors.iter().filter(|factor| factor.is_in_use());
        let mut closes = in_use.flat_map(|factor| &factor.pending).peekable();
        let was_bar = closes.peek().is_none() || closes.any(|close| close.was_bar);
        self.closed_loss = risk.forecast.is_ok().then_some(if was_bar { 0.0 } else { loss });
    }
}

impl PortfolioRisk {
    /// Whether so little of it has moved that its forecast is not for such a period. `has_moved` is
    /// given the index of a factor among the portfolio's.
    pub(super) fn has_low_coverage(&self, has_moved: impl Fn(usize) -> bool) -> bool {
        let has_traded = |factor: usize| has_moved(self.simulated_factors[factor]);
        self.at_risk().is_some_and(|next| next.simulation.scenarios.has_low_coverage(has_traded))
    }
}

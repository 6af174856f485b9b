//! The end of a book's period.

use super::carry::Gap;
use super::ledger::{Desk, Portfolio};
use super::pricing;
use super::track::FactorState;
use crate::engine::{Event, NoForecast, Period};
use crate::market::Time;

impl Portfolio {
    pub(super) fn close(&mut self, desk: &mut Desk<'_>) {
        let Some(time) = self.open else { return };
        let has_moves = self.carries.present.has_trades()
            || self.tracks.iter().any(|own| own.has_moved_by(time));
        if has_moves {
            self.judge(time, desk);
        }
        self.outdate(false);
        self.tracks.iter_mut().for_each(FactorState::settle);
        (self.closed, self.derived.has_moved, self.is_catching_up) = (Some(time), false, false);
        // A bar that is still open has now been counted as far as it has come.
        if self.tracks.iter().any(|own| own.has_moved_by(time)) {
            self.carries.present.gain -=
                pricing::gain_until(&self.definition.positions, &self.tracks, time);
        }
        self.open_next();
        if has_moves && desk.shares_reckonings {
            let reckoning = self.reckon(desk.instruments);
            desk.events.push(Event::Reckoned(super::Shared(reckoning)));
        }
        if self.is_live {
            self.review(desk);
        }
    }

    fn judge(&mut self, time: Time, desk: &mut Desk<'_>) {
        let (reckoning, mut outlook) = (self.reckon(desk.instruments), self.standard());
        let carry = std::mem::take(&mut self.carries.present);
        let gain = pricing::gain_until(&self.definition.positions, &self.tracks, time);
        let loss = 0.0 - (carry.gain + gain);
        if !loss.is_finite() {
            outlook = Err(NoForecast::Unpriced);
        }
        if let Ok(own) = &outlook {
            self.tell(desk, |watch, herald| watch.settle(herald, time, loss, own));
            // The forecast is not for such periods, and counting them would flatter it.
            let is_thin = reckoning.at_risk().is_some_and(|(scenarios, _)| {
                scenarios.is_thin(|member| self.tracks[member].has_moved_by(time))
            });
            let is_breach = own.risk.iter().any(|risk| risk.is_breached_by(loss));
            if !is_breach && carry.gap == Gap::PartOfTheLoss {
                outlook = Err(NoForecast::Unpriced);
            } else if !is_breach && is_thin && !carry.has_trades() {
                outlook = Err(NoForecast::Thin);
            }
        }
        if let Ok(outlook) = &outlook {
            self.scores
                .iter_mut()
                .zip(&outlook.risk)
                .for_each(|(score, &risk)| score.record(risk, loss));
        }
        self.watch.begin_period();
        self.periods += 1;
        self.recent.record(outlook.as_ref().ok(), loss);
        let mut closes = self.tracks.iter().flat_map(|track| &track.pending).peekable();
        let was_bar = closes.peek().is_none() || closes.any(|close| close.was_bar);
        self.resting_loss = reckoning.outlook.is_ok().then_some(if was_bar { 0.0 } else { loss });
        desk.events.push(Event::Closed(Period {
            symbol: self.name.clone(),
            is_portfolio: true,
            number: self.periods,
            time,
            loss,
            tail_probability: reckoning.at_risk().and_then(|(_, own)| own.tail_probability(loss)),
            outlook,
        }));
    }
}

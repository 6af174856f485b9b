//! A change of positions within a period. What was lost stays lost, and what moved before a position
//! was taken is not its doing.

use std::sync::Arc;

use super::audit::position_changes;
use super::close_log::{SymbolPositions, differences};
use super::definition::PortfolioDefinition;
use super::factor::FactorState;
use super::following::symbols_for;
use super::pricing::{LaterPnl, PricedAt, index_of};
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, SeriesSource};
use super::trade_adjustment::{ChangeAtMarket, Opening, TradeAdjustments};
use super::trade_log::BookedTrade;
use crate::instrument::{Position, StatedPosition, Trade};
use crate::market::Time;
use crate::settings::SettingsBySymbol;

impl Portfolio {
    /// Holds other positions from now on. They come about by these `trades`, or else at the latest prices.
    pub(super) fn redefine(
        &mut self,
        definition: Arc<PortfolioDefinition>,
        trades: &[Trade],
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        let settings = context.settings;
        self.release_all_updates(context);
        let currency = definition.currency_after(self.currency.as_ref(), &settings.instruments);
        let is_in_other_money = self.currency.is_some() && currency != self.currency;
        let is_trade = !is_in_other_money
            && (definition.positions != self.definition.positions || !trades.is_empty());
        let changes = position_changes(&self.definition.positions, &definition.positions);
        let changed = changes.into_keys().cloned().collect();
        if is_trade {
            self.note_present_positions(trades, settings);
            self.adjust_pnl(1.0, settings);
            self.adjust_pnl_of(&changed, 1.0, settings);
            self.has_moved_since_change = false;
        }
        if is_in_other_money {
            // Amounts in two currencies cannot be added, so the present positions count for the whole period.
            self.adjustments = TradeAdjustments::default();
            self.close_log = Arc::default();
        }
        let before = std::mem::replace(&mut self.definition, definition);
        self.currency = currency;
        self.unmarked_trades.extend_from_slice(trades);
        self.exchange_factors(series, settings);
        if self.cursor.open.is_none() {
            self.catch_up_with_factors();
        }
        self.invalidate_risk(Extent::FewFactors);
        self.is_live = true;
        self.is_catching_up = false;
        if is_trade {
            self.adjust_pnl(-1.0, settings);
            self.adjust_pnl_of(&changed, -1.0, settings);
            self.mark_trades(trades.len(), settings);
        }
        if is_trade && trades.is_empty() && context.now.is_some() {
            self.note_changes_at_market(&before.positions);
        }
        self.cache.has_moved |= !trades.is_empty();
    }

    /// Holds more positions as if it always had, which is all that their risk needs. `definition` has them
    /// after the present ones.
    pub(super) fn suppose(
        &mut self,
        definition: PortfolioDefinition,
        series: &dyn SeriesSource,
        settings: &SettingsBySymbol,
    ) {
        let instruments = &settings.instruments;
        let held = self.definition.positions.len();
        let added = PortfolioDefinition {
            positions: definition.positions[held..].to_vec(),
            currency: definition.currency.clone(),
            ..PortfolioDefinition::default()
        };
        let currency = added.currency_after(self.currency.as_ref(), instruments);
        self.definition = Arc::new(definition);
        if currency == self.currency {
            let mut symbols = symbols_for(&added.positions, currency.as_ref(), instruments);
            symbols.extend(self.symbols().cloned());
            self.follow(&symbols, series, settings);
        } else {
            self.currency = currency;
            self.exchange_factors(series, settings);
        }
        if self.cursor.open.is_none() {
            self.catch_up_with_factors();
        }
        self.invalidate_risk(Extent::FewFactors);
        self.is_live = true;
    }

    /// Notes the prices at which the present positions have taken the place of those `before`, if that
    /// was within a period. One of them may yet turn out to be a bad close.
    fn note_changes_at_market(&mut self, before: &[Position]) {
        let adjustment = &mut self.adjustments.present;
        if adjustment.opening.is_none() {
            return;
        }
        let after = &self.definition.positions;
        let pairs = differences(after, before).into_iter().zip(differences(before, after));
        for (before, SymbolPositions { symbol, positions }) in pairs {
            let factor = index_of(&self.factors, &symbol).map(|index| &self.factors[index]);
            let Some(price) = factor.and_then(FactorState::latest_price) else { continue };
            let last_close = factor.and_then(|factor| factor.settled_snapshot()?.price);
            let change =
                ChangeAtMarket { symbol, price, before: before.positions, after: positions };
            adjustment.note_change(change, last_close);
        }
    }

    /// Adds the P&L that the present positions show to the adjustments, or with a `sign` of −1 takes it off.
    fn adjust_pnl(&mut self, sign: f64, settings: &SettingsBySymbol) {
        let Some(period) = self.cursor.latest() else { return };
        let pricer = self.pricer(settings);
        let present = pricer.pnl_until(&self.definition.positions, period);
        let later = pricer.pnl_after(&self.definition.positions, period);
        self.adjustments.present.pnl += sign * present;
        for LaterPnl { period, pnl } in later {
            self.adjustments.of_later(period).pnl += sign * pnl;
        }
    }

    /// Keeps what is needed of the present positions, for every period that they have had a part in.
    ///
    /// A period begins with its first tick or its first trade. A change before that only restates the
    /// positions that it starts with, as the evening's position file does.
    fn note_present_positions(&mut self, trades: &[Trade], settings: &SettingsBySymbol) {
        let risk = self.compute_risk(settings);
        let has_late_moves =
            self.factors.iter().any(|factor| factor.is_in_use() && !factor.pending.is_empty());
        if self.cursor.open.is_none()
            && !has_late_moves
            && trades.is_empty()
            && !self.adjustments.present.has_trades()
        {
            return;
        }
        let pricer = self.pricer(settings);
        // A trade away from the last price shows that the price has moved, unless it only reverses the last trade.
        let last_trade =
            self.trades.iter().next_back().filter(|_| self.adjustments.present.has_trades());
        let is_reversal = |trade: &Trade| {
            last_trade.is_some_and(|last| {
                last.trade.position.symbol == trade.position.symbol
                    && last.trade.price == trade.price
            })
        };
        let is_off_market = |trade: &Trade| {
            let is_held = index_of(&self.factors, &trade.position.symbol)
                .is_some_and(|index| self.factors[index].is_held());
            is_held
                && !is_reversal(trade)
                && pricer.gain_on(trade, PricedAt::Market).is_some_and(|gain| gain != 0.0)
        };
        let has_moved = self.has_moved_since_change || trades.iter().any(is_off_market);
        let in_force = self.forecast_in_force().ok().zip(self.open_loss());
        let forecast = risk.at_risk().map(|next| &next.risk.measures);
        let opening = || Opening {
            positions: self.definition.positions.clone(),
            forecast: forecast.cloned(),
            traded: Vec::new(),
        };
        let moved_risk = forecast.filter(|_| has_moved);

        let present = &mut self.adjustments.present;
        let traded = &mut present.opening.get_or_insert_with(opening).traded;
        traded.extend(trades.iter().map(|trade| trade.position.clone()));
        traded.sort_by(|left, right| left.symbol.cmp(&right.symbol));
        traded.dedup_by(|left, right| left.symbol == right.symbol);
        moved_risk.into_iter().for_each(|risk| present.add_risk(risk));
        if let Some((in_force, loss)) = in_force.filter(|_| present.moved_risk.is_some()) {
            let breached =
                in_force.risk.iter().take_while(|risk| risk.is_breached_by(loss)).count();
            present.breached_levels = breached;
        }
        for factor in self.factors.iter_mut().filter(|factor| factor.is_held()) {
            let is_ahead = factor.close_counts(self.cursor).ahead > 0;
            if let Some(running) = factor.running.filter(|_| is_ahead) {
                let later = self.adjustments.of_later(running.period);
                later.opening.get_or_insert_with(opening);
                moved_risk.into_iter().for_each(|risk| later.add_risk(risk));
            }
            let moved_in = self.cursor.open.filter(|&open| factor.has_moved_by(open));
            let periods = moved_in.into_iter().chain(factor.cursor().open).chain(factor.held_until);
            factor.held_until = periods.max_by_key(|period| period.nanoseconds());
        }
    }

    /// Adds to the P&L what trades have gained against the market, as far as that has a price. The last
    /// `fresh` of them have just been made. The others waited for a first close, from which the P&L of
    /// their positions runs.
    pub(super) fn mark_trades(&mut self, fresh: usize, settings: &SettingsBySymbol) {
        let trades = std::mem::take(&mut self.unmarked_trades);
        if trades.is_empty() {
            return;
        }
        let first_fresh = trades.len().saturating_sub(fresh);
        let pricer = self.pricer(settings);
        let gain = |(index, trade): (usize, &Trade)| {
            let from_close = pricer.gain_on(trade, PricedAt::PortfolioClose)?;
            if index < first_fresh {
                Some(from_close)
            } else {
                pricer.gain_on(trade, PricedAt::Market)
            }
        };
        let gains: Vec<Option<f64>> = trades.iter().enumerate().map(gain).collect();
        for (trade, gain) in trades.into_iter().zip(gains) {
            let Some(gain) = gain else {
                self.unmarked_trades.push(trade);
                continue;
            };
            let factor =
                index_of(&self.factors, &trade.position.symbol).map(|index| &self.factors[index]);
            let ahead = factor.filter(|factor| {
                self.cursor.open.is_some() && factor.close_counts(self.cursor).ahead > 0
            });
            match ahead.and_then(|factor| factor.running) {
                Some(running) => self.adjustments.of_later(running.period).pnl += gain,
                None => {
                    self.adjustments.present.pnl += gain;
                    self.adjustments.present.add_pnl_of(trade.position.symbol, gain);
                }
            }
        }
        self.assign_usage(settings);
    }

    /// Notes in which period each quantity that has changed from `before` was set, or else the trades
    /// that changed it. A split that is declared late needs that.
    pub(super) fn note_quantities(&mut self, before: &PortfolioDefinition, trades: &[Trade]) {
        if trades.is_empty() {
            for (symbol, change) in position_changes(&before.positions, &self.definition.positions)
            {
                let Some(index) = index_of(&self.factors, symbol) else { continue };
                let quantity = |positions: &[StatedPosition]| {
                    positions.iter().filter_map(|position| position.quantity).sum::<f64>()
                };
                self.factors[index].note_quantity_set();
                self.factors[index].quantity_growth =
                    quantity(&change.after) / quantity(&change.before);
            }
        }
        for trade in trades {
            let factor =
                index_of(&self.factors, &trade.position.symbol).map(|index| &self.factors[index]);
            let period = factor.and_then(|factor| factor.cursor().latest());
            let market_price = factor.and_then(FactorState::latest_price);
            Arc::make_mut(&mut self.trades).push(BookedTrade {
                trade: trade.clone(),
                period,
                market_price,
            });
        }
    }

    /// Moves on to where its factors are. A period that only some of them have closed is open.
    fn catch_up_with_factors(&mut self) {
        let in_use = self.factors.iter().filter(|factor| factor.is_in_use());
        let mut periods: Vec<Time> =
            in_use.map(FactorState::cursor).filter_map(|cursor| cursor.closed).collect();
        periods.sort_by_key(|period| std::cmp::Reverse(period.nanoseconds()));
        periods.dedup_by_key(|period| period.nanoseconds());
        let closed =
            periods.get(1).or(periods.first()).copied().into_iter().chain(self.cursor.closed);
        self.cursor.closed = closed.max_by_key(|period| period.nanoseconds());
        self.open_next_period();
        if let Some(&latest) = periods.first() {
            self.begin_period(latest);
        }
    }
}

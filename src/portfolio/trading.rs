//! A change of positions within a period. What was lost stays lost, and what moved before a position
//! was taken is not its doing.

use std::sync::Arc;

use super::definition::PortfolioDefinition;
use super::factor::FactorState;
use super::pricing::{self, LaterPnl};
use super::sold_factor::SoldFactor;
use super::state::{Extent, Portfolio};
use super::step::{PortfolioContext, SeriesSource};
use super::trade_adjustment::Missing;
use crate::instrument::Position;
use crate::market::{Symbol, Time};
use crate::settings::SettingsBySymbol;

impl Portfolio {
    /// Holds other positions from now on.
    pub(super) fn redefine(
        &mut self,
        definition: Arc<PortfolioDefinition>,
        series: &dyn SeriesSource,
        context: &mut PortfolioContext<'_>,
    ) {
        self.release_all_updates(context);
        self.adjust_risk(context.settings);
        self.adjust_pnl(1.0);
        self.exchange_factors(&definition, series);
        self.definition = definition;
        self.has_stale_factors = self.factors.iter().any(|factor| factor.is_stale);
        if self.cursor.open.is_none() {
            self.catch_up_with_factors();
        }
        self.invalidate_risk(Extent::FewFactors);
        self.is_live = true;
        self.is_catching_up = false;
        self.adjust_pnl(-1.0);
    }

    /// Adds the P&L that the present positions show to the adjustments, or with a `sign` of −1 takes it off.
    fn adjust_pnl(&mut self, sign: f64) {
        let Some(period) = self.cursor.latest() else { return };
        let positions = &self.definition.positions;
        self.adjustments.present.pnl += sign * pricing::pnl_until(positions, &self.factors, period);
        for LaterPnl { period, pnl } in pricing::pnl_after(positions, &self.factors, period) {
            self.adjustments.of_later(period).pnl += sign * pnl;
        }
    }

    /// Keeps the present forecast for every period that these positions have had a part in.
    fn adjust_risk(&mut self, settings: &SettingsBySymbol) {
        let risk = self.compute_risk(settings);
        if self.cursor.open.is_none() && self.factors.iter().all(|factor| factor.pending.is_empty())
        {
            return;
        }
        let present = &mut self.adjustments.present;
        if risk.exposures.is_err() {
            present.missing = present.missing.max(Missing::PartOfTheLoss);
        }
        let Some(measures) = risk.at_risk().map(|next| &next.risk.measures) else { return };
        present.add_risk(measures);
        let ahead = self.factors.iter().filter(|factor| factor.close_counts(self.cursor).ahead > 0);
        for running in ahead.filter_map(|factor| factor.running) {
            self.adjustments.of_later(running.period).add_risk(measures);
        }
    }

    /// Moves on to where its factors are. A period that only some of them have closed is open.
    fn catch_up_with_factors(&mut self) {
        let mut periods: Vec<Time> =
            self.factors.iter().filter_map(|factor| factor.cursor().closed).collect();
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

    /// Takes on the factors that `definition` needs, and lets go of the others.
    fn exchange_factors(&mut self, definition: &PortfolioDefinition, series: &dyn SeriesSource) {
        let mut symbols: Vec<&Symbol> =
            definition.positions.iter().flat_map(Position::symbols).collect();
        symbols.sort();
        symbols.dedup();
        let is_held = |symbol: &Symbol| symbols.binary_search(&symbol).is_ok();
        self.sold_factors =
            self.awaited_sold_factors().filter(|sold| !is_held(&sold.symbol)).cloned().collect();
        let sold = self.factors.extract_if(.., |factor| !is_held(&factor.symbol));
        self.sold_factors
            .extend(sold.filter_map(|factor| SoldFactor::of(factor, self.cursor.open)));
        let mut kept = std::mem::take(&mut self.factors).into_iter().peekable();
        let factor = |&symbol: &&Symbol| {
            kept.next_if(|factor| factor.symbol == *symbol)
                .unwrap_or_else(|| FactorState::new(series.state(symbol)))
        };
        self.factors = symbols.iter().map(factor).collect();
    }
}

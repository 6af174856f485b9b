//! All that a portfolio remembers, and what it works out from that when it is needed.

use std::sync::Arc;

use super::close_counts::{CloseCounts, PeriodCursor};
use super::definition::PortfolioDefinition;
use super::factor::FactorState;
use super::intraday_pnl::IntradayPnl;
use super::reorder_buffer::ReorderBuffer;
use super::risk::PortfolioRisk;
use super::sold_factor::SoldFactor;
use super::trade_adjustment::{Missing, TradeAdjustments};
use crate::market::{Symbol, Time};
use crate::model::{NoForecast, RiskMeasures};
use crate::monitor::{LiveStatus, Monitor};
use crate::settings::SettingsBySymbol;
use crate::tail::Confidence;

/// One portfolio's positions, factors, open period and monitor.
#[derive(Clone)]
pub(crate) struct Portfolio {
    pub name: Symbol,
    pub definition: Arc<PortfolioDefinition>,
    /// What the configuration last said of it, if anything.
    pub configured: Option<Arc<PortfolioDefinition>>,
    /// The series that it is priced by, in the order of their symbols.
    pub factors: Vec<FactorState>,
    /// The series that it has lately sold. Their indices follow those of `factors`.
    pub sold_factors: Vec<SoldFactor>,
    pub reorder_buffer: ReorderBuffer,
    pub cursor: PeriodCursor,
    /// The number of its periods that have closed with a loss or a gain.
    pub periods: u64,
    pub adjustments: TradeAdjustments,
    /// Whether late closes have been found, since the last close or change, to meet no forecast.
    pub is_catching_up: bool,
    /// The running loss to show between periods, unless the last had no forecast.
    pub closed_loss: Option<f64>,
    pub last_tick: Option<Time>,
    pub is_live: bool,
    pub has_stale_factors: bool,
    pub monitor: Monitor,
    /// A count that rises whenever the forecast or the running backtest may have changed.
    pub revision: u64,
    pub cache: Cache,
}

/// What follows from the rest of a portfolio. It is never stored.
#[derive(Clone, Default)]
pub(crate) struct Cache {
    risk: Option<Arc<PortfolioRisk>>,
    /// A risk that no longer holds, though most of its P&L vectors may.
    earlier_risk: Option<Arc<PortfolioRisk>>,
    intraday_pnl: Option<IntradayPnl>,
    close_counts: Option<CloseCounts>,
    /// Whether the running loss has changed since it was checked for alerts.
    pub(super) has_moved: bool,
    /// Whether the risk has changed since it was checked for alerts.
    pub(super) needs_review: bool,
}

/// How much has changed of what a portfolio's risk is worked out from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// Most factors are as they were, and their P&L vectors can be used again.
    FewFactors,
    Everything,
}

impl Portfolio {
    pub(crate) fn new(name: Symbol, levels: &[Confidence]) -> Self {
        Self {
            name,
            definition: Arc::default(),
            configured: None,
            factors: Vec::new(),
            sold_factors: Vec::new(),
            reorder_buffer: ReorderBuffer::default(),
            cursor: PeriodCursor::default(),
            periods: 0,
            adjustments: TradeAdjustments::default(),
            is_catching_up: false,
            closed_loss: None,
            last_tick: None,
            is_live: false,
            has_stale_factors: false,
            monitor: Monitor::new(levels),
            revision: 0,
            cache: Cache::default(),
        }
    }

    /// The series that it is priced by, in order.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.factors.iter().map(|factor| &factor.symbol)
    }

    /// Every series whose updates it takes, by index.
    pub(super) fn followed_symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols().chain(self.sold_factors.iter().map(|sold| &sold.symbol))
    }

    /// The factors that were sold in a period that has not closed.
    pub(super) fn awaited_sold_factors(&self) -> impl Iterator<Item = &SoldFactor> {
        self.sold_factors.iter().filter(|sold| !self.cursor.has_closed(sold.held_until))
    }

    /// Its risk, which is worked out here unless it is known.
    pub(super) fn compute_risk(&mut self, settings: &SettingsBySymbol) -> Arc<PortfolioRisk> {
        let Cache { risk, earlier_risk, intraday_pnl, .. } = &mut self.cache;
        let risk = risk.get_or_insert_with(|| {
            let earlier = earlier_risk.take();
            Arc::new(PortfolioRisk::new(
                &self.definition.positions,
                &self.factors,
                settings,
                earlier.as_deref(),
            ))
        });
        if let Ok(exposures) = &risk.exposures {
            intraday_pnl.get_or_insert_with(|| {
                IntradayPnl::new(exposures, &self.factors, self.cursor.latest())
            });
        }
        Arc::clone(risk)
    }

    /// Its risk, which is always known between two inputs.
    pub(super) fn known_risk(&self) -> Option<&Arc<PortfolioRisk>> {
        self.cache.risk.as_ref()
    }

    /// Forgets its risk, after a change to the positions or to a settled factor.
    pub(super) fn invalidate_risk(&mut self, extent: Extent) {
        let Cache { risk, earlier_risk, has_moved, .. } = std::mem::take(&mut self.cache);
        let earlier_risk = risk.or(earlier_risk).filter(|_| extent == Extent::FewFactors);
        self.cache = Cache { earlier_risk, has_moved, needs_review: true, ..Cache::default() };
        self.revision += 1;
    }

    /// Starts its running backtest again, under another model or other levels.
    pub(super) fn restart_backtests(&mut self, levels: &[Confidence]) {
        self.monitor.restart_backtests(levels);
        self.adjustments.keep_to(levels);
    }

    pub(super) fn set_open_period(&mut self, period: Option<Time>) {
        self.cursor.open = period;
        self.cache.close_counts = None;
        self.cache.intraday_pnl = None;
        period.into_iter().for_each(|period| self.adjustments.open(period));
    }

    /// Opens a period, unless one is open or this one has closed.
    pub(super) fn begin_period(&mut self, period: Time) {
        if self.cursor.open.is_none() && !self.cursor.has_closed(period) {
            self.set_open_period(Some(period));
        }
    }

    /// Opens the earliest period that a factor or a trade has begun, if there is one.
    pub(super) fn open_next_period(&mut self) {
        let of_factors = self.factors.iter().filter_map(|factor| Some(factor.running?.period));
        let of_sold = self.awaited_sold_factors().filter_map(|sold| sold.cursor.open);
        let of_trades = self.adjustments.later.iter().map(|later| later.period);
        let begun = of_factors
            .chain(of_sold)
            .chain(of_trades)
            .filter(|&period| !self.cursor.has_closed(period));
        self.set_open_period(begun.min_by_key(|period| period.nanoseconds()));
    }

    /// Changes what the factor at `index` has done since the last close, and keeps the cache in step.
    pub(super) fn move_factor(&mut self, index: usize, change: impl FnOnce(&mut FactorState)) {
        let factor = &mut self.factors[index];
        let before = factor.close_counts(self.cursor);
        change(factor);
        if let Some(counts) = &mut self.cache.close_counts {
            *counts = counts.replacing(before, factor.close_counts(self.cursor));
        }
        if let Some(pnl) = &mut self.cache.intraday_pnl {
            pnl.update(index, factor, self.cursor.latest());
        }
        self.cache.has_moved = true;
    }

    /// Changes the sold factor at `index` among those, and keeps the cache in step.
    pub(super) fn move_sold_factor(&mut self, index: usize, change: impl FnOnce(&mut SoldFactor)) {
        change(&mut self.sold_factors[index]);
        self.cache.close_counts = None;
    }

    pub(super) fn close_counts(&mut self) -> CloseCounts {
        let counts = self.cache.close_counts.unwrap_or_else(|| {
            let held = self.factors.iter().map(|factor| factor.close_counts(self.cursor));
            let sold =
                self.awaited_sold_factors().map(|sold| CloseCounts::of(sold.cursor, self.cursor));
            held.chain(sold).fold(CloseCounts::default(), CloseCounts::plus)
        });
        *self.cache.close_counts.insert(counts)
    }

    /// The loss since the last close, if the positions can be priced.
    pub(super) fn open_loss(&self) -> Option<f64> {
        Some(0.0 - (self.adjustments.present.pnl + self.cache.intraday_pnl.as_ref()?.total()))
    }

    /// What the open period's loss is judged by: the largest forecast that was in force during it.
    /// Closing a position after a loss so makes no breach, and hides none.
    pub(super) fn forecast_in_force(&self) -> Result<RiskMeasures, NoForecast> {
        let mut forecast = self.known_risk().ok_or(NoForecast::WarmingUp)?.forecast.clone()?;
        let adjustment = &self.adjustments.present;
        if adjustment.missing == Missing::TheForecast {
            return Err(NoForecast::Unpriced);
        }
        adjustment.earlier_risk.iter().for_each(|earlier| forecast.raise_to(earlier));
        if forecast.has_positive_var() { Ok(forecast) } else { Err(NoForecast::NoRisk) }
    }

    pub(crate) fn status(&self) -> LiveStatus {
        let open_loss = self.open_loss();
        // Between periods, late moves have counted towards the next already.
        let is_open = self.cursor.open.is_some() || open_loss.is_some_and(|loss| loss != 0.0);
        let running_loss =
            open_loss.and_then(|loss| if is_open { Some(loss) } else { self.closed_loss });
        let last_var_utilisation = self.monitor.recent.last_var_utilisation;
        LiveStatus {
            running_loss,
            var_utilisation: match running_loss {
                Some(loss) if is_open || loss == 0.0 => self
                    .forecast_in_force()
                    .ok()
                    .and_then(|forecast| forecast.var_utilisation(loss)),
                _ => last_var_utilisation,
            },
            last_var_utilisation,
            last_tick: self.last_tick,
            is_stale: self.has_stale_factors,
            revision: self.revision,
        }
    }
}

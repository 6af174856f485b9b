//! All that a portfolio remembers, and what it works out from that when it is needed.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::close_counts::{CloseCounts, PeriodCursor};
use super::close_log::CloseLog;
use super::definition::PortfolioDefinition;
use super::factor::FactorState;
use super::intraday_pnl::IntradayPnl;
use super::past::{PastDay, Standing};
use super::pricing::{Pricer, SavedWork};
use super::reorder_buffer::ReorderBuffer;
use super::risk::PortfolioRisk;
use super::trade_adjustment::TradeAdjustments;
use super::trade_log::TradeLog;
use crate::instrument::{OptionModels, Trade};
use crate::market::{Currency, Symbol, Time};
use crate::monitor::Monitor;
use crate::settings::SettingsBySymbol;
use crate::tail::Confidence;

/// One portfolio's positions, factors, open period and monitor.
#[derive(Clone)]
pub(crate) struct Portfolio {
    pub name: Symbol,
    pub definition: Arc<PortfolioDefinition>,
    /// What the configuration last said of it, if anything.
    pub configured: Option<Arc<PortfolioDefinition>>,
    /// The currency of its figures, if it or its instruments state one.
    pub currency: Option<Currency>,
    /// The series that it follows, in the order of their symbols.
    pub factors: Vec<FactorState>,
    pub reorder_buffer: ReorderBuffer,
    pub cursor: PeriodCursor,
    /// The number of its periods that have closed with a loss or a gain.
    pub periods: u64,
    /// The name that the open period had at first, if it has been drawn out or was begun by a trade.
    pub first_period: Option<Time>,
    pub adjustments: TradeAdjustments,
    pub trades: Arc<TradeLog>,
    pub close_log: Arc<CloseLog>,
    /// The trades whose gain against the market is not known yet, for want of a first price.
    pub unmarked_trades: Vec<Trade>,
    /// Whether a price has moved under the present positions, in a period that has not closed.
    pub has_moved_since_change: bool,
    /// Whether it has seen only history since a configuration made it. Its quantities are then those at
    /// the end of that history, which no split in it may multiply.
    pub is_warming_up: bool,
    /// The time of the last tick of that history, if it is known.
    pub history_end: Option<Time>,
    /// Whether it has ever had a forecast for a period.
    pub has_been_judged: bool,
    /// For each symbol, the shares that splits have made of one since the configuration last stated it.
    pub splits_since_configured: BTreeMap<Symbol, f64>,
    /// The unpriced positions that an alert has told of, in order.
    pub announced_unpriced: Vec<Symbol>,
    /// The highest level's VaR that the last period was judged by.
    pub closed_var: Option<f64>,
    /// Whether late closes have been found, since the last close or change, to meet no forecast.
    pub is_catching_up: bool,
    /// The running loss to show between periods, unless the last had no forecast.
    pub closed_loss: Option<f64>,
    pub last_tick: Option<Time>,
    pub is_live: bool,
    pub has_stale_factors: bool,
    pub monitor: Monitor,
    /// The latest date on which it has closed a period, once it keeps a record.
    pub latest_day: Option<Arc<PastDay>>,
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
    pub(super) saved_work: SavedWork,
    pub(super) intraday_pnl: Option<IntradayPnl>,
    /// That of the positions at the period's start, if others are held now.
    pub(super) opening_pnl: Option<IntradayPnl>,
    close_counts: Option<CloseCounts>,
    pub(super) standing: Option<Arc<Standing>>,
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
            currency: None,
            first_period: None,
            trades: Arc::default(),
            close_log: Arc::default(),
            unmarked_trades: Vec::new(),
            has_moved_since_change: false,
            is_warming_up: false,
            announced_unpriced: Vec::new(),
            closed_var: None,
            history_end: None,
            has_been_judged: false,
            splits_since_configured: BTreeMap::new(),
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
            latest_day: None,
            revision: 0,
            cache: Cache::default(),
        }
    }

    /// The series that it follows, in order.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.factors.iter().map(|factor| &factor.symbol)
    }

    pub(super) fn pricer<'a>(&'a self, settings: &'a SettingsBySymbol) -> Pricer<'a> {
        Pricer::new(
            &self.factors,
            settings,
            self.currency.as_ref(),
            self.history_end.filter(|_| self.is_warming_up && !self.is_live),
        )
        .sharing(&self.cache.saved_work)
    }

    /// Its risk, which is worked out here unless it is known.
    pub(super) fn compute_risk(&mut self, settings: &SettingsBySymbol) -> Arc<PortfolioRisk> {
        let risk = self.cache.risk.take().unwrap_or_else(|| {
            let earlier = self.cache.earlier_risk.take();
            let pricer = self.pricer(settings);
            Arc::new(
                PortfolioRisk::new(
                    &self.definition,
                    &self.unmarked_trades,
                    self.has_been_judged,
                    &pricer,
                    earlier.as_deref(),
                )
                .of_included(&self.definition),
            )
        });
        if self.cache.intraday_pnl.is_none() {
            let period = self.cursor.latest();
            let exposures = risk.holdings.iter().map(|holding| &holding.exposure);
            self.cache.intraday_pnl = Some(IntradayPnl::new(exposures, &self.factors, period));
            self.cache.opening_pnl = self.adjustments.present.opening.as_ref().map(|opening| {
                IntradayPnl::new(
                    &self.pricer(settings).exposures(&opening.positions),
                    &self.factors,
                    period,
                )
            });
        }
        Arc::clone(self.cache.risk.insert(risk))
    }

    /// Its risk, which is always known between two inputs.
    pub(super) fn known_risk(&self) -> Option<&Arc<PortfolioRisk>> {
        self.cache.risk.as_ref()
    }

    /// Forgets its risk, after a change to the positions or to a settled factor.
    pub(super) fn invalidate_risk(&mut self, extent: Extent) {
        let Cache { risk, earlier_risk, mut saved_work, has_moved, .. } =
            std::mem::take(&mut self.cache);
        let earlier_risk = risk.or(earlier_risk).filter(|_| extent == Extent::FewFactors);
        if extent == Extent::Everything {
            saved_work.option_models = OptionModels::default();
        }
        self.cache =
            Cache { earlier_risk, saved_work, has_moved, needs_review: true, ..Cache::default() };
        self.revision += 1;
    }

    /// Has its running backtest go on at these levels, and start at those that are new.
    pub(super) fn set_levels(&mut self, levels: &[Confidence]) {
        if !self.monitor.set_levels(levels).is_empty() {
            self.close_log = Arc::default();
        }
        self.adjustments.keep_to(levels);
    }

    pub(super) fn set_open_period(&mut self, period: Option<Time>) {
        self.cursor.open = period;
        self.cache.close_counts = None;
        self.cache.intraday_pnl = None;
        self.cache.opening_pnl = None;
        self.factors.iter_mut().for_each(|factor| factor.begin_period(period));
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
        let in_use = self.factors.iter().filter(|factor| factor.is_in_use());
        let of_factors = in_use.filter_map(|factor| Some(factor.running?.period));
        let of_trades = self.adjustments.later.iter().map(|later| later.period);
        let begun = of_factors.chain(of_trades).filter(|&period| !self.cursor.has_closed(period));
        self.set_open_period(begun.min_by_key(|period| period.nanoseconds()));
    }

    /// Changes what the factor at `index` has done since the last close, and keeps the cache in step.
    pub(super) fn move_factor(&mut self, index: usize, change: impl FnOnce(&mut FactorState)) {
        let factor = &mut self.factors[index];
        let before = factor.close_counts(self.cursor);
        let whole_return = |factor: &FactorState| factor.return_until(factor.cursor().open);
        let unmoved =
            (factor.is_held() && !self.has_moved_since_change).then(|| whole_return(factor));
        change(factor);
        self.has_moved_since_change |= unmoved.is_some_and(|before| before != whole_return(factor));
        if let Some(counts) = &mut self.cache.close_counts {
            *counts = counts.replacing(before, factor.close_counts(self.cursor));
        }
        for pnl in self.cache.intraday_pnl.iter_mut().chain(&mut self.cache.opening_pnl) {
            pnl.update(index, &self.factors, self.cursor.latest());
        }
        self.cache.has_moved = true;
    }

    pub(super) fn close_counts(&mut self) -> CloseCounts {
        let counts = self.cache.close_counts.unwrap_or_else(|| {
            let of_factors = self.factors.iter().map(|factor| factor.close_counts(self.cursor));
            of_factors.fold(CloseCounts::default(), CloseCounts::plus)
        });
        *self.cache.close_counts.insert(counts)
    }
}

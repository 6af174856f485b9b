//! Portfolios, and changes to them.

use std::sync::Arc;

use minicbor::{Decode, Encode};

use super::encoding::stored;
use super::history::{Histories, Span};
use super::update::{FactorHistory, PeriodClose, RunningReturn, Update};
use super::values::{Monitor, RiskMeasures, Time};
use crate::history::History;
use crate::market::Symbol;
use crate::storage::convert::{Capture, Restore, capture};
use crate::storage::error::DecodeError;
use crate::{instrument, portfolio, series};

stored! {
    struct Portfolio {
        0 name: String,
        1 definition: Box<Definition>,
        2 configured: Option<Box<Definition>>,
        3 factors: Vec<FactorState>,
        4 sold_factors: Vec<SoldFactor>,
        5 waiting_updates: Vec<WaitingUpdate>,
        6 cursor: PeriodCursor,
        7 periods: u64,
        8 adjustments: TradeAdjustments,
        9 is_catching_up: bool,
        10 closed_loss: Option<f64>,
        11 last_tick: Option<Time>,
        12 is_live: bool,
        13 has_stale_factors: bool,
        14 monitor: Monitor,
        15 revision: u64,
    }

    struct Definition for portfolio::PortfolioDefinition {
        0 positions: Vec<Position>,
        1 former: Vec<Position>,
        2 var_limit: Option<f64>,
        3 es_limit: Option<f64>,
    }

    struct Replacement for portfolio::PortfolioDefinition<portfolio::LimitChange> {
        0 positions: Vec<Position>,
        1 former: Vec<Position>,
        2 var_limit: LimitChange,
        3 es_limit: LimitChange,
    }

    struct Position for instrument::Position {
        0 symbol: String,
        1 fx_rate: Option<FxRate>,
        2 size: Size,
    }

    struct FxRate for instrument::FxRate {
        0 symbol: String,
        1 is_inverse: bool,
    }

    struct FactorState {
        0 symbol: String,
        1 settled: Option<FactorHistory>,
        2 pending: Vec<PendingClose>,
        3 running: Option<RunningReturn>,
        4 is_stale: bool,
        5 cumulative_return: f64,
    }

    struct PendingClose {
        0 close: PeriodClose,
        1 history: Span,
    }

    struct SoldFactor for portfolio::SoldFactor {
        0 symbol: String,
        1 held_until: Time,
        2 cursor: PeriodCursor,
    }

    /// An update that waits, with the span of its `history` if it is a close.
    struct WaitingUpdate {
        0 factor: usize,
        1 update: Update,
        2 since: i64,
        3 history: Option<Span>,
    }

    struct PeriodCursor for portfolio::PeriodCursor {
        0 closed: Option<Time>,
        1 open: Option<Time>,
    }

    struct TradeAdjustments for portfolio::TradeAdjustments {
        0 present: TradeAdjustment,
        1 later: Vec<LaterAdjustment>,
    }

    struct LaterAdjustment for portfolio::LaterAdjustment {
        0 period: Time,
        1 adjustment: TradeAdjustment,
    }

    struct TradeAdjustment for portfolio::TradeAdjustment {
        0 pnl: f64,
        1 earlier_risk: Option<RiskMeasures>,
        2 missing: Missing,
    }

    enum Missing for portfolio::Missing {
        0 Nothing,
        1 PartOfTheLoss,
        2 TheForecast,
    }
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Size {
    /// The count and the multiplier.
    #[n(0)]
    Quantity(#[n(0)] f64, #[n(1)] Option<f64>),
    #[n(1)]
    Value(#[n(0)] f64),
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum LimitChange {
    #[n(0)]
    Keep,
    #[n(1)]
    Set(#[n(0)] f64),
    #[n(2)]
    Remove,
}

#[derive(Encode, Decode)]
pub(in crate::storage) enum Change {
    #[n(0)]
    Replace(#[n(0)] Replacement),
    #[n(1)]
    Set(#[n(0)] Vec<Position>),
    #[n(2)]
    Remove,
}

impl Capture<instrument::Size> for Size {
    fn capture(size: &instrument::Size) -> Self {
        match *size {
            instrument::Size::Quantity { count, multiplier } => Self::Quantity(count, multiplier),
            instrument::Size::Value(value) => Self::Value(value),
        }
    }
}

impl Restore<instrument::Size> for Size {
    fn restore(self) -> Result<instrument::Size, DecodeError> {
        Ok(match self {
            Self::Quantity(count, multiplier) => instrument::Size::Quantity { count, multiplier },
            Self::Value(value) => instrument::Size::Value(value),
        })
    }
}

impl Capture<portfolio::LimitChange> for LimitChange {
    fn capture(change: &portfolio::LimitChange) -> Self {
        match *change {
            portfolio::LimitChange::Keep => Self::Keep,
            portfolio::LimitChange::Set(limit) => Self::Set(limit),
            portfolio::LimitChange::Remove => Self::Remove,
        }
    }
}

impl Restore<portfolio::LimitChange> for LimitChange {
    fn restore(self) -> Result<portfolio::LimitChange, DecodeError> {
        Ok(match self {
            Self::Keep => portfolio::LimitChange::Keep,
            Self::Set(limit) => portfolio::LimitChange::Set(limit),
            Self::Remove => portfolio::LimitChange::Remove,
        })
    }
}

impl Capture<portfolio::Change> for Change {
    fn capture(change: &portfolio::Change) -> Self {
        match change {
            portfolio::Change::Replace(replacement) => Self::Replace(capture(replacement)),
            portfolio::Change::Set(positions) => Self::Set(capture(positions)),
            portfolio::Change::Remove => Self::Remove,
        }
    }
}

impl Restore<portfolio::Change> for Change {
    fn restore(self) -> Result<portfolio::Change, DecodeError> {
        Ok(match self {
            Self::Replace(replacement) => portfolio::Change::Replace(replacement.restore()?),
            Self::Set(positions) => portfolio::Change::Set(positions.restore()?),
            Self::Remove => portfolio::Change::Remove,
        })
    }
}

impl Capture<portfolio::FactorState> for FactorState {
    fn capture(factor: &portfolio::FactorState) -> Self {
        let pending = |close: &Arc<series::PeriodClose>| PendingClose {
            close: capture(&**close),
            history: capture(&close.history.span()),
        };
        Self {
            symbol: capture(&factor.symbol),
            settled: factor.settled.as_deref().map(capture),
            pending: factor.pending.iter().map(pending).collect(),
            running: capture(&factor.running),
            is_stale: factor.is_stale,
            cumulative_return: factor.cumulative_return,
        }
    }
}

impl FactorState {
    fn restore(self, histories: &mut Histories) -> Result<portfolio::FactorState, DecodeError> {
        let symbol: Symbol = self.symbol.restore()?;
        let settled =
            self.settled.map(|settled| settled.restore(|span| Ok(histories.part(&symbol, span))));
        let pending = self.pending.into_iter().map(|PendingClose { close, history }| {
            Ok(Arc::new(close.restore()?.with_history(histories.part(&symbol, history))))
        });
        Ok(portfolio::FactorState {
            settled: settled.transpose()?.map(Arc::new),
            pending: pending.collect::<Result<_, DecodeError>>()?,
            symbol,
            running: self.running.restore()?,
            is_stale: self.is_stale,
            cumulative_return: self.cumulative_return,
        })
    }
}

impl Capture<portfolio::WaitingUpdate> for WaitingUpdate {
    fn capture(waiting: &portfolio::WaitingUpdate) -> Self {
        let history = match &waiting.update.change {
            series::SeriesChange::Closed(close) => Some(capture(&close.history.span())),
            _ => None,
        };
        let update = capture(&waiting.update.clone().with_history(|| ()));
        Self { factor: waiting.factor, update, since: waiting.since, history }
    }
}

impl WaitingUpdate {
    fn restore(self, histories: &mut Histories) -> Result<portfolio::WaitingUpdate, DecodeError> {
        let update = self.update.restore()?;
        let history =
            self.history.map_or_else(History::default, |span| histories.part(&update.symbol, span));
        Ok(portfolio::WaitingUpdate {
            factor: self.factor,
            update: update.with_history(|| history),
            since: self.since,
        })
    }
}

impl Capture<portfolio::Portfolio> for Portfolio {
    fn capture(portfolio: &portfolio::Portfolio) -> Self {
        Self {
            name: capture(&portfolio.name),
            definition: capture(&portfolio.definition),
            configured: capture(&portfolio.configured),
            factors: capture(&portfolio.factors),
            sold_factors: capture(&portfolio.sold_factors),
            waiting_updates: capture(&portfolio.reorder_buffer.waiting),
            cursor: capture(&portfolio.cursor),
            periods: portfolio.periods,
            adjustments: capture(&portfolio.adjustments),
            is_catching_up: portfolio.is_catching_up,
            closed_loss: portfolio.closed_loss,
            last_tick: capture(&portfolio.last_tick),
            is_live: portfolio.is_live,
            has_stale_factors: portfolio.has_stale_factors,
            monitor: capture(&portfolio.monitor),
            revision: portfolio.revision,
        }
    }
}

impl Portfolio {
    pub(in crate::storage) fn restore(
        self,
        histories: &mut Histories,
    ) -> Result<portfolio::Portfolio, DecodeError> {
        let factors = self
            .factors
            .into_iter()
            .map(|factor| factor.restore(histories))
            .collect::<Result<_, _>>()?;
        let waiting = self.waiting_updates.into_iter().map(|update| update.restore(histories));
        Ok(portfolio::Portfolio {
            name: self.name.restore()?,
            definition: self.definition.restore()?,
            configured: self.configured.restore()?,
            factors,
            sold_factors: self.sold_factors.restore()?,
            reorder_buffer: portfolio::ReorderBuffer {
                waiting: waiting.collect::<Result<_, _>>()?,
            },
            cursor: self.cursor.restore()?,
            periods: self.periods,
            adjustments: self.adjustments.restore()?,
            is_catching_up: self.is_catching_up,
            closed_loss: self.closed_loss,
            last_tick: self.last_tick.restore()?,
            is_live: self.is_live,
            has_stale_factors: self.has_stale_factors,
            monitor: self.monitor.restore()?,
            revision: self.revision,
            cache: Default::default(),
        })
    }
}

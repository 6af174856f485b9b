//! Portfolios of positions. Each is a function of its changes and of its factors' updates, in order.

mod alerts;
mod allocation;
mod amending;
mod audit;
mod backlog;
mod basis;
mod benchmark;
mod change;
mod children;
mod close_counts;
mod close_log;
mod closing;
mod contract_pnl;
mod corporate_actions;
mod definition;
mod delivering;
mod factor;
mod factor_checks;
mod factor_past;
mod following;
mod holdings;
mod inclusion;
mod intraday_pnl;
mod limit_use;
mod live_positions;
mod model_choice;
mod parents;
mod past;
mod period_sync;
mod position_pnl;
mod pricing;
mod recording;
mod rejudging;
mod relative_risk;
mod renewal;
mod reorder_buffer;
mod report;
mod repricing;
mod risk;
mod running_loss;
mod sensitivities;
mod set;
mod snapshot;
mod state;
mod stated_change;
mod step;
mod stress;
mod stress_limits;
mod stress_report;
#[cfg(test)]
mod tests;
mod trade_adjustment;
mod trade_log;
mod trading;
mod what_if;

pub(crate) use amending::{CONFIGURATION, ChangeRequest, USUAL_MAX_POSITIONS};
pub(crate) use audit::{AuditEntry, PriceChanges};
pub(crate) use backlog::{BatchId, DoneTurn, PortfolioJob, PortfolioTurn};
pub(crate) use benchmark::Benchmark;
pub(crate) use change::{Amendment, Change, ChangeError, LimitChange};
pub(crate) use close_counts::PeriodCursor;
pub(crate) use close_log::{
    CloseLog, JudgedBy, JudgedClose, LoggedClose, PeriodStart, SymbolPositions,
};
pub(crate) use definition::{
    IncludedPart, Inclusion, PortfolioDefinition, PortfolioDefinitions, check_symbols,
};
pub(crate) use factor::FactorState;
pub(crate) use factor::QuoteBasis;
pub(crate) use following::held_by;
pub(crate) use holdings::{UnpricedPosition, named};
pub(crate) use inclusion::with_included;
pub(crate) use limit_use::{LimitKind, LimitUse};
pub(crate) use past::{
    Causes, DayTotals, EarlierDay, EndedDay, Explainer, Explanation, HeldRisk, PastDay, Standing,
};
pub(crate) use reorder_buffer::{ReorderBuffer, WaitingUpdate};
pub(crate) use report::{
    Contribution, LevelRisk, PortfolioForecast, PortfolioReport, RelativeRisk, Risks, Share,
};
pub(crate) use risk::PortfolioRisk;
pub(crate) use sensitivities::{Dv01, PositionGreeks, Sensitivities, UnderlyingGreeks};
pub(crate) use set::PortfolioSet;
pub(crate) use snapshot::PortfolioSnapshot;
pub(crate) use state::Portfolio;
pub(crate) use stated_change::{StatedAmendment, StatedTrades};
pub(crate) use step::{PortfolioContext, PortfolioEvent, SeriesSource};
pub(crate) use stress_report::{Proxy, StressKind, StressResult};
pub(crate) use trade_adjustment::{
    ChangeAtMarket, LaterAdjustment, Opening, TradeAdjustment, TradeAdjustments,
};
pub(crate) use trade_log::{BookedTrade, TradeLog};
pub(crate) use what_if::WhatIf;

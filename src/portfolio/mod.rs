//! Portfolios of positions. Each is a function of its changes and of its factors' updates, in order.

mod alerts;
mod close_counts;
mod closing;
mod definition;
mod factor;
mod factor_checks;
mod intraday_pnl;
mod period_sync;
mod pricing;
mod reorder_buffer;
mod report;
mod risk;
mod set;
mod snapshot;
mod sold_factor;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod trade_adjustment;
mod trading;
mod what_if;

pub(crate) use close_counts::PeriodCursor;
pub(crate) use definition::{
    Change, ChangeError, LimitChange, PortfolioDefinition, PortfolioDefinitions, check_symbols,
    held_by,
};
pub(crate) use factor::FactorState;
pub(crate) use reorder_buffer::{ReorderBuffer, WaitingUpdate};
pub(crate) use report::{LevelRisk, PortfolioForecast, PortfolioReport, Risks};
pub(crate) use risk::PortfolioRisk;
pub(crate) use set::{PortfolioSet, Renewal};
pub(crate) use snapshot::PortfolioSnapshot;
pub(crate) use sold_factor::SoldFactor;
pub(crate) use state::Portfolio;
pub(crate) use step::{PortfolioContext, PortfolioEvent, SeriesSource};
pub(crate) use trade_adjustment::{LaterAdjustment, Missing, TradeAdjustment, TradeAdjustments};
pub(crate) use what_if::{Comparison, WhatIf};

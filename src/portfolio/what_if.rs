//! Trades that are priced and not booked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::definition::{ChangeError, PortfolioDefinition, check_symbols};
use super::reorder_buffer::ReorderBuffer;
use super::snapshot::PortfolioSnapshot;
use super::state::Portfolio;
use super::step::{PortfolioContext, SeriesSource};
use crate::instrument::Position;
use crate::market::Symbol;
use crate::series::SeriesState;
use crate::settings::SettingsBySymbol;

/// All that it takes to price a portfolio with trades added, away from the engine.
pub(crate) struct WhatIf {
    portfolio: Portfolio,
    with_trades: PortfolioDefinition,
    traded: TradedSeries,
    settings: SettingsBySymbol,
}

/// A portfolio as it is, and as it would be.
pub(crate) struct Comparison {
    pub before: PortfolioSnapshot,
    pub after: PortfolioSnapshot,
}

struct TradedSeries(BTreeMap<Symbol, SeriesState>);

impl SeriesSource for TradedSeries {
    fn knows(&self, symbol: &Symbol) -> bool {
        self.0.contains_key(symbol)
    }

    fn state(&self, symbol: &Symbol) -> SeriesState {
        self.0.get(symbol).cloned().unwrap_or_else(|| SeriesState::before_any_tick(symbol.clone()))
    }
}

impl WhatIf {
    /// Checks `trades`, and copies what pricing them needs. `traded` holds those of their series that
    /// are known.
    pub(crate) fn new(
        portfolio: &Portfolio,
        trades: &[Position],
        traded: impl Iterator<Item = SeriesState>,
        settings: &SettingsBySymbol,
    ) -> Result<Self, ChangeError> {
        let mut with_trades = PortfolioDefinition::clone(&portfolio.definition);
        with_trades.positions.extend(portfolio.definition.completed(trades)?);
        let traded = TradedSeries(traded.map(|series| (series.symbol.clone(), series)).collect());
        check_symbols(trades, |symbol| traded.knows(symbol)).map_err(ChangeError::Invalid)?;
        with_trades.check().map_err(ChangeError::Invalid)?;
        Ok(Self { portfolio: portfolio.clone(), with_trades, traded, settings: settings.clone() })
    }

    pub(crate) fn compare(self) -> Option<Comparison> {
        let Self { mut portfolio, with_trades, traded, settings } = self;
        let before = portfolio.snapshot(&settings)?;
        // Both must be as of the same close.
        portfolio.reorder_buffer = ReorderBuffer::default();
        let context = &mut PortfolioContext {
            settings: &settings,
            now: None,
            emits_risk: false,
            events: &mut Vec::new(),
            changed: &mut BTreeSet::new(),
        };
        portfolio.redefine(Arc::new(with_trades), &traded, context);
        portfolio.compute_risk(&settings);
        Some(Comparison { before, after: portfolio.snapshot(&settings)? })
    }
}

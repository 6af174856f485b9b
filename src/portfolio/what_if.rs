//! Trades that are priced and not booked.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::change::ChangeError;
use super::definition::{PortfolioDefinition, check_symbols};
use super::report::PortfolioReport;
use super::state::Portfolio;
use super::step::SeriesSource;
use crate::instrument::Position;
use crate::market::Symbol;
use crate::series::SeriesState;
use crate::settings::SettingsBySymbol;
use crate::tail::Confidence;

/// All that it takes to price a portfolio with trades added, away from the engine.
pub(crate) struct WhatIf {
    portfolio: Portfolio,
    with_trades: PortfolioDefinition,
    traded: TradedSeries,
    settings: SettingsBySymbol,
}

/// A portfolio as it is, and as it would be, as the JSON shows them.
#[derive(Serialize)]
pub(crate) struct Comparison {
    change: Vec<RiskChange>,
    before: Box<RawValue>,
    after: PortfolioReport,
}

/// What trades add to the risk at one level.
#[derive(Serialize)]
struct RiskChange {
    confidence: Confidence,
    var: f64,
    es: f64,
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
    /// Checks `trades`, and copies what pricing them needs. `traded` holds the known ones of the series
    /// that they would add.
    pub(crate) fn new(
        portfolio: &Portfolio,
        trades: Vec<Position>,
        traded: impl Iterator<Item = SeriesState>,
        settings: &SettingsBySymbol,
    ) -> Result<Self, ChangeError> {
        let mut with_trades = PortfolioDefinition::clone(&portfolio.definition);
        let traded = TradedSeries(traded.map(|series| (series.symbol.clone(), series)).collect());
        let is_known = |symbol: &Symbol| {
            traded.knows(symbol)
                || settings.instruments.descriptions.names(symbol.as_str())
                || portfolio
                    .factors
                    .iter()
                    .any(|factor| factor.symbol == *symbol && factor.settled.is_some())
        };
        check_symbols(&trades, &settings.instruments, is_known).map_err(ChangeError::Invalid)?;
        with_trades.positions.extend(trades);
        with_trades.check().map_err(ChangeError::Invalid)?;
        Ok(Self { portfolio: portfolio.clone(), with_trades, traded, settings: settings.clone() })
    }

    pub(crate) fn compare(self) -> Option<Comparison> {
        let Self { mut portfolio, with_trades, traded, settings } = self;
        let present = portfolio.snapshot(&settings)?;
        // A large portfolio's report takes long to write, so the one is written while the other is priced.
        let written_before = || {
            let report = present.brief();
            Some((to_raw_value(&report).ok()?, report.risk))
        };
        let after = || {
            portfolio.suppose(with_trades, &traded, &settings);
            portfolio.compute_risk(&settings);
            Some(portfolio.snapshot(&settings)?.brief())
        };
        let (after, written_before) = rayon::join(after, written_before);
        let (after, (before, risk_before)) = after.zip(written_before)?;
        let change = risk_before.iter().zip(&after.risk).map(|(old, new)| RiskChange {
            confidence: new.confidence,
            var: new.var - old.var,
            es: new.es - old.es,
        });
        Some(Comparison { change: change.collect(), before, after })
    }
}

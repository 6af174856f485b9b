//! What a portfolio holds and is limited to, and changes to that.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::instrument::Position;
use crate::market::Symbol;
use crate::settings::Limits;

const MOST_POSITIONS: usize = 20_000;

/// The portfolios of a configuration, by name.
pub(crate) type PortfolioDefinitions = BTreeMap<Symbol, Arc<PortfolioDefinition>>;

/// A portfolio's positions and limits.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PortfolioDefinition<Limit = Option<f64>> {
    /// The open positions. Those of one symbol add up.
    pub positions: Vec<Position>,
    /// The closed positions, oldest first, whose multiplier and FX rate hold again if they are reopened.
    pub former: Vec<Position>,
    /// The limits, in money, at the highest level.
    pub var_limit: Limit,
    pub es_limit: Limit,
}

impl PortfolioDefinition {
    /// Each of `changes` on the terms on which its symbol is held here.
    pub(super) fn completed(&self, changes: &[Position]) -> Result<Vec<Position>, ChangeError> {
        let mut held: BTreeMap<&Symbol, Vec<&Position>> =
            changes.iter().map(|change| (&change.symbol, Vec::new())).collect();
        for position in self.former.iter().chain(&self.positions) {
            if let Some(in_symbol) = held.get_mut(&position.symbol) {
                in_symbol.push(position);
            }
        }
        let completed = changes.iter().map(|change| change.completed_like(&held[&change.symbol]));
        completed.collect::<Result<_, _>>().map_err(ChangeError::Invalid)
    }

    /// Puts `changes` in the place of the positions in their symbols.
    pub(super) fn set(&mut self, changes: &[Position]) {
        let named: BTreeSet<&Symbol> = changes.iter().map(|change| &change.symbol).collect();
        let opened = changes.iter().filter(|change| !change.is_closed());
        let open: BTreeSet<_> =
            opened.clone().map(|change| (&change.symbol, change.is_quantity())).collect();
        self.former
            .extend(self.positions.extract_if(.., |position| named.contains(&position.symbol)));
        self.former.retain(|position| !open.contains(&(&position.symbol, position.is_quantity())));
        self.former.drain(..self.former.len().saturating_sub(MOST_POSITIONS));
        self.positions.extend(opened.cloned());
    }

    /// This portfolio after its configuration has gone from `old` to `new`. The positions and each
    /// limit stay as they are here, unless they differ between those.
    pub(super) fn reconfigured(&self, old: &Self, new: &Self) -> Self {
        let limit = |of: fn(&Self) -> Option<f64>| of(if of(old) == of(new) { self } else { new });
        let held = if old.positions == new.positions { self } else { new };
        Self {
            var_limit: limit(|definition| definition.var_limit),
            es_limit: limit(|definition| definition.es_limit),
            ..held.clone()
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits { var: self.var_limit, es: self.es_limit }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.positions.len() > MOST_POSITIONS {
            return Err(format!("a portfolio holds at most {MOST_POSITIONS} positions"));
        }
        for (name, limit) in [("var_limit", self.var_limit), ("es_limit", self.es_limit)] {
            if limit.is_some_and(|limit| !(limit > 0.0 && limit.is_finite())) {
                return Err(format!("{name} must be an amount of money above 0"));
            }
        }
        let mut rates = BTreeMap::new();
        for Position { symbol, fx_rate, .. } in &self.positions {
            if rates.insert(symbol, fx_rate).is_some_and(|other| other != fx_rate) {
                return Err(format!(
                    "{symbol} is held with and without an fx series, or with two; give each of its positions the same"
                ));
            }
        }
        Ok(())
    }
}

/// What a change does to one limit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum LimitChange {
    #[default]
    Keep,
    Set(f64),
    Remove,
}

impl LimitChange {
    pub(super) fn applied_to(self, old: Option<f64>) -> Option<f64> {
        match self {
            Self::Keep => old,
            Self::Set(limit) => Some(limit),
            Self::Remove => None,
        }
    }
}

/// A change to a portfolio.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Change {
    Replace(PortfolioDefinition<LimitChange>),
    /// Positions that take the place of those in their symbols.
    Set(Vec<Position>),
    Remove,
}

impl Change {
    pub(crate) fn positions(&self) -> &[Position] {
        match self {
            Self::Replace(definition) => &definition.positions,
            Self::Set(positions) => positions,
            Self::Remove => &[],
        }
    }
}

/// Why a change was not made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum ChangeError {
    #[error("there is no portfolio named {0}")]
    NoSuchPortfolio(Symbol),
    #[error("{0}")]
    Invalid(String),
}

/// Every series that one of the portfolios is priced by.
pub(crate) fn held_by(portfolios: &PortfolioDefinitions) -> BTreeSet<&Symbol> {
    portfolios
        .values()
        .flat_map(|portfolio| &portfolio.positions)
        .flat_map(Position::symbols)
        .collect()
}

/// Refuses, by name, a position in a series that is not known.
pub(crate) fn check_symbols<'a>(
    positions: impl IntoIterator<Item = &'a Position>,
    is_known: impl Fn(&Symbol) -> bool,
) -> Result<(), String> {
    for Position { symbol, fx_rate, .. } in positions {
        if !is_known(symbol) {
            return Err(format!("{symbol} is not a known symbol"));
        }
        if let Some(fx_rate) = fx_rate.as_ref().filter(|fx_rate| !is_known(&fx_rate.symbol)) {
            return Err(format!(
                "{}, the fx series of {symbol}, is not a known symbol",
                fx_rate.symbol
            ));
        }
    }
    Ok(())
}

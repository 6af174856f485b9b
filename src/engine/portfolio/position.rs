//! What a book holds, as users state it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::market::{FromText, Symbol, SymbolError};

/// Beyond this size a number is an error, and its products could overflow.
const LARGEST_AMOUNT: f64 = 1e18;
const MOST_POSITIONS: usize = 20_000;

/// Negative if short. Its encoding is part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Size {
    /// Contracts, and the units of the instrument in each if that is stated.
    Quantity(f64, Option<f64>),
    /// Money in the instrument's own currency, made up to this again at each close.
    Value(f64),
}

/// The series whose price is what one unit of a position's currency is worth in the book's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FxRate {
    pub symbol: Symbol,
    /// Written `1/USDJPY`: the series gives it the other way round.
    pub is_inverse: bool,
}

impl FromStr for FxRate {
    type Err = SymbolError;

    fn from_str(text: &str) -> Result<Self, SymbolError> {
        let inverse = text.trim().strip_prefix("1/");
        Ok(Self { symbol: inverse.unwrap_or(text).parse()?, is_inverse: inverse.is_some() })
    }
}

impl fmt::Display for FxRate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", if self.is_inverse { "1/" } else { "" }, self.symbol)
    }
}

/// Its encoding is part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position {
    pub symbol: Symbol,
    pub rate: Option<FxRate>,
    pub size: Size,
}

/// A position as it is written in a file, a configuration or a request.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StatedPosition {
    pub symbol: Symbol,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fx: Option<FromText<FxRate>>,
}

impl StatedPosition {
    pub(crate) fn checked(self) -> Result<Position, String> {
        let Self { symbol, quantity, multiplier, value, fx } = self;
        for (name, number) in [("quantity", quantity), ("multiplier", multiplier), ("value", value)]
        {
            if let Some(number) = number.filter(|own| own.is_nan() || own.abs() > LARGEST_AMOUNT) {
                return Err(format!(
                    "the {name} of {symbol} is {number:e}; give a finite number within ±1e18"
                ));
            }
        }
        let size = match (quantity, multiplier, value) {
            (Some(_), Some(..=0.0), None) => {
                Err("a multiplier above 0; make the quantity negative to be short")
            }
            (Some(quantity), _, None) => Ok(Size::Quantity(quantity, multiplier)),
            (None, None | Some(1.0), Some(value)) => Ok(Size::Value(value)),
            (None, _, Some(_)) => Err("a quantity for its multiplier; a value needs none"),
            (Some(_), _, Some(_)) => Err("a quantity or a value, not both"),
            (None, _, None) => Err("a quantity or a value"),
        };
        let size = size.map_err(|need| format!("{symbol} needs {need}"))?;
        Ok(Position { symbol, rate: fx.map(|rate| rate.0), size })
    }
}

impl Position {
    pub(crate) fn stated(&self) -> StatedPosition {
        let (quantity, multiplier, value) = match self.size {
            Size::Quantity(count, units) => (Some(count), units, None),
            Size::Value(value) => (None, None, Some(value)),
        };
        let (symbol, fx) = (self.symbol.clone(), self.rate.clone().map(FromText));
        StatedPosition { symbol, quantity, multiplier, value, fx }
    }

    /// The series that it is priced by.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        [&self.symbol].into_iter().chain(self.rate.as_ref().map(|rate| &rate.symbol))
    }

    /// With the multiplier and the fx series that its symbol is held with, where it states none.
    fn like(&self, held: &[&Self]) -> Result<Self, String> {
        let mut position = self.clone();
        position.rate = position.rate.or_else(|| held.last()?.rate.clone());
        if let (Size::Quantity(_, stated @ None), false) = (&mut position.size, self.is_closed()) {
            let mut multipliers = held.iter().filter_map(|own| match own.size {
                Size::Quantity(_, units) => Some(units),
                Size::Value(_) => None,
            });
            *stated = multipliers.next().flatten();
            if multipliers.any(|other| other.unwrap_or(1.0) != stated.unwrap_or(1.0)) {
                return Err(format!("{} is held with several multipliers; state one", self.symbol));
            }
        }
        Ok(position)
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(self.size, Size::Quantity(0.0, _) | Size::Value(0.0))
    }
}

/// Its encoding is part of the stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PortfolioDefinition<Limit = Option<f64>> {
    /// Those of one symbol add up.
    pub positions: Vec<Position>,
    /// Those that are no longer held, oldest first, whose multiplier and fx series hold again if they are reopened.
    pub former: Vec<Position>,
    /// In money, at the highest level.
    pub var_limit: Limit,
    pub es_limit: Limit,
}

impl PortfolioDefinition {
    /// Each of `changes` on the terms on which its symbol is held here.
    pub(super) fn completed(&self, changes: &[Position]) -> Result<Vec<Position>, String> {
        let mut held: BTreeMap<&Symbol, Vec<&Position>> =
            changes.iter().map(|own| (&own.symbol, Vec::new())).collect();
        for position in self.former.iter().chain(&self.positions) {
            held.get_mut(&position.symbol).into_iter().for_each(|own| own.push(position));
        }
        changes.iter().map(|change| change.like(&held[&change.symbol])).collect()
    }

    /// Puts `changes` in the place of the positions in their symbols.
    pub(super) fn set(&mut self, changes: &[Position]) {
        let named: BTreeSet<&Symbol> = changes.iter().map(|own| &own.symbol).collect();
        let opened = changes.iter().filter(|own| !own.is_closed());
        let is_quantity = |own: &Position| matches!(own.size, Size::Quantity(..));
        let open: BTreeSet<_> = opened.clone().map(|own| (&own.symbol, is_quantity(own))).collect();
        self.former.extend(self.positions.extract_if(.., |own| named.contains(&own.symbol)));
        self.former.retain(|own| !open.contains(&(&own.symbol, is_quantity(own))));
        self.former.drain(..self.former.len().saturating_sub(MOST_POSITIONS));
        self.positions.extend(opened.cloned());
    }

    /// This book after its configuration has gone from `old` to `new`. The positions and each limit
    /// stay as they are here, unless they differ between those.
    pub(super) fn reconfigured(&self, old: &Self, new: &Self) -> Self {
        let limit = |of: fn(&Self) -> Option<f64>| of(if of(old) == of(new) { self } else { new });
        let held = if old.positions == new.positions { self } else { new };
        let (var_limit, es_limit) = (limit(|own| own.var_limit), limit(|own| own.es_limit));
        Self { var_limit, es_limit, ..held.clone() }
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
        for Position { symbol, rate, .. } in &self.positions {
            if rates.insert(symbol, rate).is_some_and(|other| other != rate) {
                return Err(format!(
                    "{symbol} is held with and without an fx series, or with two; give each of its positions the same"
                ));
            }
        }
        Ok(())
    }
}

/// Its encoding is part of the stored format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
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

/// A change to a book. Its encoding is part of the stored format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    Replace(PortfolioDefinition<LimitChange>),
    /// These take the place of the positions in their symbols.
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

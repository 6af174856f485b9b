//! What is known of instruments and portfolios before a positions file is read.

use std::collections::BTreeMap;

use crate::market::{Currency, Symbol};
use crate::settings::{Description, Instruments};

/// The descriptions and currencies that a configuration and the flags give.
pub(crate) struct Described<'a> {
    pub instruments: &'a Instruments,
    /// The currency of each portfolio that has one of its own.
    pub currencies: BTreeMap<Symbol, Currency>,
}

impl Described<'_> {
    pub(super) fn instrument(&self, symbol: &str) -> Description {
        symbol.parse().map(|symbol| self.instruments.describe(&symbol)).unwrap_or_default()
    }

    pub(super) fn currency_of(&self, portfolio: &str) -> Option<&Currency> {
        let stated = Symbol::of_portfolio(portfolio).ok();
        let stated = stated.and_then(|name| self.currencies.get(&name));
        stated.or(self.instruments.portfolio_currency.as_ref())
    }
}

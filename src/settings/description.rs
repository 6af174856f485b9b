//! What an instrument is, as users describe it.

use serde::{Deserialize, Serialize};

use super::error::{SettingsError, require};
use crate::market::{Currency, CurrencyPair, FromText, List, PriceUnit, Symbol};

/// The kinds of instrument. They differ in what bears the risk of a foreign currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum InstrumentKind {
    /// Anything that is paid for in full.
    Stock,
    /// A contract of which only the gains and losses change hands.
    Future,
    /// A currency pair. Its quantity is in the base currency, and its P&L in the quote currency.
    Fx,
    /// Money, which needs no series.
    Cash,
}

/// The keys of an `[[instrument]]` that portfolios read. Each may be left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Description {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<InstrumentKind>,
    /// The unit of its prices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub currency: Option<FromText<PriceUnit>>,
    /// What a currency pair is the price of, unless its symbol says so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_currency: Option<FromText<Currency>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multiplier: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tags: Option<FromText<List<String>>>,
    /// The series that stands in for it before its own history begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proxy: Option<FromText<Symbol>>,
    /// The futures contract whose history it carries on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous_contract: Option<FromText<Symbol>>,
}

impl Description {
    pub(crate) const KEYS: &[&str] =
        &["kind", "currency", "base_currency", "multiplier", "tags", "proxy", "previous_contract"];

    /// This description, with `fallback` filling in what it leaves out.
    pub(super) fn or(self, fallback: &Self) -> Self {
        Self {
            kind: self.kind.or(fallback.kind),
            currency: self.currency.or_else(|| fallback.currency.clone()),
            base_currency: self.base_currency.or_else(|| fallback.base_currency.clone()),
            multiplier: self.multiplier.or(fallback.multiplier),
            tags: self.tags.or_else(|| fallback.tags.clone()),
            proxy: self.proxy.or_else(|| fallback.proxy.clone()),
            previous_contract: self
                .previous_contract
                .or_else(|| fallback.previous_contract.clone()),
        }
    }

    /// The currencies of the pair that it describes under this symbol, if both are known.
    pub(crate) fn pair(&self, symbol: &Symbol) -> Option<CurrencyPair> {
        let named = CurrencyPair::named_by(symbol);
        let base = self.base_currency.clone().map(|base| base.0);
        let quote = self.currency.clone().map(|unit| unit.0.currency);
        Some(CurrencyPair {
            base: base.or_else(|| Some(named.clone()?.base))?,
            quote: quote.or_else(|| Some(named?.quote))?,
        })
    }

    /// Refuses what cannot be meant. `symbol` is given if it describes just one.
    pub(crate) fn check(&self, symbol: Option<&Symbol>) -> Result<(), SettingsError> {
        require!(
            self.multiplier.is_none_or(|multiplier| multiplier > 0.0 && multiplier <= 1e18),
            ["multiplier"],
            "multiplier must be a number above 0"
        );
        let Some(symbol) = symbol else { return Ok(()) };
        let sources = [&self.proxy, &self.previous_contract];
        require!(
            sources.into_iter().flatten().all(|source| source.0 != *symbol),
            ["proxy", "previous_contract"],
            "{symbol} cannot take its history from itself; name another series"
        );
        require!(
            self.kind != Some(InstrumentKind::Fx) || self.pair(symbol).is_some(),
            ["kind"],
            "{symbol} does not name its two currencies as EURUSD does; give base_currency and currency"
        );
        let named = CurrencyPair::named_by(symbol).filter(|pair| pair.quote.is_well_known());
        if self.kind == Some(InstrumentKind::Fx)
            && self.base_currency.is_none()
            && let Some((pair, FromText(unit))) = named.zip(self.currency.as_ref())
        {
            require!(
                pair.quote == unit.currency,
                ["currency"],
                "the prices of {symbol} are in {}; leave `currency` out, or give base_currency too",
                pair.quote
            );
        }
        Ok(())
    }
}

//! A change to a portfolio, as it is written in JSON.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::benchmark::Benchmark;
use super::change::{Amendment, Change, LimitChange};
use crate::instrument::{Position, StatedPosition, StatedTrade};
use crate::market::{Currency, FromText, Symbol};
use crate::settings::Model;

/// Positions are read one by one, so that a refusal can name the one at fault.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StatedAmendment {
    positions: Option<Vec<Box<RawValue>>>,
    #[serde(default, deserialize_with = "stated_limit")]
    var_limit: LimitChange,
    #[serde(default, deserialize_with = "stated_limit")]
    es_limit: LimitChange,
    currency: Option<FromText<Currency>>,
    model: Option<FromText<Model>>,
    max_unpriced: Option<f64>,
    #[serde(default, deserialize_with = "stated_includes")]
    includes: Option<Vec<Symbol>>,
    #[serde(default, deserialize_with = "stated_benchmark")]
    benchmark: Option<Benchmark>,
}

impl StatedAmendment {
    /// The change in which its positions take the place of all others.
    pub(crate) fn replacing(self) -> Result<Change, String> {
        if self.positions.is_none() && self.includes.is_none() {
            return Err("the body is not valid: missing field `positions`; to change only a limit, use PATCH".to_owned());
        }
        self.checked().map(Change::Replace)
    }

    /// The change in which its positions take the place of those in their symbols.
    pub(crate) fn setting(self) -> Result<Change, String> {
        let has_positions = self.positions.is_some();
        let amendment = self.checked()?;
        if !has_positions && amendment == Amendment::default() {
            return Err("the body changes nothing; give `positions`, or a key such as `var_limit`"
                .to_owned());
        }
        Ok(Change::Set(amendment))
    }

    fn checked(self) -> Result<Amendment, String> {
        let Self {
            positions,
            var_limit,
            es_limit,
            currency,
            model,
            max_unpriced,
            includes,
            benchmark,
        } = self;
        Ok(Amendment {
            positions: checked(
                &positions.unwrap_or_default(),
                "position",
                StatedPosition::checked,
            )?,
            var_limit,
            es_limit,
            currency: currency.map(|currency| currency.0),
            model: model.map(|model| model.0),
            max_unpriced,
            includes,
            benchmark,
        })
    }
}

fn stated_limit<'de, D: Deserializer<'de>>(source: D) -> Result<LimitChange, D::Error> {
    Ok(Option::deserialize(source)?.map_or(LimitChange::Remove, LimitChange::Set))
}

fn stated_includes<'de, D: Deserializer<'de>>(source: D) -> Result<Option<Vec<Symbol>>, D::Error> {
    Ok(Some(Option::deserialize(source)?.unwrap_or_default()))
}

fn stated_benchmark<'de, D: Deserializer<'de>>(source: D) -> Result<Option<Benchmark>, D::Error> {
    Benchmark::deserialize(source).map(Some)
}

/// Trades to book, or only to price.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StatedTrades {
    trades: Vec<Box<RawValue>>,
}

impl StatedTrades {
    pub(crate) fn to_book(&self) -> Result<Change, String> {
        checked(&self.trades, "trade", StatedTrade::checked).map(Change::Trade)
    }

    /// Trades that are only priced need no id or price.
    pub(crate) fn to_price(&self) -> Result<Vec<Position>, String> {
        checked(&self.trades, "position", StatedPosition::checked)
    }
}

/// Reads positions or trades, which `noun` names.
fn checked<Stated: DeserializeOwned, T>(
    items: &[Box<RawValue>],
    noun: &str,
    check: fn(Stated) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    #[derive(Deserialize)]
    struct Named {
        symbol: Symbol,
    }
    let read = |(text, number): (&str, usize)| {
        let stated = serde_json::from_str::<Stated>(text).map_err(|error| {
            let named = serde_json::from_str::<Named>(text);
            let name =
                named.map_or_else(|_| format!("{noun} {number}"), |named| named.symbol.to_string());
            let cause = error.to_string();
            format!(
                "{name}: {}",
                cause
                    .split(" at line ")
                    .next()
                    .unwrap_or_default()
                    .replace("f64", "a finite number")
            )
        });
        stated.and_then(check)
    };
    items.iter().map(|text| text.get()).zip(1..).map(read).collect()
}

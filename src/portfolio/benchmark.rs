//! What a portfolio is measured against, as users state it.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use crate::instrument::{Position, Size};
use crate::market::Symbol;
use crate::settings::numbers_by_name;

const MOST_MEMBERS: usize = 1000;
/// The most that weights may add up to in size. Beyond it they are likely in percent.
const MOST_WEIGHT: f64 = 10.0;

/// Series, each with its share of the portfolio's net value.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct Benchmark {
    pub weights: BTreeMap<Symbol, f64>,
}

impl Benchmark {
    /// The positions that it takes to hold it with this much money, where each is in its own currency.
    pub(crate) fn positions(&self, value: f64) -> impl Iterator<Item = Position> {
        let weights = self.weights.iter();
        weights
            .map(move |(symbol, weight)| Position::new(symbol.clone(), Size::Value(weight * value)))
    }
}

/// It is written as one symbol, or as a table of weights. Nothing at all is no benchmark.
impl<'de> Deserialize<'de> for Benchmark {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let weights = match serde_json::Value::deserialize(source)? {
            serde_json::Value::Null => BTreeMap::new(),
            serde_json::Value::String(symbol) => BTreeMap::from([(symbol, 1.0)]),
            table @ serde_json::Value::Object(_) => {
                numbers_by_name(&table).map_err(D::Error::custom)?
            }
            _ => {
                return Err(D::Error::custom(
                    "give a symbol, or weights like { SPY = 0.6, TLT = 0.4 }",
                ));
            }
        };
        if weights.len() > MOST_MEMBERS {
            return Err(D::Error::custom(format!(
                "a benchmark has at most {MOST_MEMBERS} members"
            )));
        }
        if weights.values().map(|weight| weight.abs()).sum::<f64>() > MOST_WEIGHT {
            return Err(D::Error::custom("give a benchmark's weights as shares; 0.6 is 60%"));
        }
        let weights = weights.into_iter().map(|(symbol, weight)| Ok((symbol.parse()?, weight)));
        let weights = weights.collect::<Result<_, crate::market::SymbolError>>();
        Ok(Self { weights: weights.map_err(D::Error::custom)? })
    }
}

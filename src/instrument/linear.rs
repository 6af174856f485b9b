//! Instruments whose value is proportional to one price, such as stocks and futures.

use super::exposure::{Conversion, Exposure, FactorRefs};
use super::position::{Position, Size};
use crate::market::Symbol;
use crate::model::NoForecast;
use crate::scenario::FactorSnapshot;

/// Why a portfolio has no forecast.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PricingError {
    pub kind: NoForecast,
    pub reason: String,
}

impl PricingError {
    pub(crate) fn unpriced(reason: String) -> Self {
        Self { kind: NoForecast::Unpriced, reason }
    }
}

/// A factor at the close at which it is priced, with its index among a portfolio's.
pub(crate) struct IndexedFactor<'a> {
    pub index: usize,
    pub snapshot: &'a FactorSnapshot,
}

impl IndexedFactor<'_> {
    fn positive_price(&self) -> Option<f64> {
        self.snapshot.price.filter(|&price| price > 0.0)
    }
}

impl Position {
    /// Its exposure at the closes that `factor_of` gives for its symbols.
    pub(crate) fn exposure<'a>(
        &self,
        factor_of: impl Fn(&Symbol) -> Result<IndexedFactor<'a>, PricingError>,
    ) -> Result<Exposure, PricingError> {
        let Self { symbol, fx_rate, size } = self;
        let factor = factor_of(symbol)?;
        let lacks = |need: &str| PricingError::unpriced(format!("{symbol} {need}"));
        let price_or = |need: &str| factor.positive_price().ok_or_else(|| lacks(need));
        let is_relative = factor.snapshot.return_kind.is_relative();
        let mut amount = match *size {
            Size::Quantity { count, multiplier } if is_relative => {
                let need = "gives returns and no price, so it needs a value in place of a quantity";
                count * multiplier.unwrap_or(1.0) * price_or(need)?
            }
            Size::Quantity { count, multiplier } => count * multiplier.unwrap_or(1.0),
            Size::Value(value) if is_relative => value,
            Size::Value(value) => {
                value
                    / price_or("has no price above 0, so it needs a quantity in place of a value")?
            }
        };
        let mut conversion = None;
        if let Some(fx_rate) = fx_rate {
            let rate = factor_of(&fx_rate.symbol)?;
            let price = rate.positive_price().ok_or_else(|| {
                lacks(&format!(
                    "cannot be converted, since {} has no price above 0",
                    fx_rate.symbol
                ))
            })?;
            amount *= if fx_rate.is_inverse { 1.0 / price } else { price };
            conversion = Some(Conversion { fx_rate: rate.index, is_inverse: fx_rate.is_inverse });
        }
        Ok(Exposure { factors: FactorRefs { price: factor.index, conversion }, amount })
    }
}

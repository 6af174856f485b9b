//! The exchange rates through which one currency can be converted to another.

use smallvec::{SmallVec, smallvec};

use super::position::FxRate;
use crate::market::{Currency, CurrencyPair};
use crate::settings::Instruments;

/// The currencies through which two rates are crossed, in order of preference.
const PIVOTS: [Currency; 2] = [Currency::USD, Currency::EUR];

/// One way to convert: a single step, or a cross of two. Each step lists the series that would serve.
pub(crate) struct Route {
    pub steps: SmallVec<[Vec<FxRate>; 2]>,
}

/// The ways from `from` to `to`, the preferred one first.
pub(crate) fn routes(from: &Currency, to: &Currency, instruments: &Instruments) -> Vec<Route> {
    let step = |from: &Currency, to: &Currency| -> Vec<FxRate> {
        let rates = |base: &Currency, quote: &Currency, is_inverse: bool| {
            let pair = CurrencyPair { base: base.clone(), quote: quote.clone() };
            instruments
                .symbols_of(&pair)
                .into_iter()
                .map(move |symbol| FxRate { symbol, is_inverse })
        };
        rates(from, to, false).chain(rates(to, from, true)).collect()
    };
    let pivots = PIVOTS.into_iter().filter(|pivot| pivot != from && pivot != to);
    let crosses =
        pivots.map(|pivot| Route { steps: smallvec![step(from, &pivot), step(&pivot, to)] });
    [Route { steps: smallvec![step(from, to)] }].into_iter().chain(crosses).collect()
}

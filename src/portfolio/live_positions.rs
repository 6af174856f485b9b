//! A portfolio's positions with their latest prices and P&L, as the page shows them.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde::Serialize;

use super::pricing::index_of;
use super::state::Portfolio;
use crate::market::{Currency, FromText, Symbol};

/// Amounts are in the portfolio's currency.
#[derive(Serialize)]
pub(crate) struct LivePositions {
    /// The number of all of them, of which the largest are listed.
    count: usize,
    /// The latest date with a close, which `closed_pnl` is for.
    date: Option<Date>,
    positions: Vec<LivePosition>,
    /// The series that it follows and that have had a price, to which the page can link.
    series: Vec<Symbol>,
    /// The sums over all of them.
    value: f64,
    open_pnl: f64,
    closed_pnl: f64,
}

#[derive(Serialize)]
struct LivePosition {
    symbol: Symbol,
    quantity: Option<f64>,
    price: Option<f64>,
    /// That of the price.
    currency: Option<FromText<Currency>>,
    /// At the last close.
    value: Option<f64>,
    /// Since then.
    open_pnl: Option<f64>,
    closed_pnl: Option<f64>,
    is_stale: bool,
    is_priced: bool,
}

impl Portfolio {
    /// The `most` largest positions, among them those that were sold or cannot be priced.
    pub(crate) fn live_positions(&self, most: usize) -> Option<LivePositions> {
        let risk = self.known_risk()?;
        let open = self.pnl_by_position(self.cursor.latest());
        let day = self.latest_day.as_deref();
        let closed = day.iter().flat_map(|day| &day.totals).filter(|(_, totals)| totals.pnl != 0.0);
        let unpriced: BTreeSet<&Symbol> =
            risk.unpriced.iter().map(|position| &position.symbol).collect();
        let mut symbols: Vec<&Symbol> = open.keys().chain(unpriced.iter().copied()).collect();
        symbols.extend(closed.clone().map(|(symbol, _)| symbol));
        symbols.sort_unstable();
        symbols.dedup();
        // The bits of numbers that are not negative are in their order.
        symbols.sort_by_cached_key(|symbol| {
            let size = risk.holding(symbol).map_or(0.0, |holding| holding.value.abs());
            std::cmp::Reverse((unpriced.contains(symbol), size.to_bits()))
        });
        let position = |&symbol: &&Symbol| {
            let holding = risk.holding(symbol);
            let factor = index_of(&self.factors, symbol).map(|index| &self.factors[index]);
            let stated = || Some(self.definition.quantity_of(symbol));
            LivePosition {
                symbol: symbol.clone(),
                quantity: holding.map_or_else(stated, |holding| holding.quantity),
                price: factor.and_then(|factor| factor.latest_price()),
                currency: holding.and_then(|holding| holding.currency.clone()).map(FromText),
                value: holding.map(|holding| holding.value),
                open_pnl: open.get(symbol).copied(),
                closed_pnl: day.and_then(|day| Some(day.totals.get(symbol)?.pnl)),
                is_stale: factor.is_some_and(|factor| factor.is_stale),
                is_priced: !unpriced.contains(symbol),
            }
        };
        let priced = self.factors.iter().filter(|it| it.cursor().latest().is_some());
        Some(LivePositions {
            series: priced.map(|factor| factor.symbol.clone()).collect(),
            count: symbols.len(),
            date: day.map(|day| day.date),
            positions: symbols.iter().take(most).map(position).collect(),
            value: risk.holdings.iter().map(|holding| holding.value).sum(),
            open_pnl: open.values().sum(),
            closed_pnl: closed.map(|(_, totals)| totals.pnl).sum(),
        })
    }
}

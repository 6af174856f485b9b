//! Trades that are priced and not booked.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Book, BookSnapshot, Definition, Position, Refused, Track, check_symbols};
use crate::engine::Engine;
use crate::market::Symbol;

impl Book {
    /// The series that it is priced by, in order.
    pub(crate) fn members(&self) -> impl Iterator<Item = &Symbol> {
        self.tracks.iter().map(|track| &track.symbol)
    }
}

impl Engine {
    /// The means to price a book as it is and with `trades` added, away from the engine. `others` are
    /// series that are in other engines.
    pub(crate) fn what_if(
        &self,
        name: &Symbol,
        trades: &[Position],
        others: Vec<Track>,
    ) -> Result<impl FnOnce() -> Option<[BookSnapshot; 2]> + Send + use<>, Refused> {
        let mut book =
            self.book(name.as_str()).ok_or_else(|| Refused::NoSuchBook(name.clone()))?.clone();
        let mut definition = Definition::clone(&book.definition);
        for trade in trades {
            // A trade in a position is in that position's currency.
            let held = definition.positions.iter().find(|own| own.symbol == trade.symbol);
            let rate = trade.rate.clone().or_else(|| held?.rate.clone());
            definition.positions.push(Position { rate, ..trade.clone() });
        }
        let own = trades
            .iter()
            .flat_map(Position::symbols)
            .filter(|own| self.knows(own))
            .map(|own| self.track(own));
        let new: BTreeMap<Symbol, Track> =
            own.chain(others).map(|track| (track.symbol.clone(), track)).collect();
        let checked = check_symbols(trades, |symbol| new.contains_key(symbol));
        checked.and_then(|()| definition.check()).map_err(Refused::Invalid)?;
        let instruments = self.instruments.clone();
        Ok(move || {
            let before = book.snapshot(&instruments)?;
            let track =
                |own: &Symbol| new.get(own).cloned().unwrap_or_else(|| Track::new(own.clone()));
            book.redefine(Arc::new(definition), track, &instruments);
            book.reckon(&instruments);
            Some([before, book.snapshot(&instruments)?])
        })
    }
}

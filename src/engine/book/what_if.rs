//! Trades that are priced and not booked.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Book, BookSnapshot, Definition, Desk, Position, Refused, Track, check_symbols};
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
        let added = definition.completed(trades).map_err(Refused::Invalid)?;
        definition.positions.extend(added);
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
            // Both must be as of the same close.
            book.queue = Default::default();
            let (instruments, events) = (&instruments, &mut Vec::new());
            let mut desk = Desk { instruments, now: None, shares_reckonings: false, events };
            book.redefine(Arc::new(definition), track, &mut desk);
            book.reckon(instruments);
            Some([before, book.snapshot(instruments)?])
        })
    }
}

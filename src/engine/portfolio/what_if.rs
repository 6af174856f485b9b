//! Trades that are priced and not booked.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{
    ChangeError, Desk, FactorState, Portfolio, PortfolioDefinition, PortfolioSnapshot, Position,
    check_symbols,
};
use crate::engine::Engine;
use crate::market::Symbol;

impl Portfolio {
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
        others: Vec<FactorState>,
    ) -> Result<impl FnOnce() -> Option<[PortfolioSnapshot; 2]> + Send + use<>, ChangeError> {
        let mut portfolio = self
            .portfolio(name.as_str())
            .ok_or_else(|| ChangeError::NoSuchPortfolio(name.clone()))?
            .clone();
        let mut definition = PortfolioDefinition::clone(&portfolio.definition);
        let added = definition.completed(trades).map_err(ChangeError::Invalid)?;
        definition.positions.extend(added);
        let own = trades
            .iter()
            .flat_map(Position::symbols)
            .filter(|own| self.knows(own))
            .map(|own| self.track(own));
        let new: BTreeMap<Symbol, FactorState> =
            own.chain(others).map(|track| (track.symbol.clone(), track)).collect();
        let checked = check_symbols(trades, |symbol| new.contains_key(symbol));
        checked.and_then(|()| definition.check()).map_err(ChangeError::Invalid)?;
        let instruments = self.instruments.clone();
        Ok(move || {
            let before = portfolio.snapshot(&instruments)?;
            let track = |own: &Symbol| {
                new.get(own).cloned().unwrap_or_else(|| FactorState::new(own.clone()))
            };
            // Both must be as of the same close.
            portfolio.queue = Default::default();
            let (instruments, events) = (&instruments, &mut Vec::new());
            let mut desk = Desk { instruments, now: None, shares_reckonings: false, events };
            portfolio.redefine(Arc::new(definition), track, &mut desk);
            portfolio.reckon(instruments);
            Some([before, portfolio.snapshot(instruments)?])
        })
    }
}

//! A portfolio's positions as exposures, and their P&L since its last close.

use std::collections::BTreeMap;

use super::factor::FactorState;
use crate::instrument::{Exposure, FactorMove, IndexedFactor, Position, PricingError};
use crate::market::{Symbol, Time};
use crate::model::NoForecast;
use crate::scenario::FactorSnapshot;

/// The close of a factor at which positions are priced.
#[derive(Clone, Copy)]
enum PricedAt {
    PortfolioClose,
    SeriesClose,
}

/// The P&L so far in a period that the portfolio has not begun.
pub(super) struct LaterPnl {
    pub period: Time,
    pub pnl: f64,
}

/// The index of a symbol among `factors`, which are in the order of their symbols.
pub(super) fn index_of(factors: &[FactorState], symbol: &Symbol) -> Option<usize> {
    factors.binary_search_by(|factor| factor.symbol.cmp(symbol)).ok()
}

/// A factor's snapshot at the portfolio's last close, or why it has none.
pub(super) fn settled_snapshot(factor: &FactorState) -> Result<&FactorSnapshot, PricingError> {
    PricedAt::PortfolioClose.snapshot(factor)
}

impl PricedAt {
    fn snapshot(self, factor: &FactorState) -> Result<&FactorSnapshot, PricingError> {
        let snapshot = match self {
            Self::PortfolioClose => factor.settled_snapshot(),
            Self::SeriesClose => factor.latest_snapshot(),
        };
        snapshot.ok_or_else(|| PricingError {
            kind: NoForecast::WarmingUp,
            reason: format!("{} has not closed a period yet", factor.symbol),
        })
    }

    fn exposure(
        self,
        position: &Position,
        factors: &[FactorState],
    ) -> Result<Exposure, PricingError> {
        position.exposure(|symbol| {
            let index = index_of(factors, symbol)
                .ok_or_else(|| PricingError::unpriced(format!("{symbol} is not known")))?;
            Ok(IndexedFactor { index, snapshot: self.snapshot(&factors[index])? })
        })
    }

    /// The P&L of the positions that can be priced, if each factor has the return that `return_of` gives.
    fn pnl(
        self,
        positions: &[Position],
        factors: &[FactorState],
        return_of: impl Fn(&FactorState) -> f64,
    ) -> f64 {
        let move_of = |index: usize| {
            Some(FactorMove {
                from: self.snapshot(&factors[index]).ok()?,
                by: return_of(&factors[index]),
            })
        };
        let position_pnl = |position: &Position| {
            let exposure = self.exposure(position, factors).ok()?;
            let price = move_of(exposure.factors.price)?;
            let conversion = exposure.factors.conversion;
            let moves =
                [price, conversion.map_or(Some(price), |conversion| move_of(conversion.fx_rate))?];
            Some(exposure.pnl(|factor| moves[exposure.factors.rank_of(factor)]))
        };
        positions.iter().filter_map(position_pnl).sum()
    }
}

/// One exposure for each symbol that is held, in the order of `factors`.
pub(super) fn exposures(
    positions: &[Position],
    factors: &[FactorState],
) -> Result<Vec<Exposure>, PricingError> {
    let mut amounts = BTreeMap::new();
    for position in positions {
        let exposure = PricedAt::PortfolioClose.exposure(position, factors)?;
        *amounts.entry(exposure.factors).or_insert(0.0) += exposure.amount;
    }
    Ok(amounts.into_iter().map(|(factors, amount)| Exposure { factors, amount }).collect())
}

/// The P&L from the portfolio's last close to the end of `period`, as far as the factors have come.
pub(super) fn pnl_until(positions: &[Position], factors: &[FactorState], period: Time) -> f64 {
    PricedAt::PortfolioClose.pnl(positions, factors, |factor| factor.return_until(Some(period)))
}

/// The P&L so far in each period after `period` that a factor has begun.
pub(super) fn pnl_after(
    positions: &[Position],
    factors: &[FactorState],
    period: Time,
) -> Vec<LaterPnl> {
    let mut periods: Vec<Time> =
        factors.iter().filter_map(|factor| Some(factor.running?.period)).collect();
    periods.retain(|later| later.nanoseconds() > period.nanoseconds());
    periods.sort_by_key(|later| later.nanoseconds());
    periods.dedup_by_key(|later| later.nanoseconds());
    // By then a value will have been made up again, at its series' own last close.
    let until = |end: Time| {
        PricedAt::SeriesClose
            .pnl(positions, factors, |factor| factor.running_return_until(end).unwrap_or(0.0))
    };
    let starts = [period].into_iter().chain(periods.iter().copied());
    starts
        .zip(&periods)
        .map(|(start, &end)| LaterPnl { period: end, pnl: until(end) - until(start) })
        .collect()
}

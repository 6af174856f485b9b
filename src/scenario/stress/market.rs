//! The factors that a stress test can move or learn from, and the moves that it gives them.

use super::known_moves::KnownMoves;
use crate::market::{ReturnKind, Symbol, Time};
use crate::scenario::factor::FactorHistory;
use crate::scenario::fill::return_scale;
use crate::settings::{SettingsBySymbol, Shock};

/// The smallest share of its price that a factor with log returns keeps.
const LEAST_LEFT: f64 = 1e-12;

/// A series that has closed a period.
#[derive(Clone, Copy)]
pub(crate) struct MarketFactor<'a> {
    pub symbol: &'a Symbol,
    pub observed: &'a FactorHistory,
    /// Its moves as other portfolios have worked them out, if it is shared with them.
    pub known_moves: Option<&'a KnownMoves>,
    /// The `observed`, with a short history filled in as it is for VaR.
    pub filled: &'a FactorHistory,
    /// Whether that was done by the automatic rule, and not from a proxy.
    pub is_filled_by_rule: bool,
    /// Whether a position is priced by it, and it does not only convert one.
    pub is_price: bool,
    /// Whether it is an implied volatility of an option that is held.
    pub is_volatility: bool,
}

/// Factors by their indices, which are in the order of their symbols.
pub(crate) struct Market<'a> {
    pub factors: Vec<MarketFactor<'a>>,
    /// The indices of those whose moves are asked for, the most important first.
    pub wanted: Vec<usize>,
    pub settings: &'a SettingsBySymbol,
}

/// Each factor's move, in the unit of its returns, unless it is not wanted or cannot be known.
pub(crate) struct Moves {
    pub by_factor: Vec<Option<f64>>,
    /// The moves that were inferred from those of other factors.
    pub borrowed: Vec<Borrowed>,
}

/// A factor's move that is in part `beta` times that of another.
pub(crate) struct Borrowed {
    pub factor: usize,
    pub from: usize,
    pub beta: f64,
    /// Whether the other factor is its declared proxy.
    pub is_declared: bool,
}

impl MarketFactor<'_> {
    pub(super) fn kind(self) -> ReturnKind {
        self.observed.snapshot.return_kind
    }

    /// The price by which its returns become shares.
    pub(super) fn scale(self) -> f64 {
        // A yield may stand at exactly 0.
        return_scale(&self.observed.snapshot).max(1e-30)
    }

    /// The return with which its price changes by this share. No price that must be positive falls below 0.
    pub(crate) fn return_of(self, share: f64) -> f64 {
        match self.kind() {
            ReturnKind::Simple => share.max(-1.0),
            ReturnKind::Log => libm::log1p(share.max(LEAST_LEFT - 1.0)),
            ReturnKind::Absolute => share * self.scale(),
        }
    }

    /// The share of its price that a shock comes to.
    pub(super) fn share_under(self, shock: Shock) -> f64 {
        match shock {
            Shock::Share(share) => share,
            Shock::BasisPoints(count) if self.kind().is_relative() => {
                self.observed.snapshot.price.map_or(f64::NAN, |price| 0.01 * count / price)
            }
            Shock::BasisPoints(count) => 0.01 * count / self.scale(),
        }
    }

    /// The share by which a return changes its price.
    pub(crate) fn share_of(self, period_return: f64) -> f64 {
        match self.kind() {
            ReturnKind::Log => libm::expm1(period_return),
            ReturnKind::Simple | ReturnKind::Absolute => period_return / self.scale(),
        }
    }
}

impl Market<'_> {
    pub(crate) fn index_of(&self, symbol: &Symbol) -> Option<usize> {
        self.factors.binary_search_by(|factor| factor.symbol.cmp(symbol)).ok()
    }

    /// The latest period that a wanted factor has closed.
    pub(super) fn last_period(&self) -> Option<Time> {
        let periods =
            self.wanted.iter().filter_map(|&index| self.factors[index].observed.snapshot.period);
        periods.max_by_key(|period| period.nanoseconds())
    }

    pub(super) fn no_moves(&self) -> Moves {
        Moves { by_factor: vec![None; self.factors.len()], borrowed: Vec::new() }
    }
}

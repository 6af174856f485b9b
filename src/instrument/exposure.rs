//! An amount of one instrument, and its P&L in the currency of its portfolio.
//!
//! [`FactorRefs::unit_pnl`] is the one P&L function. The live P&L, scenarios, stress and horizons
//! differ only in the moves that they give it.

use crate::market::ReturnKind;
use crate::scenario::FactorSnapshot;

/// A net position, priced at one close.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Exposure {
    pub factors: FactorRefs,
    /// The money gained for each unit of [`FactorRefs::unit_pnl`]; negative if short.
    pub amount: f64,
}

/// The factors that an exposure follows, by their indices among a portfolio's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FactorRefs {
    pub price: usize,
    pub conversion: Option<Conversion>,
}

/// The factor that converts an instrument's currency to its portfolio's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Conversion {
    pub fx_rate: usize,
    /// Whether the factor is the foreign price of the portfolio's currency.
    pub is_inverse: bool,
}

/// A factor's return from one close.
#[derive(Clone, Copy)]
pub(crate) struct FactorMove<'a> {
    pub from: &'a FactorSnapshot,
    pub by: f64,
}

impl FactorMove<'_> {
    /// What one unit of exposure gains in its own currency: a share of its value, or under absolute
    /// returns the change in price.
    pub(crate) fn local_pnl(self) -> f64 {
        match self.from.return_kind {
            ReturnKind::Log => libm::expm1(self.by),
            ReturnKind::Simple | ReturnKind::Absolute => self.by,
        }
    }
}

/// What one unit of exposure to a factor is worth.
pub(crate) fn unit_value(factor: &FactorSnapshot) -> f64 {
    if factor.return_kind.is_relative() { 1.0 } else { factor.price.unwrap_or(0.0) }
}

/// The P&L g + (v + g)·f of a holding of value v that gains g in its own currency, while that
/// currency appreciates by the share f.
pub(crate) fn converted_pnl(value: f64, local_pnl: f64, appreciation: f64) -> f64 {
    local_pnl + (value + local_pnl) * appreciation
}

impl Conversion {
    /// The share by which the foreign currency gains on a move of the rate.
    pub(crate) fn appreciation(self, fx_rate: FactorMove<'_>) -> f64 {
        let share = fx_rate.local_pnl() / unit_value(fx_rate.from);
        if self.is_inverse { 1.0 / (1.0 + share).max(1e-3) - 1.0 } else { share }
    }
}

impl FactorRefs {
    /// The indices of its factors: the price, and then any FX rate.
    pub(crate) fn all(self) -> impl Iterator<Item = usize> {
        [self.price].into_iter().chain(self.conversion.map(|conversion| conversion.fx_rate))
    }

    /// Where a factor stands among [`all`](Self::all).
    pub(crate) fn rank_of(self, factor: usize) -> usize {
        usize::from(factor != self.price)
    }

    /// The P&L of one unit of exposure, when each factor makes the move that `move_of` gives for it.
    pub(crate) fn unit_pnl<'a>(self, move_of: impl Fn(usize) -> FactorMove<'a>) -> f64 {
        let price = move_of(self.price);
        let local_pnl = price.local_pnl();
        self.conversion.map_or(local_pnl, |conversion| {
            let appreciation = conversion.appreciation(move_of(conversion.fx_rate));
            converted_pnl(unit_value(price.from), local_pnl, appreciation)
        })
    }
}

impl Exposure {
    /// Its P&L, when each factor makes the move that `move_of` gives for it.
    pub(crate) fn pnl<'a>(self, move_of: impl Fn(usize) -> FactorMove<'a>) -> f64 {
        self.amount * self.factors.unit_pnl(move_of)
    }
}

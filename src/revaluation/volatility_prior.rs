//! The volatility that the automatic rule assumes for a factor with hardly any returns.
//!
//! An option's underlying has that option's volatility. Any other factor takes the highest among those of
//! its own kind, since a stock is not as wild as the VIX, nor as a yield near zero.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::instrument::{ContractRefs, Exposure, TRADING_DAYS_PER_YEAR};
use crate::market::NANOSECONDS_PER_DAY;
use crate::scenario::{FactorHistory, FactorSnapshot, return_scale};

/// What a factor is to its portfolio. One that is several of these counts as the last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FactorKind {
    Price,
    ExchangeRate,
    /// A point of a curve, or a spread.
    Yield,
    ImpliedVolatility,
}

impl FactorKind {
    /// The least volatility that is assumed for a day, in [`unit`](Self::unit)s.
    fn least_daily_volatility(self) -> f64 {
        match self {
            Self::Price | Self::ExchangeRate => 0.02,
            // Five basis points.
            Self::Yield => 0.05,
            // About the VIX's own.
            Self::ImpliedVolatility => 0.07,
        }
    }

    /// The return by which factors of this kind are compared: a point of a yield, and else the whole price.
    fn unit(self, factor: &FactorSnapshot) -> f64 {
        match factor.price.filter(|_| self == Self::Yield) {
            Some(level) if factor.return_kind.is_relative() => 1.0 / level,
            Some(_) => 1.0,
            None => return_scale(factor),
        }
    }
}

/// The volatility of an option, as one of its underlying's price over one period.
#[derive(Clone, Copy)]
struct Implied {
    volatility: f64,
    /// The size of the logarithm of the strike over the spot.
    distance_from_the_money: f64,
}

impl Implied {
    fn of(contract: &ContractRefs) -> Option<Self> {
        let inputs = contract.valuation.option()?.inputs();
        let years = contract.valuation.timeline.trading_days_per_period() / TRADING_DAYS_PER_YEAR;
        Some(Self {
            volatility: inputs.volatility * years.sqrt(),
            distance_from_the_money: libm::log(inputs.strike / inputs.spot).abs(),
        })
    }
}

/// What the volatilities of one portfolio's factors are assumed from.
pub(super) struct VolatilityPriors<'a> {
    factors: &'a [Arc<FactorHistory>],
    /// The indices of those whose history is long enough to lend from.
    lenders: Vec<usize>,
    kinds: Vec<FactorKind>,
    /// For each underlying, that of the option nearest to the money.
    implied: BTreeMap<usize, Implied>,
}

impl<'a> VolatilityPriors<'a> {
    pub(super) fn new(
        factors: &'a [Arc<FactorHistory>],
        lenders: Vec<usize>,
        exposures: &[Exposure],
    ) -> Self {
        let mut kinds = vec![FactorKind::Price; factors.len()];
        let mut note = |factor: usize, kind: FactorKind| kinds[factor] = kinds[factor].max(kind);
        let mut implied = BTreeMap::<usize, Implied>::new();
        for Exposure { factors: followed, .. } in exposures {
            followed.conversion.rates().for_each(|it| note(it.factor, FactorKind::ExchangeRate));
            let Some(contract) = &followed.contract else { continue };
            let underlying = contract.underlying();
            let others = contract.factors().filter(|&factor| Some(factor) != underlying);
            others.for_each(|factor| note(factor, FactorKind::Yield));
            contract.volatility_factors().for_each(|it| note(it, FactorKind::ImpliedVolatility));
            if let Some((underlying, new)) = underlying.zip(Implied::of(contract)) {
                let nearest = implied.entry(underlying).or_insert(new);
                if new.distance_from_the_money < nearest.distance_from_the_money {
                    *nearest = new;
                }
            }
        }
        Self { factors, lenders, kinds, implied }
    }

    /// The volatility of one period's return that is assumed for a factor.
    pub(super) fn of(&self, factor: usize) -> f64 {
        let snapshot = &self.factors[factor].snapshot;
        if let Some(implied) = self.implied.get(&factor) {
            return implied.volatility * return_scale(snapshot);
        }
        let kind = self.kinds[factor];
        let lent = |&lender: &usize| {
            let theirs = &self.factors[lender].snapshot;
            // A price that moves by absolute changes may be near zero, and is then no measure for a share.
            let is_comparable = kind == FactorKind::Yield
                || theirs.return_kind.is_relative()
                || !snapshot.return_kind.is_relative();
            (self.kinds[lender] == kind && is_comparable)
                .then(|| theirs.volatility() / theirs.time_of_day_factor(0) / kind.unit(theirs))
        };
        let days =
            snapshot.bar_length.map_or(1.0, |length| length as f64 / NANOSECONDS_PER_DAY as f64);
        let least = kind.least_daily_volatility() * days.sqrt();
        let all = self.lenders.iter().filter_map(lent).filter(|volatility| volatility.is_finite());
        all.fold(least, f64::max) * kind.unit(snapshot)
    }
}

//! The Greeks and DV01s of a portfolio's options and bonds, at its last close. Money is in its currency.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::Serialize;

use super::holdings::Holding;
use super::risk::PortfolioRisk;
use crate::instrument::{PAR, PricedOption, Valuation, VolatilitySource, date_of};
use crate::market::{FromText, Symbol};
use crate::settings::{DAYS_PER_YEAR, Style, Tenor};

/// A point of volatility or of a rate, and the move of the spot that cash gamma is for.
const ONE_PERCENT: f64 = 0.01;
const BASIS_POINTS: f64 = 1e4;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Sensitivities {
    /// The options on each underlying, with what is held of that itself.
    pub by_underlying: Vec<UnderlyingGreeks>,
    /// By curve, the shortest tenor first.
    pub dv01: Vec<Dv01>,
    pub options: Vec<OptionFigures>,
    pub bonds: Vec<BondFigures>,
}

/// The Greeks of a position.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct PositionGreeks {
    /// The units of the underlying that it moves like, and their worth.
    pub delta: f64,
    pub cash_delta: f64,
    /// The change of those for a rise of the underlying by 1, and by 1%.
    pub gamma: f64,
    pub cash_gamma: f64,
    /// What it gains for a point of volatility, a calendar day, and a point of the interest rate.
    pub vega: f64,
    pub theta: f64,
    pub rho: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct UnderlyingGreeks {
    pub underlying: Symbol,
    #[serde(flatten)]
    pub greeks: PositionGreeks,
}

/// What is gained when one par yield, or without a tenor a spread, falls by a basis point.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Dv01 {
    pub curve: Symbol,
    pub tenor: Option<FromText<Tenor>>,
    pub dv01: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct OptionFigures {
    pub symbol: Symbol,
    pub underlying: Symbol,
    pub style: FromText<Style>,
    pub price: f64,
    pub volatility: f64,
    pub volatility_source: VolatilitySource,
    #[serde(flatten)]
    pub greeks: PositionGreeks,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct BondFigures {
    pub symbol: Symbol,
    /// For 100 of face value.
    pub clean_price: f64,
    pub accrued_interest: f64,
    /// The effective duration in years, under a parallel move of the par yields.
    pub duration: f64,
    pub dv01: f64,
}

impl PositionGreeks {
    fn of(option: &PricedOption, holding: &Holding) -> Self {
        let greeks = option.greeks();
        let amount = holding.exposure.amount;
        let units = amount / holding.money_per_point;
        let spot = option.underlying.price;
        Self {
            delta: units * greeks.delta,
            cash_delta: amount * greeks.delta * spot,
            gamma: units * greeks.gamma,
            cash_gamma: amount * greeks.gamma * spot * spot * ONE_PERCENT,
            vega: amount * greeks.vega * ONE_PERCENT,
            theta: amount * greeks.theta / DAYS_PER_YEAR,
            rho: amount * greeks.rho * ONE_PERCENT,
        }
    }

    fn add(&mut self, other: Self) {
        self.delta += other.delta;
        self.cash_delta += other.cash_delta;
        self.gamma += other.gamma;
        self.cash_gamma += other.cash_gamma;
        self.vega += other.vega;
        self.theta += other.theta;
        self.rho += other.rho;
    }
}

/// The figures of one holding.
struct Figures {
    option: Option<OptionFigures>,
    bond: Option<BondFigures>,
    dv01: Vec<Dv01>,
}

impl Figures {
    fn of(holding: &Holding, valuation: &Valuation) -> Self {
        let amount = holding.exposure.amount;
        let points = valuation.dv01s();
        let of_unit: f64 = points.iter().filter(|it| it.tenor.is_some()).map(|it| it.dv01).sum();
        let today = valuation.timeline.today;
        let option = valuation.option().map(|option| OptionFigures {
            symbol: holding.symbol.clone(),
            underlying: option.underlying.series.clone(),
            style: FromText(option.style()),
            price: option.price(),
            volatility: option.inputs().volatility,
            volatility_source: option.source,
            greeks: PositionGreeks::of(option, holding),
        });
        let bond = valuation.bond().map(|bond| BondFigures {
            symbol: holding.symbol.clone(),
            clean_price: PAR * valuation.clean_price(0.0, today),
            accrued_interest: PAR * bond.schedule.accrued(date_of(today)),
            duration: BASIS_POINTS * of_unit / valuation.price,
            dv01: amount * of_unit,
        });
        let dv01 = points.into_iter().map(|point| Dv01 {
            curve: point.curve.clone(),
            tenor: point.tenor.map(FromText),
            dv01: amount * point.dv01,
        });
        Self { option, bond, dv01: dv01.collect() }
    }
}

impl PortfolioRisk {
    pub(super) fn holds_contracts(&self) -> bool {
        self.holdings.iter().any(|holding| holding.valuation().is_some())
    }

    /// Its sensitivities, unless it holds no option or bond.
    pub(super) fn sensitivities(&self) -> Option<Sensitivities> {
        let of = |holding: &Holding| Some(Figures::of(holding, holding.valuation()?));
        let figures: Vec<Figures> = self.holdings.par_iter().filter_map(of).collect();
        figures.first()?;
        let mut all = Sensitivities::default();
        for Figures { option, bond, dv01 } in figures {
            all.options.extend(option);
            all.bonds.extend(bond);
            all.dv01.extend(dv01);
        }
        let years = |point: &Dv01| point.tenor.map_or(0.0, |tenor| tenor.0.years());
        all.dv01.sort_by(|a, b| a.curve.cmp(&b.curve).then(years(a).total_cmp(&years(b))));
        all.dv01.dedup_by(|next, kept| {
            let is_same = next.curve == kept.curve && next.tenor == kept.tenor;
            kept.dv01 += if is_same { next.dv01 } else { 0.0 };
            is_same
        });
        let mut by_underlying = self.underlying_greeks();
        for option in &all.options {
            by_underlying.entry(&option.underlying).or_default().add(option.greeks);
        }
        let named = |(underlying, greeks): (&Symbol, _)| UnderlyingGreeks {
            underlying: underlying.clone(),
            greeks,
        };
        all.by_underlying = by_underlying.into_iter().map(named).collect();
        Some(all)
    }

    /// The delta of each underlying of its options that it holds itself.
    fn underlying_greeks(&self) -> BTreeMap<&Symbol, PositionGreeks> {
        let options = self.holdings.iter().filter_map(|holding| holding.valuation()?.option());
        let greeks = |option: &PricedOption| {
            let held = self.holding(&option.underlying.series)?;
            let delta = held.value / held.money_per_point / option.underlying.price;
            let greeks = PositionGreeks { delta, cash_delta: held.value, ..Default::default() };
            Some((&held.symbol, greeks))
        };
        options.filter_map(greeks).collect()
    }
}

//! An option at a close, and its price after its factors have moved and time has passed.

use std::sync::Arc;

use serde::Serialize;

use super::black::{FormulaParts, Greeks, OptionInputs};
use super::model::OptionModel;
use super::premium_table::{PremiumTable, TablePlace};
use super::surface::{Surface, SurfacePlace};
use crate::instrument::quotes::{InputReturns, Quote};
use crate::instrument::yield_curve::YieldCurve;
use crate::numeric::elementary::{at_least, bell, exp};
use crate::settings::{DAYS_PER_YEAR, Style};

/// The least volatility in a scenario.
const LEAST_VOLATILITY: f64 = 1e-4;

/// An interest rate or a dividend yield at a close.
#[derive(PartialEq)]
pub(crate) enum Rate {
    Constant(f64),
    Curve(Arc<YieldCurve>),
}

/// Where an option's volatility comes from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum VolatilitySource {
    MarketPrice,
    Stated,
    Factor,
    Realised,
}

/// Its inputs are the underlying, the surface's points, the rate's and then the dividend yield's.
#[derive(PartialEq)]
pub(crate) struct PricedOption {
    pub underlying: Quote,
    pub surface: Option<Arc<Surface>>,
    /// Whether that is the surface of its underlying's proxy.
    pub is_surface_borrowed: bool,
    pub(crate) rate: Rate,
    pub(crate) dividend_yield: Rate,
    /// The declared dividends up to its expiry, which are taken off the spot.
    pub(crate) dividends: f64,
    pub expiry: f64,
    pub(crate) model: Arc<OptionModel>,
    /// Its volatility over the surface's at its place, or without a surface its volatility itself.
    pub(crate) volatility_scale: f64,
    pub source: VolatilitySource,
    /// The price from which the moves of its own series count, if that has had a close.
    pub quoted_price: Option<f64>,
}

/// Where the premiums for early exercise come from.
pub(crate) enum Premiums<'a> {
    None,
    Solved,
    Shared(&'a PremiumTable),
    Own(Box<PremiumTable>),
}

/// One option's inputs in `N` scenarios.
struct Markets<'a, const N: usize> {
    /// Those that are the same in all.
    terms: OptionInputs,
    spots: &'a [f64; N],
    volatilities: &'a [f64; N],
    rates: &'a [f64; N],
    yields: &'a [f64; N],
}

impl<const N: usize> Markets<'_, N> {
    #[inline(always)]
    fn inputs(&self, lane: usize) -> OptionInputs {
        OptionInputs {
            spot: self.spots[lane],
            rate: self.rates[lane],
            dividend_yield: self.yields[lane],
            volatility: self.volatilities[lane],
            ..self.terms
        }
    }

    /// The European prices, given the discount factors of the rates and of the yields. In one long loop,
    /// each step would wait for the one before it.
    #[inline(always)]
    fn european_prices(&self, discounts: &[f64; N], kept: &[f64; N]) -> [f64; N] {
        let mut d_pluses = [0.0; N];
        for (lane, d_plus) in d_pluses.iter_mut().enumerate() {
            *d_plus = self.inputs(lane).d_plus();
        }
        let mut bells = d_pluses;
        for value in &mut bells {
            *value = bell(*value);
        }
        let mut prices = [0.0; N];
        for lane in 0..N {
            prices[lane] = self.inputs(lane).european_from(FormulaParts {
                discount: discounts[lane],
                kept: kept[lane],
                d_plus: d_pluses[lane],
                bell: bells[lane],
            });
        }
        prices
    }
}

impl Rate {
    pub(crate) fn quotes(&self) -> &[Quote] {
        match self {
            Self::Constant(_) => &[],
            Self::Curve(curve) => &curve.quotes,
        }
    }

    #[inline(always)]
    pub(crate) fn after<const N: usize>(&self, returns: InputReturns<'_>, years: f64) -> [f64; N] {
        match self {
            Self::Constant(rate) => [*rate; N],
            Self::Curve(curve) => curve.zero_rates(returns, years),
        }
    }

    /// The discount factors at its `rates`.
    #[inline(always)]
    fn discounts<const N: usize>(&self, rates: &[f64; N], years: f64) -> [f64; N] {
        let mut discounts = [exp(-rates[0] * years); N];
        if let Self::Curve(_) = self {
            for lane in 0..N {
                discounts[lane] = exp(-rates[lane] * years);
            }
        }
        discounts
    }
}

impl PricedOption {
    /// The scenarios from which a table of premiums is worth making.
    const WORTH_A_TABLE: usize = 200;

    pub(crate) fn inputs(&self) -> OptionInputs {
        self.model.inputs
    }

    pub(crate) fn price(&self) -> f64 {
        self.model.price
    }

    pub(crate) fn greeks(&self) -> Greeks {
        self.model.greeks()
    }

    pub(crate) fn style(&self) -> Style {
        self.model.request.style
    }

    pub(crate) fn quotes(&self) -> impl Iterator<Item = &Quote> {
        let of_surface = self.surface.iter().flat_map(|surface| &surface.quotes);
        let of_rates = self.rate.quotes().iter().chain(self.dividend_yield.quotes());
        [&self.underlying].into_iter().chain(of_surface).chain(of_rates)
    }

    /// Its curves, each with the index of its first point among its inputs.
    pub(crate) fn curves(&self) -> impl Iterator<Item = (&YieldCurve, usize)> {
        let first = self.first_rate_input();
        let both = [(&self.rate, first), (&self.dividend_yield, first + self.rate.quotes().len())];
        both.into_iter().filter_map(|(rate, first)| match rate {
            Rate::Curve(curve) => Some((&**curve, first)),
            Rate::Constant(_) => None,
        })
    }

    #[inline(always)]
    fn first_rate_input(&self) -> usize {
        1 + self.surface.as_ref().map_or(0, |surface| surface.quotes.len())
    }

    pub(crate) fn years_left(&self, time: f64) -> f64 {
        ((self.expiry - time) / DAYS_PER_YEAR).max(0.0)
    }

    /// The premiums for `count` scenarios, when so many years are left.
    pub(crate) fn premiums(&self, years: f64, count: usize) -> Premiums<'_> {
        let request = &self.model.request;
        let has_moving_rates = request.moving.rate || request.moving.dividend_yield;
        let may_pay = has_moving_rates || self.model.inputs.may_be_exercised_early();
        if request.style == Style::European || years <= 0.0 || !may_pay {
            Premiums::None
        } else if years == request.years_at_next {
            Premiums::Shared(self.model.next_premiums())
        } else if count >= Self::WORTH_A_TABLE {
            let days = (self.model.inputs.years - years) * DAYS_PER_YEAR;
            Premiums::Own(Box::new(self.model.premiums(years, days)))
        } else {
            Premiums::Solved
        }
    }

    /// Its prices with so many years left, after `returns`. `volatility_shifts` are added to the logarithm
    /// of its volatility.
    #[inline(always)]
    pub(crate) fn prices<const N: usize>(
        &self,
        returns: InputReturns<'_>,
        volatility_shifts: Option<[f64; N]>,
        years: f64,
        premiums: &Premiums<'_>,
    ) -> [f64; N] {
        let now = self.model.inputs;
        let mut spots = self.underlying.after(returns.of::<N>(0));
        let place = SurfacePlace { strike: now.strike, years, years_for_skew: now.years };
        let mut volatilities = match &self.surface {
            Some(surface) => surface.volatility(returns.skip(1), place, &spots),
            None => [1.0; N],
        };
        if let Some(shifts) = volatility_shifts {
            for lane in 0..N {
                volatilities[lane] *= exp(shifts[lane]);
            }
        }
        let of_rates = returns.skip(self.first_rate_input());
        let rates = self.rate.after::<N>(of_rates, years);
        let yields = self.dividend_yield.after::<N>(of_rates.skip(self.rate.quotes().len()), years);
        let discounts = self.rate.discounts(&rates, years);
        let kept = self.dividend_yield.discounts(&yields, years);
        for lane in 0..N {
            // A return holds the dividends that go ex in its period, so all of them come off.
            spots[lane] -= self.dividends;
            volatilities[lane] =
                at_least(self.volatility_scale * volatilities[lane], LEAST_VOLATILITY);
        }
        let markets = Markets {
            terms: OptionInputs { years, ..now },
            spots: &spots,
            volatilities: &volatilities,
            rates: &rates,
            yields: &yields,
        };
        let mut prices = markets.european_prices(&discounts, &kept);
        let table = match premiums {
            Premiums::None => return prices,
            Premiums::Solved => None,
            Premiums::Shared(table) => Some(*table),
            Premiums::Own(table) => Some(&**table),
        };
        let mut places = [TablePlace::default(); N];
        if let Some(table) = table {
            for lane in 0..N {
                places[lane] = table.place_of(spots[lane], volatilities[lane]);
            }
        }
        for lane in 0..N {
            let inputs = markets.inputs(lane);
            let tabled = match table {
                Some(table) => table.premium(places[lane], &inputs),
                None => None,
            };
            prices[lane] = match tabled {
                Some(premium) => at_least(prices[lane] + premium, inputs.payoff()),
                None => inputs.american(),
            };
        }
        prices
    }
}

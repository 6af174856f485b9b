//! From an option's terms and the market at a close to its price.

use std::sync::Arc;

use super::contract::OptionTerms;
use super::linear::PricingError;
use super::market::{ContractMarket, Underlying, VolatilityMarket};
use super::option::{
    LEAST_VOLATILITY, MarketPrice, ModelRequest, MovingRates, NoImpliedVolatility, OptionInputs,
    PricedOption, Rate, Surface, SurfacePlace, VolatilitySource,
};
use super::quotes::{InputReturns, SeriesAtClose};
use super::timeline::{TRADING_DAYS_PER_YEAR, date_of, day_of};
use super::valuation::{AtClose, Priced, Valuation};
use crate::market::Symbol;
use crate::numeric::order::root_mean_square;
use crate::settings::{DAYS_PER_YEAR, RateSource, Right, Style};

/// The trading days over which volatility is realised, and the fewest and the most returns in that.
const REALISED_DAYS: f64 = 60.0;
const REALISED_RETURNS: std::ops::RangeInclusive<usize> = 10..=5000;

/// The ratio of strike and spot from which one is more likely in cents or in thousandths.
const DOUBTFUL_MONEYNESS: f64 = 20.0;

/// An option that is being priced.
struct Pricing<'a> {
    terms: &'a OptionTerms,
    underlying: &'a Underlying,
    volatility: Option<&'a VolatilityMarket>,
    expiry: f64,
}

impl ContractMarket<'_> {
    pub(super) fn option(
        &self,
        symbol: &Symbol,
        terms: &OptionTerms,
    ) -> Result<AtClose, PricingError> {
        let underlying = self.underlying(&terms.underlying)?;
        let timeline = &underlying.timeline;
        let expiry = timeline.expiry_on(terms.expiry.as_of(date_of(timeline.today)));
        let volatility = self.volatility(terms, &underlying);
        let pricing =
            Pricing { terms, underlying: &underlying, volatility: volatility.as_deref(), expiry };
        if expiry <= timeline.today {
            return Ok(pricing.expired(symbol));
        }
        let years = pricing.years_at(timeline.today);
        let mut series = vec![underlying.series.index];
        let with_surface = pricing.volatility.filter(|market| market.surface.is_some());
        series.extend(with_surface.iter().flat_map(|it| &it.series).map(|series| series.index));
        let mut doubts = pricing.volatility.map_or_else(Vec::new, |market| market.doubts.clone());
        let mut rate_of = |source: &RateSource| match source {
            RateSource::Constant(rate) => Ok(Rate::Constant(*rate)),
            RateSource::Curve(name) => {
                let part = self.curve(name)?.until(years);
                series.extend(&part.series);
                doubts.extend(part.doubts.iter().cloned());
                Ok(Rate::Curve(Arc::clone(&part.curve)))
            }
        };
        let rate = rate_of(&terms.rate)?;
        let dividend_yield = rate_of(&terms.dividend_yield)?;
        let dividends = pricing.dividends_after(timeline.today);
        let spot = underlying.quote.price - dividends;
        if spot <= 0.0 {
            let reason = format!("{symbol} needs a price of {} above 0", terms.underlying);
            return Err(PricingError::unpriced(reason));
        }

        let surface = with_surface.and_then(|market| market.surface.clone());
        let on_surface = surface.as_ref().map(|surface| {
            pricing.on_surface(surface, InputReturns::NONE, underlying.quote.price, years)
        });
        let own = self.series(symbol);
        let market = own.as_ref().and_then(|own| pricing.market_price(own, on_surface));
        let (fallback, source) = pricing.volatility_without_a_price(on_surface);
        let inputs = OptionInputs {
            right: terms.right,
            spot,
            strike: terms.strike,
            years,
            rate: rate.after::<1>(InputReturns::NONE, years)[0],
            dividend_yield: dividend_yield.after::<1>(InputReturns::NONE, years)[0],
            volatility: fallback.unwrap_or(LEAST_VOLATILITY),
        };
        let request = ModelRequest {
            inputs,
            style: terms.style,
            market,
            days_to_next: timeline.next - timeline.today,
            years_at_next: pricing.years_at(timeline.next),
            moving: MovingRates {
                rate: !rate.quotes().is_empty(),
                dividend_yield: !dividend_yield.quotes().is_empty(),
            },
        };
        let model = self.models.get(symbol, request);
        let is_implied = market.is_some() && model.fault.is_none();
        if !is_implied && fallback.is_none() {
            return Err(PricingError::warming_up(format!(
                "{symbol} has no volatility; give it one, or give {} an `implied_volatility`",
                terms.underlying
            )));
        }
        let source = if is_implied { VolatilitySource::MarketPrice } else { source };
        doubts.extend(market.zip(model.fault).map(|(market, fault)| {
            no_implied_volatility(symbol, market.price, fault, model.inputs.volatility)
        }));
        doubts.extend(pricing.doubts(source, surface.is_some(), dividends));
        let quoted_price = market.and_then(|market| {
            if market.years == years {
                Some(market.price)
            } else {
                is_implied.then_some(model.price)
            }
        });
        let option = PricedOption {
            underlying: underlying.quote.clone(),
            is_surface_borrowed: terms.volatility_proxy.is_some(),
            surface,
            rate,
            dividend_yield,
            dividends,
            expiry,
            volatility_scale: model.inputs.volatility / on_surface.unwrap_or(1.0),
            model,
            source,
            quoted_price,
        };
        let valuation = Valuation {
            symbol: symbol.clone(),
            timeline: Arc::clone(timeline),
            price: option.price(),
            priced: Priced::Option(option),
            doubts,
        };
        Ok(AtClose::Open {
            valuation: Arc::new(valuation),
            series,
            own_series: own.map(|own| own.index),
        })
    }
}

fn no_implied_volatility(
    symbol: &Symbol,
    price: f64,
    fault: NoImpliedVolatility,
    used: f64,
) -> String {
    let (side, bound) = match fault {
        NoImpliedVolatility::Below(least) => ("least", least),
        NoImpliedVolatility::Above(most) => ("most", most),
    };
    format!(
        "the price {price} of {symbol} has no implied volatility, since the option is worth at {side} \
         {bound:.4}; {:.1}% is used, so check the price, the rate and the dividend yield",
        100.0 * used
    )
}

impl Pricing<'_> {
    fn years_at(&self, time: f64) -> f64 {
        ((self.expiry - time) / DAYS_PER_YEAR).max(0.0)
    }

    fn expired(&self, symbol: &Symbol) -> AtClose {
        let OptionTerms { underlying, right, strike, .. } = self.terms;
        let Underlying { timeline, series, .. } = self.underlying;
        let date = date_of(self.expiry);
        let splits = timeline.settings().sampling.splits.iter();
        let since =
            splits.filter(|it| self.expiry < day_of(it.date) && day_of(it.date) <= timeline.today);
        let ratio: f64 = since.map(|split| split.ratio).product();
        let settled = timeline.settlement_price(&series.factor, self.expiry);
        let payoff = settled.map(|price| (right.sign() * (price / ratio - strike)).max(0.0));
        let outcome = match payoff {
            None => format!("and counts as 0, since that close of {underlying} is not known"),
            Some(0.0) => "worthless".to_owned(),
            Some(_) => format!(
                "in the money, and counts as cash; book any {underlying} that was delivered"
            ),
        };
        AtClose::Ended {
            cash: payoff.unwrap_or(0.0),
            doubt: format!("{symbol} expired on {date} {outcome}"),
        }
    }

    /// The declared dividends that go ex after a time, up to the expiry.
    fn dividends_after(&self, time: f64) -> f64 {
        let all = self.underlying.timeline.settings().sampling.dividends.iter();
        let due = all.filter(|it| time.ceil() < day_of(it.date) && day_of(it.date) <= self.expiry);
        due.fold(0.0, |sum, dividend| sum + dividend.amount)
    }

    fn on_surface(
        &self,
        surface: &Surface,
        returns: InputReturns<'_>,
        spot: f64,
        years: f64,
    ) -> f64 {
        let years_for_skew = self.years_at(self.underlying.timeline.today);
        let place = SurfacePlace { strike: self.terms.strike, years, years_for_skew };
        surface.volatility::<1>(returns, place, &[spot])[0]
    }

    /// The last close of its own series, with the market of that time. An old price at today's spot would
    /// imply a false volatility.
    fn market_price(&self, own: &SeriesAtClose, on_surface: Option<f64>) -> Option<MarketPrice> {
        let Underlying { timeline, series, quote } = self.underlying;
        let price = own.factor.snapshot.price?;
        let time = timeline.time_of(own.factor.snapshot.period?);
        // A price from before a split is for other terms.
        let mut splits = timeline.settings().sampling.splits.iter().map(|split| day_of(split.date));
        if splits.any(|split| time.ceil() < split && split <= timeline.next.ceil()) {
            return None;
        }
        let years = self.years_at(time);
        if time >= timeline.today {
            let spot = quote.price - self.dividends_after(time);
            return (time == timeline.today).then_some(MarketPrice {
                price,
                spot,
                years,
                volatility_growth: 1.0,
            });
        }

        let spot = timeline.price_until(&series.factor, time)?;
        let surface_then = self.volatility.and_then(|market| {
            let surface = market.surface.as_ref()?;
            let back = |series: &SeriesAtClose| {
                let then = timeline.price_until(&series.factor, time)?;
                let snapshot = &series.factor.snapshot;
                Some([snapshot.return_kind.between(snapshot.price?, then)])
            };
            let returns: Vec<Option<[f64; 1]>> = market.series.iter().map(back).collect();
            let by_input: Vec<_> = returns.iter().map(|it| it.as_ref().map(|it| &it[..])).collect();
            Some(self.on_surface(
                surface,
                InputReturns { by_input: &by_input, first: 0 },
                spot,
                years,
            ))
        });
        let volatility_growth = on_surface.zip(surface_then).map_or(1.0, |(now, then)| now / then);
        Some(MarketPrice {
            price,
            spot: spot - self.dividends_after(time),
            years,
            volatility_growth,
        })
    }

    fn volatility_without_a_price(
        &self,
        on_surface: Option<f64>,
    ) -> (Option<f64>, VolatilitySource) {
        // A proxy lends its moves, and not its level.
        match (self.terms.volatility, on_surface.filter(|_| self.terms.volatility_proxy.is_none()))
        {
            (Some(stated), _) => (Some(stated), VolatilitySource::Stated),
            (None, Some(of_factor)) => (Some(of_factor), VolatilitySource::Factor),
            (None, None) => (self.realised_volatility(), VolatilitySource::Realised),
        }
    }

    fn realised_volatility(&self) -> Option<f64> {
        let Underlying { timeline, series, quote } = self.underlying;
        let days = timeline.trading_days_per_period();
        let count = ((REALISED_DAYS / days) as usize)
            .clamp(*REALISED_RETURNS.start(), *REALISED_RETURNS.end());
        let returns = series.factor.history.latest_returns(count);
        let scale = if quote.return_kind.is_relative() { 1.0 } else { quote.price };
        let yearly = root_mean_square(&returns) / scale * (TRADING_DAYS_PER_YEAR / days).sqrt();
        (returns.len() >= *REALISED_RETURNS.start() && yearly.is_finite())
            .then_some(yearly.max(LEAST_VOLATILITY))
    }

    fn doubts(&self, source: VolatilitySource, has_surface: bool, dividends: f64) -> Vec<String> {
        let OptionTerms { underlying, right, style, volatility_proxy, .. } = self.terms;
        let mut doubts = Vec::new();
        match volatility_proxy {
            _ if !has_surface => doubts.push(format!(
                "{underlying} has no `implied_volatility` with prices, so the vega risk of its options \
                 comes from a proxy: the built-in rule"
            )),
            Some(proxy) => doubts.push(format!(
                "{underlying} has no `implied_volatility`, so the vega risk of its options comes from \
                 that of its proxy {proxy}"
            )),
            None => {}
        }
        let moneyness = self.terms.strike / self.underlying.quote.price;
        if moneyness.max(1.0 / moneyness) >= DOUBTFUL_MONEYNESS {
            doubts.push(format!(
                "options on {underlying} have strikes {DOUBTFUL_MONEYNESS} times its price or more, or as far \
                 below; check that both are in one unit"
            ));
        }
        if source == VolatilitySource::Realised {
            doubts.push(format!(
                "options on {underlying} with no price and no `volatility` are valued at its realised volatility"
            ));
        }
        if dividends > 0.0 && *right == Right::Call && *style == Style::American {
            doubts.push(format!(
                "American calls on {underlying} are valued without exercise just before its declared dividends"
            ));
        }
        doubts
    }
}

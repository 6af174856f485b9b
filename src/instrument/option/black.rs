//! European options, by the formula of Black and Scholes with a dividend yield (Merton, 1973).
//!
//! With the foreign rate as the yield it prices a currency option, and with the rate itself an option
//! on a future (Black, 1976).

use crate::numeric::elementary::{at_least, bell, exp, log, normal_cdf, normal_tail};
use crate::settings::Right;

/// The least σ√T, at which an option is worth what it would pay on its forward.
const LEAST_DEVIATION: f64 = 1e-14;
/// The least spot over strike, so that its logarithm is finite.
pub(super) const LEAST_MONEYNESS: f64 = 1e-30;

/// All that an option's price depends on. Rates are continuously compounded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct OptionInputs {
    pub right: Right,
    pub spot: f64,
    pub strike: f64,
    pub years: f64,
    pub rate: f64,
    pub dividend_yield: f64,
    pub volatility: f64,
}

/// The derivatives of a price: by the spot, twice by it, by the volatility, by a year, and by the rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Greeks {
    pub delta: f64,
    pub gamma: f64,
    pub vega: f64,
    pub theta: f64,
    pub rho: f64,
}

/// The parts of the formula that are worked out for many scenarios at a time.
#[derive(Clone, Copy)]
pub(super) struct FormulaParts {
    /// The discount factors of the rate and of the dividend yield.
    pub discount: f64,
    pub kept: f64,
    pub d_plus: f64,
    /// exp(−d₊²/2).
    pub bell: f64,
}

impl OptionInputs {
    /// What exercise pays now.
    #[inline(always)]
    pub(crate) fn payoff(&self) -> f64 {
        at_least(self.right.sign() * (self.spot - self.strike), 0.0)
    }

    /// σ√T.
    #[inline(always)]
    pub(super) fn deviation(&self) -> f64 {
        at_least(self.volatility * self.years.sqrt(), LEAST_DEVIATION)
    }

    #[inline(always)]
    pub(super) fn d_plus(&self) -> f64 {
        let moneyness = log(at_least(self.spot * (1.0 / self.strike), LEAST_MONEYNESS));
        let carry = (self.rate - self.dividend_yield) * self.years;
        (moneyness + carry) / self.deviation() + 0.5 * self.deviation()
    }

    #[inline(always)]
    pub(super) fn european(&self) -> f64 {
        let d_plus = self.d_plus();
        let discount = exp(-self.rate * self.years);
        let kept = exp(-self.dividend_yield * self.years);
        self.european_from(FormulaParts { discount, kept, d_plus, bell: bell(d_plus) })
    }

    /// The European price from the costly parts of its formula. The spot and the strike, each discounted
    /// and times its own bell, are equal, so one bell serves both.
    #[inline(always)]
    pub(super) fn european_from(&self, parts: FormulaParts) -> f64 {
        let sign = self.right.sign();
        let spot = self.spot * parts.kept;
        let times_cdf = |amount: f64, x: f64| {
            let tail = normal_tail(x, spot * parts.bell);
            if sign * x > 0.0 { amount - tail } else { tail }
        };
        let of_spot = times_cdf(spot, parts.d_plus);
        let of_strike = times_cdf(self.strike * parts.discount, parts.d_plus - self.deviation());
        at_least(sign * (of_spot - of_strike), 0.0)
    }

    pub(super) fn european_greeks(&self) -> Greeks {
        let Self { spot, strike, years, rate, dividend_yield, .. } = *self;
        let sign = self.right.sign();
        let deviation = self.deviation();
        let d_plus = self.d_plus();
        let kept = exp(-dividend_yield * years);
        let density = kept * exp(-0.5 * d_plus * d_plus) / std::f64::consts::TAU.sqrt();
        let delta = sign * kept * normal_cdf(sign * d_plus);
        let of_strike =
            sign * strike * exp(-rate * years) * normal_cdf(sign * (d_plus - deviation));
        let decay = 0.5 * spot * density * deviation / years;
        Greeks {
            delta,
            gamma: density / (spot * deviation),
            vega: spot * density * years.sqrt(),
            theta: dividend_yield * spot * delta - rate * of_strike - decay,
            rho: years * of_strike,
        }
    }
}

//! American options, as the European price and a premium for early exercise.
//!
//! A call is a put with spot and strike exchanged, and rate and yield too (McDonald and Schroder, 1998).

use super::black::{Greeks, LEAST_MONEYNESS, OptionInputs};
use super::boundary::{Boundary, UnitPut};
use super::lattice;
use crate::settings::Right;

/// One option at any spot.
pub(super) struct American {
    inputs: OptionInputs,
    exercise: Exercise,
}

enum Exercise {
    Never,
    Beyond(Box<Boundary>),
    BetweenBoundaries,
}

impl OptionInputs {
    fn as_unit_put(&self) -> UnitPut {
        let Self { years, rate, dividend_yield, volatility, .. } = *self;
        match self.right {
            Right::Put => UnitPut { years, rate, dividend_yield, volatility },
            Right::Call => {
                UnitPut { years, rate: dividend_yield, dividend_yield: rate, volatility }
            }
        }
    }

    /// Whether exercise before the expiry can ever pay.
    #[inline]
    pub(super) fn may_be_exercised_early(&self) -> bool {
        let put = self.as_unit_put();
        self.years > 0.0 && (put.rate > 0.0 || put.dividend_yield < put.rate)
    }

    pub(super) fn american(&self) -> f64 {
        American::new(*self).price(self.spot)
    }

    /// Central differences of the premium, added to the European Greeks.
    pub(super) fn american_greeks(&self) -> Greeks {
        let european = self.european_greeks();
        if !self.may_be_exercised_early() {
            return european;
        }
        let option = American::new(*self);
        let step = 0.01 * self.spot * self.deviation().min(1.0);
        let [below, here, above] = [-step, 0.0, step].map(|by| option.premium(self.spot + by));
        let slope = |size: f64, nudge: fn(&mut Self) -> &mut f64| {
            let [below, above] = [-size, size].map(|by| {
                let mut nudged = *self;
                *nudge(&mut nudged) += by;
                American::new(nudged).premium(self.spot)
            });
            (above - below) / (2.0 * size)
        };
        Greeks {
            delta: european.delta + (above - below) / (2.0 * step),
            gamma: european.gamma + (above - 2.0 * here + below) / (step * step),
            vega: european.vega + slope(0.002 * self.volatility, |it| &mut it.volatility),
            theta: european.theta - slope(0.002 * self.years, |it| &mut it.years),
            rho: european.rho + slope(1e-4, |it| &mut it.rate),
        }
    }
}

impl American {
    pub(super) fn new(inputs: OptionInputs) -> Self {
        let put = inputs.as_unit_put();
        let exercise = if !inputs.may_be_exercised_early() {
            Exercise::Never
        } else if put.rate >= 0.0 {
            Exercise::Beyond(Box::new(put.boundary()))
        } else {
            Exercise::BetweenBoundaries
        };
        Self { inputs, exercise }
    }

    fn price(&self, spot: f64) -> f64 {
        OptionInputs { spot, ..self.inputs }.european() + self.premium(spot)
    }

    /// What early exercise adds to the European price.
    pub(super) fn premium(&self, spot: f64) -> f64 {
        let inputs = OptionInputs { spot: spot.max(LEAST_MONEYNESS), ..self.inputs };
        let of_waiting = match &self.exercise {
            Exercise::Never => return 0.0,
            Exercise::BetweenBoundaries => lattice::premium(inputs),
            Exercise::Beyond(boundary) => {
                let [put_spot, put_strike] = match inputs.right {
                    Right::Put => [inputs.spot, inputs.strike],
                    Right::Call => [inputs.strike, inputs.spot],
                };
                let moneyness = put_spot / put_strike;
                let is_held = moneyness > boundary.critical_spot;
                if is_held { put_strike * boundary.premium(moneyness) } else { 0.0 }
            }
        };
        of_waiting.max(inputs.payoff() - inputs.european())
    }
}

//! An amount of one instrument, in the currency of its book.

use super::FactorSnapshot;

/// Which series a leg follows, by their places among the members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FactorRefs {
    pub instrument: usize,
    pub conversion: Option<Conversion>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Conversion {
    pub rate: usize,
    /// Whether the series gives the foreign price of the book's currency.
    pub is_inverse: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Exposure {
    pub link: FactorRefs,
    /// The money gained for each unit of [`FactorRefs::gain`]; negative if short.
    pub exposure: f64,
}

impl Conversion {
    /// The share by which the foreign currency gains on a return of the rate's series.
    pub(crate) fn appreciation(self, stance: &FactorSnapshot, period_return: f64) -> f64 {
        let share = stance.gain(period_return) / stance.unit_value();
        if self.is_inverse { 1.0 / (1.0 + share).max(1e-3) - 1.0 } else { share }
    }
}

impl FactorRefs {
    pub(crate) fn members(self) -> impl Iterator<Item = usize> {
        [self.instrument].into_iter().chain(self.conversion.map(|conversion| conversion.rate))
    }

    /// With g the instrument's gain, v its unit value and f the currency's gain: g + (v + g)·f.
    pub(crate) fn gain<'a>(self, member: impl Fn(usize) -> (&'a FactorSnapshot, f64)) -> f64 {
        let (stance, period_return) = member(self.instrument);
        let gain = stance.gain(period_return);
        self.conversion.map_or(gain, |conversion| {
            let (rate, rate_return) = member(conversion.rate);
            gain + (stance.unit_value() + gain) * conversion.appreciation(rate, rate_return)
        })
    }
}

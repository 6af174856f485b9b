//! The gain of the open period, kept up at a cost per tick that does not grow with the book.

use super::track::FactorState;
use crate::engine::scenario::{Conversion, Exposure};
use crate::market::Time;

/// Money is summed in whole units of 2⁻⁴⁰. Such sums are exact, so they do not drift as terms come
/// and go, and are the same after a restart.
const UNITS: f64 = (1_u64 << 40) as f64;

#[derive(Clone)]
pub(super) struct IntradayPnl {
    currencies: Vec<Currency>,
    /// For each member that is held: its currency's place, its exposure, and its gain in units.
    holdings: Vec<Option<(usize, f64, i128)>>,
}

/// The legs that share a conversion. Their amounts are in the book's currency at the last close.
#[derive(Clone)]
struct Currency {
    conversion: Option<Conversion>,
    value: f64,
    gain: i128,
    appreciation: f64,
}

impl IntradayPnl {
    pub(super) fn new(legs: &[Exposure], tracks: &[FactorState], open: Option<Time>) -> Self {
        let mut running = Self { currencies: Vec::new(), holdings: vec![None; tracks.len()] };
        for &Exposure { link, exposure } in legs {
            let (conversion, currencies) = (link.conversion, &mut running.currencies);
            let place = currencies.iter().position(|own| own.conversion == conversion);
            let place = place.unwrap_or_else(|| {
                currencies.push(Currency { conversion, value: 0.0, gain: 0, appreciation: 0.0 });
                currencies.len() - 1
            });
            let basis = tracks[link.instrument].basis.as_ref();
            currencies[place].value += exposure * basis.map_or(0.0, |own| own.stance.unit_value());
            running.holdings[link.instrument] = Some((place, exposure, 0));
        }
        tracks.iter().enumerate().for_each(|(member, track)| running.update(member, track, open));
        running
    }

    pub(super) fn update(&mut self, member: usize, track: &FactorState, open: Option<Time>) {
        let Some(basis) = &track.basis else { return };
        let moved = track.return_until(open);
        if let Some((place, exposure, gain)) = &mut self.holdings[member] {
            let old =
                std::mem::replace(gain, (UNITS * *exposure * basis.stance.gain(moved)) as i128);
            let sum = &mut self.currencies[*place].gain;
            *sum = sum.wrapping_sub(old).wrapping_add(*gain);
        }
        for currency in &mut self.currencies {
            if let Some(conversion) = currency.conversion.filter(|own| own.rate == member) {
                currency.appreciation = conversion.appreciation(&basis.stance, moved);
            }
        }
    }

    pub(super) fn gain(&self) -> f64 {
        let own = |currency: &Currency| {
            let gain = currency.gain as f64 / UNITS;
            gain + (currency.value + gain) * currency.appreciation
        };
        self.currencies.iter().map(own).sum()
    }
}

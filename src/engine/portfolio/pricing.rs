//! A book's positions as legs, at the prices of its last close.

use std::collections::BTreeMap;

use super::position::{Position, Size};
use super::track::FactorState;
use crate::engine::NoForecast;
use crate::engine::scenario::{Conversion, Exposure, FactorRefs, FactorSnapshot};
use crate::market::{Symbol, Time};

/// Why a book has no forecast.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PricingError {
    pub kind: NoForecast,
    pub reason: String,
}

impl PricingError {
    pub(super) fn unpriced(reason: String) -> Self {
        Self { kind: NoForecast::Unpriced, reason }
    }
}

pub(super) fn place_of(tracks: &[FactorState], symbol: &str) -> Option<usize> {
    tracks.binary_search_by(|track| track.symbol.as_str().cmp(symbol)).ok()
}

pub(super) fn stance_of(track: &FactorState) -> Result<&FactorSnapshot, PricingError> {
    track.basis.as_ref().map(|basis| &basis.stance).ok_or_else(|| PricingError {
        kind: NoForecast::WarmingUp,
        reason: format!("{} has not closed a period yet", track.symbol),
    })
}

/// One leg for each symbol that is held, in the order of `tracks`.
pub(super) fn legs(
    positions: &[Position],
    tracks: &[FactorState],
) -> Result<Vec<Exposure>, PricingError> {
    let mut exposures = BTreeMap::new();
    for position in positions {
        let Exposure { link, exposure } = leg(position, tracks, stance_of)?;
        *exposures.entry(link).or_insert(0.0) += exposure;
    }
    Ok(exposures.into_iter().map(|(link, exposure)| Exposure { link, exposure }).collect())
}

/// Which close of a member a position is priced at.
type StanceOf = fn(&FactorState) -> Result<&FactorSnapshot, PricingError>;

fn leg(
    position: &Position,
    tracks: &[FactorState],
    stance_of: StanceOf,
) -> Result<Exposure, PricingError> {
    let member = |symbol: &Symbol| {
        let place = place_of(tracks, symbol.as_str())
            .ok_or_else(|| PricingError::unpriced(format!("{symbol} is not known")))?;
        Ok((place, stance_of(&tracks[place])?))
    };
    let Position { symbol, rate, size } = position;
    let (instrument, stance) = member(symbol)?;
    let price = stance.price.filter(|&price| price > 0.0);
    let lacks = |need: &str| PricingError::unpriced(format!("{symbol} {need}"));
    let mut exposure = match (*size, stance.kind.is_relative()) {
        (Size::Quantity(count, units), true) => {
            let need = "gives returns and no price, so it needs a value in place of a quantity";
            count * units.unwrap_or(1.0) * price.ok_or_else(|| lacks(need))?
        }
        (Size::Quantity(count, units), false) => count * units.unwrap_or(1.0),
        (Size::Value(value), true) => value,
        (Size::Value(value), false) => {
            let need = "has no price above 0, so it needs a quantity in place of a value";
            value / price.ok_or_else(|| lacks(need))?
        }
    };
    let mut conversion = None;
    if let Some(own) = rate {
        let (rate, stance) = member(&own.symbol)?;
        let price = stance.price.filter(|&price| price > 0.0).ok_or_else(|| {
            lacks(&format!("cannot be converted, since {} has no price above 0", own.symbol))
        })?;
        exposure *= if own.is_inverse { 1.0 / price } else { price };
        conversion = Some(Conversion { rate, is_inverse: own.is_inverse });
    }
    Ok(Exposure { link: FactorRefs { instrument, conversion }, exposure })
}

/// What the positions that can be priced gain if each member has the return that `moved` gives for it.
fn gain(
    positions: &[Position],
    tracks: &[FactorState],
    stance_of: StanceOf,
    moved: impl Fn(&FactorState) -> f64,
) -> f64 {
    let own = |position: &Position| {
        let Exposure { link, exposure } = leg(position, tracks, stance_of).ok()?;
        let standing =
            |member: usize| Some((stance_of(&tracks[member]).ok()?, moved(&tracks[member])));
        let instrument = standing(link.instrument)?;
        let rate = link.conversion.map_or(Some(instrument), |own| standing(own.rate))?;
        Some(
            exposure
                * link.gain(|member| if member == link.instrument { instrument } else { rate }),
        )
    };
    positions.iter().filter_map(own).sum()
}

/// From the book's last close to the end of `period`, as far as the members have come.
pub(super) fn gain_until(positions: &[Position], tracks: &[FactorState], period: Time) -> f64 {
    gain(positions, tracks, stance_of, |track| track.return_until(Some(period)))
}

/// For each later period that a member has begun, what has been gained in it so far.
pub(super) fn gains_after(
    positions: &[Position],
    tracks: &[FactorState],
    period: Time,
) -> Vec<(Time, f64)> {
    let mut periods: Vec<Time> = tracks.iter().filter_map(|own| Some(own.running?.0)).collect();
    periods.retain(|own| own.nanoseconds() > period.nanoseconds());
    periods.sort_by_key(|own| own.nanoseconds());
    periods.dedup_by_key(|own| own.nanoseconds());
    // By then a value will have been made up again, at its series' own last close.
    let latest: StanceOf = |track| track.latest_stance().map_or_else(|| stance_of(track), Ok);
    let until = |end: Time| {
        let moved = |track: &FactorState| {
            let running = track.running.filter(|own| own.0.nanoseconds() <= end.nanoseconds());
            running.map_or(0.0, |own| own.1)
        };
        gain(positions, tracks, latest, moved)
    };
    let starts = [period].into_iter().chain(periods.iter().copied());
    starts.zip(&periods).map(|(start, &end)| (end, until(end) - until(start))).collect()
}

//! A book's positions as legs, at the prices of its last close.

use std::collections::BTreeMap;

use super::position::{Position, Size};
use super::track::Track;
use crate::engine::Unready;
use crate::engine::scenario::{Conversion, Leg, Link, Stance};

/// Why a book has no forecast.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hindrance {
    pub kind: Unready,
    pub reason: String,
}

impl Hindrance {
    pub(super) fn unpriced(reason: String) -> Self {
        Self { kind: Unready::Unpriced, reason }
    }
}

pub(super) fn place_of(tracks: &[Track], symbol: &str) -> Option<usize> {
    tracks.binary_search_by(|track| track.symbol.as_str().cmp(symbol)).ok()
}

pub(super) fn stance_of(track: &Track) -> Result<&Stance, Hindrance> {
    track.basis.as_ref().map(|basis| &basis.stance).ok_or_else(|| Hindrance {
        kind: Unready::WarmingUp,
        reason: format!("{} has not closed a period yet", track.symbol),
    })
}

/// One leg for each symbol that is held, in the order of `tracks`.
pub(super) fn legs(positions: &[Position], tracks: &[Track]) -> Result<Vec<Leg>, Hindrance> {
    let member = |symbol: &crate::market::Symbol| {
        let place = place_of(tracks, symbol.as_str())
            .ok_or_else(|| Hindrance::unpriced(format!("{symbol} is not known")))?;
        Ok((place, stance_of(&tracks[place])?))
    };
    let mut exposures = BTreeMap::new();
    for Position { symbol, rate, size } in positions {
        let (instrument, stance) = member(symbol)?;
        let price = stance.price.filter(|&price| price > 0.0);
        let lacks = |need: &str| Hindrance::unpriced(format!("{symbol} {need}"));
        let mut exposure = match (*size, stance.kind.is_relative()) {
            (Size::Quantity(count, units), true) => {
                let need = "gives returns and no price, so it needs a value in place of a quantity";
                count * units * price.ok_or_else(|| lacks(need))?
            }
            (Size::Quantity(count, units), false) => count * units,
            (Size::Value(value), true) => value,
            (Size::Value(value), false) => {
                let need = "has no price above 0, so it needs a quantity in place of a value";
                value / price.ok_or_else(|| lacks(need))?
            }
        };
        let mut conversion = None;
        if let Some(own) = rate {
            let (rate, stance) = member(&own.symbol)?;
            let price = stance.price.filter(|&price| price > 0.0);
            let need = format!("cannot be converted, since {} has no price above 0", own.symbol);
            let price = price.ok_or_else(|| lacks(&need))?;
            exposure *= if own.is_inverse { 1.0 / price } else { price };
            conversion = Some(Conversion { rate, is_inverse: own.is_inverse });
        }
        *exposures.entry(Link { instrument, conversion }).or_insert(0.0) += exposure;
    }
    Ok(exposures.into_iter().map(|(link, exposure)| Leg { link, exposure }).collect())
}

/// What the legs gain together if each member has the return that `moved` gives for it.
pub(super) fn gain(legs: &[Leg], tracks: &[Track], moved: impl Fn(usize) -> f64) -> Option<f64> {
    let stances: Vec<&Stance> =
        tracks.iter().map(|own| stance_of(own).ok()).collect::<Option<_>>()?;
    let own = |leg: &Leg| leg.exposure * leg.link.gain(|member| (stances[member], moved(member)));
    Some(legs.iter().map(own).sum())
}

//! What periods have that a book's present positions do not show. Part of the stored format.

use serde::{Deserialize, Serialize};

use crate::engine::RiskMeasures;
use crate::market::Time;
use crate::tail::Confidence;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct TradeAdjustment {
    pub gain: f64,
    /// The largest measures of the positions that were held earlier in the period.
    pub outlook: Option<RiskMeasures>,
    pub gap: Gap,
}

/// What is not known of a period, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Gap {
    #[default]
    Nothing,
    /// A position was held for a while that had no price.
    PartOfTheLoss,
    /// The levels have changed since earlier positions were held.
    TheForecast,
}

impl TradeAdjustment {
    /// Whether other positions were held.
    pub(super) fn has_trades(&self) -> bool {
        self.outlook.is_some() || self.gap != Gap::Nothing
    }

    pub(super) fn cover(&mut self, outlook: &RiskMeasures) {
        self.outlook.get_or_insert_with(|| outlook.clone()).raise_to(outlook);
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct TradeAdjustments {
    /// For the open period, or else for the next.
    pub present: TradeAdjustment,
    /// For periods that only some members have begun.
    later: Vec<(Time, TradeAdjustment)>,
}

impl TradeAdjustments {
    pub(super) fn of(&mut self, period: Time) -> &mut TradeAdjustment {
        let place = self.later.iter().position(|own| own.0.nanoseconds() == period.nanoseconds());
        let place = place.unwrap_or_else(|| {
            self.later.push((period, TradeAdjustment::default()));
            self.later.len() - 1
        });
        &mut self.later[place].1
    }

    pub(super) fn later_periods(&self) -> impl Iterator<Item = Time> {
        self.later.iter().map(|own| own.0)
    }

    pub(super) fn open(&mut self, period: Time) {
        let present = &mut self.present;
        for (_, due) in self.later.extract_if(.., |own| own.0.nanoseconds() <= period.nanoseconds())
        {
            (present.gain, present.gap) = (present.gain + due.gain, present.gap.max(due.gap));
            due.outlook.iter().for_each(|own| present.cover(own));
        }
    }

    /// Drops the forecasts that are for other levels than these.
    pub(super) fn keep_to(&mut self, levels: &[Confidence]) {
        let is_other =
            |own: &mut RiskMeasures| !own.risk.iter().map(|risk| &risk.confidence).eq(levels);
        for carry in self.later.iter_mut().map(|own| &mut own.1).chain([&mut self.present]) {
            if carry.outlook.take_if(is_other).is_some() {
                carry.gap = Gap::TheForecast;
            }
        }
    }
}

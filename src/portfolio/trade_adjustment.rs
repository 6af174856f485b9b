//! What trades add to a period, beyond what the present positions show.

use crate::market::Time;
use crate::model::RiskMeasures;
use crate::tail::Confidence;

/// The P&L and the risk that earlier positions had in one period.
#[derive(Clone, Default)]
pub(crate) struct TradeAdjustment {
    /// What must be added to the P&L that the present positions would have had over the whole period.
    pub pnl: f64,
    /// The largest measures of the positions that were held earlier in the period.
    pub earlier_risk: Option<RiskMeasures>,
    pub missing: Missing,
}

/// What is not known of a period, from the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Missing {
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
        self.earlier_risk.is_some() || self.missing != Missing::Nothing
    }

    /// Notes that positions with this risk were held in the period.
    pub(super) fn add_risk(&mut self, risk: &RiskMeasures) {
        self.earlier_risk.get_or_insert_with(|| risk.clone()).raise_to(risk);
    }
}

/// The adjustments of all the periods that have not closed.
#[derive(Clone, Default)]
pub(crate) struct TradeAdjustments {
    /// That of the open period, or else of the next.
    pub present: TradeAdjustment,
    pub later: Vec<LaterAdjustment>,
}

/// The adjustment of a period that only some factors have begun.
#[derive(Clone)]
pub(crate) struct LaterAdjustment {
    pub period: Time,
    pub adjustment: TradeAdjustment,
}

impl TradeAdjustments {
    pub(super) fn of_later(&mut self, period: Time) -> &mut TradeAdjustment {
        let found =
            self.later.iter().position(|later| later.period.nanoseconds() == period.nanoseconds());
        let index = found.unwrap_or_else(|| {
            self.later.push(LaterAdjustment { period, adjustment: TradeAdjustment::default() });
            self.later.len() - 1
        });
        &mut self.later[index].adjustment
    }

    /// Makes the adjustments up to this period part of the present one.
    pub(super) fn open(&mut self, period: Time) {
        let is_due =
            |later: &mut LaterAdjustment| later.period.nanoseconds() <= period.nanoseconds();
        for LaterAdjustment { adjustment, .. } in self.later.extract_if(.., is_due) {
            self.present.pnl += adjustment.pnl;
            self.present.missing = self.present.missing.max(adjustment.missing);
            adjustment.earlier_risk.iter().for_each(|risk| self.present.add_risk(risk));
        }
    }

    /// Drops the forecasts that are for other levels than these.
    pub(super) fn keep_to(&mut self, levels: &[Confidence]) {
        let has_other_levels = |risk: &mut RiskMeasures| !risk.levels().eq(levels.iter().copied());
        let later = self.later.iter_mut().map(|later| &mut later.adjustment);
        for adjustment in later.chain([&mut self.present]) {
            if adjustment.earlier_risk.take_if(has_other_levels).is_some() {
                adjustment.missing = Missing::TheForecast;
            }
        }
    }
}

//! Compares factors on different calendars over the same spans of time.
//!
//! A fund's Monday holds the weekend's move of the coin that it tracks. Day by day, a hedge of one with
//! the other then shows gains and losses that cancel out. Where those matter, every factor's returns are
//! taken from one period in which all traded to the next.

use std::sync::Arc;

use rayon::prelude::*;

use super::history::historical_pnl;
use crate::instrument::Exposure;
use crate::scenario::{DatedReturns, FactorHistory, PeriodNames, ScenarioDates};

/// The share of the risk that may be idle in a period that still counts as common to all.
pub(crate) const NEGLIGIBLE_RISK: f64 = 0.02;
/// The latest periods by which it is judged whether calendars matter.
const SAMPLE: usize = 250;
/// The factor by which they must inflate the variance of the P&L to matter.
const MATERIAL_EXCESS: f64 = 1.5;

/// Whether the exposures' P&L varies far more from period to period than between common periods.
pub(super) fn calendars_matter(
    factors: &[Arc<FactorHistory>],
    exposures: &[Exposure],
    risk_shares: &[f64],
) -> bool {
    let dates = ScenarioDates::new(factors, SAMPLE, PeriodNames::Times);
    let is_common: Vec<bool> =
        dates.idle_shares(risk_shares).into_iter().map(|idle| idle <= NEGLIGIBLE_RISK).collect();
    let common = is_common.iter().filter(|&&is_common| is_common).count();
    if common == is_common.len() || 2 * common < is_common.len() {
        return false;
    }
    let pnl = historical_pnl(factors, exposures, &dates, SAMPLE);
    let first = is_common.iter().position(|&is_common| is_common).map_or(0, |index| index + 1);
    let end = is_common.iter().rposition(|&is_common| is_common).map_or(0, |index| index + 1);
    let mut by_period = 0.0;
    let mut by_span = 0.0;
    let mut span = 0.0;
    for index in first..end {
        by_period += pnl[index] * pnl[index];
        span += pnl[index];
        if is_common[index] {
            by_span += span * span;
            span = 0.0;
        }
    }
    by_period > MATERIAL_EXCESS * by_span
}

/// The factors with their returns between common periods, from their latest `count`. `finish` is
/// given each, as it may need new filters.
pub(super) fn between_common_periods(
    factors: &[Arc<FactorHistory>],
    risk_shares: &[f64],
    count: usize,
    finish: impl Fn(FactorHistory) -> FactorHistory + Sync,
) -> Vec<Arc<FactorHistory>> {
    let dates = ScenarioDates::new(factors, count, PeriodNames::Times);
    let with_idle = dates.periods.iter().zip(dates.idle_shares(risk_shares));
    let common: Vec<i64> =
        with_idle.filter(|&(_, idle)| idle <= NEGLIGIBLE_RISK).map(|(&period, _)| period).collect();
    let resample = |factor: &Arc<FactorHistory>| {
        let returns = DatedReturns::of(factor, count).between(&common, factor.snapshot.return_kind);
        Arc::new(finish(returns.in_place_of(factor)))
    };
    factors.par_iter().map(resample).collect()
}

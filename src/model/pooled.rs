//! A series' bars as the filter `pooled` reads them.

use crate::history::{History, Observation, ObservedBar};
use crate::market::{PriceRange, ReturnKind};
use crate::settings::Settings;
use crate::volatility::{Coefficients, Excursions, PooledFilter, PooledPeriod};

/// The time-of-day factors that can be believed when they are worked back from two closes.
const PLAUSIBLE_FACTORS: std::ops::Range<f64> = 0.05..50.0;

/// A range as seen from its close, so that no split or dividend can come between them.
pub(super) fn excursions(
    close: Observation,
    range: Option<PriceRange>,
    returns: ReturnKind,
) -> Option<Excursions> {
    let (Observation::Price(close), Some(range)) = (close, range) else { return None };
    Some(Excursions {
        above: returns.between(close, range.high).max(0.0),
        below: (-returns.between(close, range.low)).max(0.0),
    })
}

/// The periods of all of a history's model returns, even those that no longer count.
///
/// A bar does not keep its time-of-day factor. That is worked back from the closes, or else taken to be
/// that of the bar before.
pub(crate) fn pooled_periods(history: &History, settings: &Settings) -> Vec<PooledPeriod> {
    let returns = settings.sampling.returns;
    let mut periods = Vec::new();
    let mut last_close = Observation::Unknown;
    let mut time_of_day_factor = 1.0;
    for ObservedBar { close, range, model_return, .. } in history.bars() {
        let closes = [std::mem::replace(&mut last_close, close), close];
        let Some(model_return) = model_return else { continue };
        if settings.seasonal_bar.is_some()
            && let [Observation::Price(from), Observation::Price(to)] = closes
            && let factor = returns.between(from, to) / model_return
            && PLAUSIBLE_FACTORS.contains(&factor)
        {
            time_of_day_factor = factor;
        }
        let range = excursions(close, range, returns);
        periods.push(PooledPeriod { model_return, range, time_of_day_factor });
    }
    periods
}

/// Writes the filter's residuals for the latest returns of a history, which are the `window`. If its bars
/// do not hold them, as when some are made up, the filter is run over the window.
pub(crate) fn copy_pooled_residuals(
    history: &History,
    window: &[f64],
    coefficients: &Coefficients,
    residuals: &mut Vec<f64>,
) {
    if !history.copy_latest_residuals(window.len(), residuals) {
        let mut filter = PooledFilter::default();
        let residual = |&value| filter.take(PooledPeriod::without_range(value), coefficients);
        residuals.clear();
        residuals.extend(window.iter().map(residual));
    }
}

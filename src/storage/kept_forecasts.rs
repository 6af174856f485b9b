//! One series' or one portfolio's kept forecasts, as its entries make them.

use std::collections::BTreeMap;

use super::cluster::ForecastEntry;
use super::record::KeptForecast;

/// Forecasts by the numbers of their periods.
pub(crate) type KeptForecasts = BTreeMap<u64, KeptForecast>;

/// Applies an entry. Applying a run of entries twice gives what applying it once does.
pub(crate) fn apply_forecast_entry(forecasts: &mut KeptForecasts, entry: ForecastEntry) {
    match entry {
        ForecastEntry::Kept { number, forecast } => _ = forecasts.insert(number, forecast),
        ForecastEntry::Restated(loss) => {
            let newest_first = forecasts.values_mut().rev();
            let recent =
                newest_first.take_while(|it| it.time.nanoseconds() >= loss.name.earliest());
            recent.filter(|it| loss.name.is(it.time)).take(1).for_each(|it| it.restate(&loss));
        }
        ForecastEntry::Restart => forecasts.clear(),
    }
}

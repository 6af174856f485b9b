//! One series, as the morning report tells of it.

use serde::{Deserialize, Serialize};

use super::findings::{self, Finding};
use crate::market::Time;
use crate::report::forecast::amount;
use crate::report::forecast::limits::LimitLine;
use crate::series::Snapshot;

/// Its figures are for one period at the highest level.
#[derive(Serialize, Deserialize)]
pub(crate) struct SeriesLine {
    pub(super) symbol: String,
    /// The last closed period as portfolios name it, and in words.
    pub(super) period: Option<Time>,
    pub(super) closed: String,
    /// The level and the length of the period.
    pub(super) basis: String,
    pub(super) var: String,
    pub(super) change: String,
    pub(super) es: String,
    pub(super) light: Option<String>,
    pub(super) limits: Vec<LimitLine>,
    pub(super) findings: Vec<Finding>,
    pub(super) doubts: Vec<String>,
}

impl SeriesLine {
    pub(crate) fn of(snapshot: &Snapshot, is_stale: bool) -> Self {
        let forecast = &snapshot.forecast;
        let show = |value: f64| amount(value, forecast.is_fraction);
        let risk = forecast.risk.last();
        let sampling = &snapshot.settings.sampling;
        let named = |period: Time| match sampling.bar {
            Some(length) if length.intraday().is_none() => {
                Time::date(sampling.trading_date_of(period)?).ok()
            }
            _ => Some(period),
        };
        let or_dash = |value: Option<f64>| value.map_or("-".to_owned(), show);
        let change = risk
            .zip(snapshot.recent.points().pop())
            .map(|(risk, last)| risk.var - f64::from(last.var));
        let plus = if change.is_some_and(|change| change > 0.0) { "+" } else { "" };
        let lacking = forecast.reason.iter().map(|reason| format!("no forecast: {reason}"));
        let stale = is_stale.then(|| "its feed is stale".to_owned());
        let doubts = lacking.chain(stale).chain(forecast.warnings.iter().cloned());
        Self {
            symbol: forecast.symbol.to_string(),
            period: forecast.as_of.and_then(named),
            closed: forecast
                .as_of
                .map(|period| sampling.period_in_words(period))
                .unwrap_or_default(),
            basis: basis_of(snapshot),
            var: or_dash(risk.map(|risk| risk.var)),
            change: format!("{plus}{}", or_dash(change)),
            es: or_dash(risk.map(|risk| risk.es)),
            light: light_of(snapshot),
            limits: LimitLine::of_series(snapshot),
            findings: findings::of_backtest(snapshot, &show),
            doubts: doubts.map(|doubt| format!("{}: {doubt}", forecast.symbol)).collect(),
        }
    }
}

/// Such as `99% for 1 day`.
pub(super) fn basis_of(snapshot: &Snapshot) -> String {
    let level = snapshot.forecast.backtest.last().map(|level| level.confidence.percent());
    let length = snapshot.settings.sampling.length_in_words(snapshot.forecast.as_of);
    format!("{} for {length}", level.unwrap_or_default())
}

pub(super) fn light_of(snapshot: &Snapshot) -> Option<String> {
    Some(snapshot.forecast.backtest.last()?.traffic_light?.name().to_owned())
}

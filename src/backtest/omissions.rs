//! What a run over history had to leave out.

use serde::Serialize;

use crate::market::{Dividend, FromText, Rejection, Split, Tick, Time};
use crate::model::NoForecast;

#[derive(Default, Serialize)]
pub(crate) struct Omissions {
    rejected: Vec<RejectedTicks>,
    without_forecast: Vec<Stretch>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unconfirmed_jumps: Vec<(Time, f64)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unmet_splits: Vec<FromText<Split>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unmet_dividends: Vec<FromText<Dividend>>,
    /// The periods of a portfolio that were judged by a forecast without some of its positions.
    #[serde(skip_serializing_if = "Option::is_none")]
    with_unpriced: Option<Stretch>,
}

#[derive(Serialize)]
struct RejectedTicks {
    reason: Rejection,
    count: u64,
    first_time: Time,
    first_value: f64,
    first_line: Option<u64>,
}

/// The periods that had no forecast for one reason.
#[derive(Serialize)]
struct Stretch {
    #[serde(skip)]
    cause: NoForecast,
    reason: String,
    periods: u64,
    from: Time,
    to: Time,
}

impl Omissions {
    pub(crate) fn reject(&mut self, reason: Rejection, tick: &Tick, line: Option<u64>) {
        match self.rejected.iter_mut().find(|known| known.reason == reason) {
            Some(known) => known.count += 1,
            None => self.rejected.push(RejectedTicks {
                reason,
                count: 1,
                first_time: tick.time,
                first_value: tick.value,
                first_line: line,
            }),
        }
    }

    pub(crate) fn drop_jump(&mut self, time: Time, price: f64) {
        self.unconfirmed_jumps.push((time, price));
    }

    pub(crate) fn pass_over(&mut self, split: Split) {
        self.unmet_splits.push(FromText(split));
    }

    pub(crate) fn pass_over_dividend(&mut self, dividend: Dividend) {
        self.unmet_dividends.push(FromText(dividend));
    }

    pub(super) fn judge_without_positions(&mut self, time: Time) {
        let reason = "some positions had no price then, or too little history".to_owned();
        let first =
            Stretch { cause: NoForecast::Unpriced, reason, periods: 0, from: time, to: time };
        let stretch = self.with_unpriced.get_or_insert(first);
        stretch.periods += 1;
        stretch.to = time;
    }

    /// These omissions of ticks, with the periods that lacked a forecast in `periods`.
    pub(super) fn with_periods_of(self, periods: Self) -> Self {
        Self { without_forecast: periods.without_forecast, ..self }
    }

    pub(super) fn lack_forecast(&mut self, cause: NoForecast, time: Time) {
        match self.without_forecast.iter_mut().find(|known| known.cause == cause) {
            Some(known) => {
                known.periods += 1;
                known.to = time;
            }
            None => self.without_forecast.push(Stretch {
                cause,
                reason: cause.to_string(),
                periods: 1,
                from: time,
                to: time,
            }),
        }
    }

    /// The ticks that were left out, which is the same under every model.
    pub(crate) fn tick_warnings(&self) -> impl Iterator<Item = String> {
        let jumps = self.unconfirmed_jumps.first().map(|(time, price)| {
            let count = self.unconfirmed_jumps.len();
            format!("--hold-jumps left out {count} of the prices (first {price} at {time}): the next did not confirm them")
        });
        let splits = self.unmet_splits.iter().map(|split| split.0.unmet());
        let dividends = self.unmet_dividends.iter().map(|dividend| dividend.0.unmet());
        splits.chain(dividends).chain(jumps).chain(self.rejected.iter().map(|ticks| {
            let RejectedTicks { reason, count, first_time, first_value, first_line } = ticks;
            let line = first_line.map(|line| format!(", line {line}")).unwrap_or_default();
            let rows =
                if *count == 1 { "1 row (".to_owned() } else { format!("{count} rows (first ") };
            format!("left out {rows}{first_value} at {first_time:#}{line}): {reason}")
        }))
    }

    /// The periods after the warm-up that had no forecast.
    pub(crate) fn forecast_warnings(&self) -> impl Iterator<Item = String> {
        let degenerate =
            self.without_forecast.iter().filter(|stretch| stretch.cause != NoForecast::WarmingUp);
        let unjudged = degenerate.map(|Stretch { reason, periods, from, to, .. }| {
            format!("no forecast for {periods} of the periods from {from} to {to}: {reason}")
        });
        unjudged.chain(self.with_unpriced.iter().map(|Stretch { reason, periods, from, to, .. }| {
            format!("{periods} of the periods from {from} to {to} were judged on a part of the book: {reason}")
        }))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        self.tick_warnings().chain(self.forecast_warnings()).collect()
    }
}

//! A run of one entity's kept forecasts, in about a third of the room that they take one by one.

use minicbor::bytes::ByteVec;

use super::cluster::KeptForecast;
use super::encoding::stored;
use super::values::Time;
use crate::history::common_step;
use crate::market::{self, NANOSECONDS_PER_SECOND};
use crate::storage::convert::{Restore, capture};
use crate::storage::error::DecodeError;
use crate::storage::kept_forecasts::KeptForecasts;
use crate::storage::record;
use crate::tail::{Confidence, Risk};

stored! {
    /// The forecasts that are like the last in their model, their levels and the form of their time are
    /// kept in columns, and the `others` whole. Each step is from the forecast before: the first number's
    /// from 0, the first time's from `first_time` in `time_unit`s, and the first second of storing from 1970.
    /// `figures` are little-endian floats: for each its loss, its volatility, and its VaR and ES by level.
    struct ForecastBlock {
        0 model: String,
        1 levels: Vec<f64>,
        2 first_time: Option<Time>,
        3 time_unit: u64,
        4 number_steps: Vec<u64>,
        5 time_steps: Vec<u64>,
        6 stored_second_steps: Vec<i64>,
        7 figures: ByteVec,
        8 others: Vec<(u64, KeptForecast)>,
    }
}

fn is_like(forecast: &record::KeptForecast, last: &record::KeptForecast) -> bool {
    let level = |risk: &Risk| risk.confidence;
    forecast.model == last.model
        && forecast.risk.iter().map(level).eq(last.risk.iter().map(level))
        && forecast.time.form() == last.time.form()
        && forecast.hypothetical.is_none()
        && !forecast.is_removed
}

/// The difference of each number from the one before, and of the first from `start`.
fn steps(start: i64, numbers: impl Iterator<Item = i64>) -> impl Iterator<Item = i64> {
    numbers
        .scan(start, |before, number| Some(number.wrapping_sub(std::mem::replace(before, number))))
}

impl ForecastBlock {
    /// A block of forecasts, each with its number, oldest first.
    pub(in crate::storage) fn of(forecasts: &[(u64, record::KeptForecast)]) -> Self {
        let last = forecasts.last().map(|(_, last)| last);
        let (alike, others): (Vec<_>, Vec<_>) =
            forecasts.iter().partition(|(_, it)| last.is_some_and(|last| is_like(it, last)));
        let times: Vec<i64> = alike.iter().map(|(_, it)| it.time.nanoseconds()).collect();
        let time_unit = common_step(&times);
        let time_steps = steps(times.first().copied().unwrap_or(0), times.iter().copied());
        let seconds = alike.iter().map(|(_, it)| it.stored_at.div_euclid(NANOSECONDS_PER_SECOND));
        let figures = alike.iter().flat_map(|(_, it)| {
            [it.loss, it.volatility]
                .into_iter()
                .chain(it.risk.iter().flat_map(|risk| [risk.var, risk.es]))
        });
        Self {
            model: last.map_or_else(String::new, |last| last.model.clone()),
            levels: last
                .iter()
                .flat_map(|last| &last.risk)
                .map(|risk| risk.confidence.level())
                .collect(),
            first_time: alike.first().map(|(_, first)| capture(&first.time)),
            time_unit,
            number_steps: steps(0, alike.iter().map(|(number, _)| *number as i64))
                .map(|step| step as u64)
                .collect(),
            time_steps: time_steps.map(|step| step as u64 / time_unit).collect(),
            stored_second_steps: steps(0, seconds).collect(),
            figures: Vec::from_iter(figures.map(f64::to_le_bytes)).into_flattened().into(),
            others: others.iter().map(|(number, forecast)| (*number, capture(forecast))).collect(),
        }
    }
}

impl Restore<KeptForecasts> for ForecastBlock {
    fn restore(self) -> Result<KeptForecasts, DecodeError> {
        let mut forecasts: KeptForecasts = self.others.restore()?;
        let Some(first_time) = self.first_time else { return Ok(forecasts) };
        let mut time: market::Time = first_time.restore()?;
        let levels: Vec<Confidence> = self.levels.restore()?;
        let (floats, _) = self.figures.as_chunks();
        let mut figures = floats.iter().map(|&bytes| f64::from_le_bytes(bytes));
        let mut figure = || {
            figures.next().ok_or_else(|| DecodeError::invalid("a block of forecasts is cut short"))
        };
        let mut number = 0_u64;
        let mut second = 0_i64;
        let later_steps = self.time_steps.iter().zip(&self.stored_second_steps);
        for (&number_step, (&time_step, &second_step)) in self.number_steps.iter().zip(later_steps)
        {
            number = number.wrapping_add(number_step);
            second = second.wrapping_add(second_step);
            time = time.at_nanoseconds(
                time.nanoseconds().wrapping_add_unsigned(time_step.wrapping_mul(self.time_unit)),
            );
            let loss = figure()?;
            let volatility = figure()?;
            let risk = levels
                .iter()
                .map(|&confidence| Ok(Risk { confidence, var: figure()?, es: figure()? }));
            let forecast = record::KeptForecast {
                stored_at: second.saturating_mul(NANOSECONDS_PER_SECOND),
                model: self.model.clone(),
                time,
                loss,
                volatility,
                risk: risk.collect::<Result<_, DecodeError>>()?,
                hypothetical: None,
                is_removed: false,
            };
            forecasts.insert(number, forecast);
        }
        Ok(forecasts)
    }
}
